#include <cstdlib>
#include <random>

#include "storage/base/checksum.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

/// A random input and random options, with the map that they should give.
class Scenario {
 public:
  explicit Scenario(std::uint64_t seed) : random_(seed) {
    options.partitions = pick<std::uint32_t>({1, 2, 7, 64});
    options.on_duplicate = pick({DuplicatePolicy::keep_first, DuplicatePolicy::keep_last});
    options.compress = random_() % 3 == 0;
    options.memory_bytes_max = pick<std::uint64_t>({1, 4 << 20, 384 << 20});
    options.chunk_bytes_max = pick<std::uint64_t>({options.chunk_bytes_max, 120'000});
    options.threads = pick({1U, 2U, 5U});
    options.position_mask =
        pick<std::uint64_t>({options.position_mask, 0xffc0'0000'0000'0000, 0x0000'0fff'0000'00ff});

    const auto records = pick<std::size_t>({1, 6, 300, 6000});
    const bool has_repeats = random_() % 2 == 0;
    for (std::size_t i = 0; i < records; ++i) {
      add(has_repeats && i > 0 && random_() % 4 == 0 ? pairs[random_() % i].first : text(70));
    }
  }

  /// Every key, and as many that are probably absent.
  std::vector<std::string> probes() {
    std::vector<std::string> keys;
    for (const auto& [key, value] : model) keys.insert(keys.end(), {key, text(12)});
    return keys;
  }

  BuildOptions options;
  Pairs pairs;
  Model model;

 private:
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[random_() % choices.size()];
  }

  std::string text(std::size_t bytes_max) {
    std::string bytes(random_() % (bytes_max + 1), '\0');
    const auto alphabet = pick({3U, 256U});
    for (char& byte : bytes) byte = static_cast<char>(random_() % alphabet);
    return bytes;
  }

  void add(std::string key) {
    const std::string value = text(random_() % 500 == 0 ? 40'000 : 150);
    if (options.on_duplicate == DuplicatePolicy::keep_last || !model.contains(key)) model[key] = value;
    pairs.emplace_back(std::move(key), value);
  }

  std::mt19937_64 random_;
};

void check_answers(Scenario& scenario, const OpenBuild& opened) {
  const std::vector<std::string> keys = scenario.probes();
  std::vector<std::string> expected;
  for (const std::string& key : keys) {
    const auto found = scenario.model.find(key);
    expected.push_back(found == scenario.model.end() ? OpenBuild::missing : found->second);
  }
  for (const auto method : {SearchMethod::binary, SearchMethod::interpolation, SearchMethod::directory}) {
    BOOST_CHECK(opened.get_all(keys, method) == expected);
  }
  BOOST_CHECK(must(opened.scan_all(7)) == scenario.model);
}

void check_files(const Manifest& manifest, const Model& files, std::uint64_t bytes_max) {
  std::size_t listed = 0;
  for (std::uint32_t partition = 0; partition < manifest.partitions.size(); ++partition) {
    for (std::uint32_t chunk = 0; chunk < manifest.partitions[partition].size(); ++chunk, listed += 2) {
      const ChunkSummary& summary = manifest.partitions[partition][chunk];
      for (const bool is_index : {false, true}) {
        const std::string& bytes = files.at(ChunkFileName{partition, 0, chunk, is_index}.text());
        const FileSummary& file = is_index ? summary.index : summary.data;
        BOOST_CHECK(bytes.size() == file.bytes && checksum(bytes) == file.checksum &&
                    file.bytes <= bytes_max);
      }
    }
  }
  BOOST_TEST(files.size() == listed + 1);
  BOOST_CHECK(files.at(std::string(manifest_file_name)) == encode_manifest(manifest));
}

/// SHOAL_SEED chooses other seeds than the usual ones.
template <class Check>
void for_each_scenario(std::uint64_t count, Check check) {
  const char* chosen = std::getenv("SHOAL_SEED");
  const std::uint64_t first = chosen != nullptr ? std::strtoull(chosen, nullptr, 10) : 1;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    BOOST_TEST_CONTEXT("SHOAL_SEED=" << seed) {
      Scenario scenario(seed);
      check(scenario, TestBuild(scenario.pairs, scenario.options));
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_build_answers_like_a_map) {
  for_each_scenario(40, [](Scenario& scenario, const TestBuild& build) {
    BOOST_TEST(build.report.manifest.records() == scenario.model.size());
    BOOST_TEST(build.report.duplicates == scenario.pairs.size() - scenario.model.size());
    check_answers(scenario, build.opened);
    check_files(build.report.manifest, files_of(build.folder), scenario.options.chunk_bytes_max);
  });
}

BOOST_AUTO_TEST_CASE(the_bytes_depend_on_the_records_kept_and_not_on_order_threads_or_memory) {
  for_each_scenario(20, [](const Scenario& scenario, const TestBuild& build) {
    BuildOptions options = scenario.options;
    options.on_duplicate = DuplicatePolicy::refuse;
    options.threads = 3;
    options.memory_bytes_max = 96 << 20;
    const TestBuild again(Pairs(scenario.model.begin(), scenario.model.end()), options);
    BOOST_CHECK(files_of(again.folder) == files_of(build.folder));
  });
}

}  // namespace shoal::testing
