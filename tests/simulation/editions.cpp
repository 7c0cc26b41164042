#include "tests/simulation/editions.hpp"

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "storage/ingest/file_reader.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

Edition make_edition(const TempFolder& home, std::size_t number) {
  Edition edition{number, home / std::to_string(number)};
  std::string lines;
  for (std::size_t key = 0; key < edition_keys().size(); ++key) {
    if (const auto value = edition.value(key)) lines += *value + "\n";
  }
  must(make_folder(edition.folder));
  const auto records = must(open_records({home.write("input.jsonl", lines)}, {.key = "key"}));
  const auto report =
      must(build_chunks(*records, edition.folder, {.partitions = edition_partitions, .durable = false}));
  edition.build = checksum(encode_manifest(report.manifest));
  edition.bytes = report.manifest.bytes();
  return edition;
}

}  // namespace

std::optional<std::string> Edition::value(std::size_t key) const {
  if (key % 8 == number) return std::nullopt;
  return fmt::format(R"({{"key":"{}","edition":{},"padding":"{:.<400}"}})", edition_keys()[key], number, "");
}

const std::vector<Edition>& editions() {
  static const TempFolder home(TempFolder::Medium::memory);
  static const std::vector<Edition> all = {make_edition(home, 0), make_edition(home, 1),
                                           make_edition(home, 2), make_edition(home, 3)};
  return all;
}

const std::vector<std::string>& edition_keys() {
  static const std::vector<std::string> keys = [] {
    std::vector<std::string> made(64);
    for (std::size_t key = 0; key < made.size(); ++key) made[key] = fmt::format("key-{}", key);
    return made;
  }();
  return keys;
}

}  // namespace shoal::testing
