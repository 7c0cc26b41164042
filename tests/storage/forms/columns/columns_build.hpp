#pragma once

#include <random>

#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/forms/matching/matcher.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {

/// Records in many styles: each field mostly keeps to one way of writing, and some values are no JSON at all.
class RandomRecords {
 public:
  explicit RandomRecords(std::uint64_t seed) : random_(seed) {}

  std::size_t below(std::size_t end) { return random_() % end; }
  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

  /// Their keys are distinct.
  Pairs records(std::size_t count);

 private:
  std::string bytes(std::size_t count);
  std::string digits(std::size_t count);
  std::string text(std::size_t style);
  std::string timestamp(std::size_t style);
  std::string json(std::size_t style);

  std::mt19937_64 random_;
};

/// A build in the columns form, and reads of it.
struct ColumnsBuild {
  /// Sets the options' layout.
  explicit ColumnsBuild(const Pairs& pairs, BuildOptions wanted = {.partitions = 1});

  Result<std::shared_ptr<const ColumnsPartition>> open(std::uint32_t partition = 0,
                                                       Opening opening = Opening::strict) const {
    return ColumnsPartition::open(folder.path(), manifest, partition, 0, opening);
  }
  RecordPage first_page() const { return must(must(open())->page(0)); }
  PartitionReader::KeyRead read_of(std::string_view key) const {
    return {key, digest_of(key).position & options.position_mask};
  }
  Result<std::optional<std::string>> get(const PartitionReader& reader, std::string_view key) const;
  /// Of every partition, through open_partition().
  Model scan_all(std::uint64_t step = 1000, const Matcher* matcher = nullptr) const;

  std::string file(std::string_view name) const;
  /// Makes a new file, so that open partitions keep the old one.
  void replace_file(std::string_view name, std::string_view bytes) const;

  TempFolder folder{TempFolder::Medium::memory};
  BuildOptions options;
  Manifest manifest;
};

/// Scans, or with a `matcher` searches, `step` records at a time. A key that comes twice ends the test.
Result<Model> read_through(const PartitionReader& reader, std::uint64_t step = 1000,
                           const Matcher* matcher = nullptr);

inline Model model_of(const Pairs& pairs) {
  return {pairs.begin(), pairs.end()};
}

}  // namespace shoal::testing
