// Usage: fuzz TARGET [LIBFUZZER_FLAG...] [INPUT...]

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/fuzz_target.hpp"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerRunDriver(int* count, char*** words, int (*run)(const std::uint8_t*, std::size_t));

namespace shoal::testing {
namespace {

FuzzTarget chosen;
std::string folder;

int fuzz(std::vector<char*> words) {
  folder = (std::filesystem::temp_directory_path() / "shoal-fuzz-XXXXXX").string();
  require(mkdtemp(folder.data()) != nullptr, "a temporary folder can be made");
  std::atexit([] { std::filesystem::remove_all(folder); });
  std::string corpus = folder + "/corpus";
  std::filesystem::create_directory(corpus);
  int number = 0;
  for (const std::string& seed : chosen.seeds(folder)) {
    require(chosen.run(seed, folder), "every seed is accepted");
    put_file(corpus + "/" + std::to_string(++number), seed);
  }
  if (words.size() == 1 || words.back()[0] == '-') words.push_back(corpus.data());
  int count = static_cast<int>(words.size());
  char** first = words.data();
  return LLVMFuzzerRunDriver(&count, &first, [](const std::uint8_t* bytes, std::size_t size) {
    chosen.run({reinterpret_cast<const char*>(bytes), size}, folder);
    return 0;
  });
}

}  // namespace

void require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "it does not hold that %s\n", what);
  std::abort();
}

void put_file(const std::string& path, std::string_view bytes) {
  // Emptying a file that has content makes some file systems write it out first.
  std::filesystem::remove(path);
  std::ofstream(path, std::ios::binary) << bytes;
}

}  // namespace shoal::testing

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int count, char** words) {
  using namespace shoal::testing;
  std::string names;
  for (const auto family :
       {gateway_targets, file_targets, search_targets, columns_targets, row_targets, history_targets}) {
    for (const FuzzTarget& target : family()) {
      names.append(" ").append(target.name);
      chosen = target;
      if (count > 1 && target.name == words[1]) return fuzz({words + 1, words + count});
    }
  }
  std::fprintf(stderr, "Name a target:%s\n", names.c_str());
  return 2;
}
