#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "storage/build/builder.hpp"
#include "storage/forms/lookup/partition.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {

using Pairs = std::vector<std::pair<std::string, std::string>>;
using Model = std::map<std::string, std::string>;

/// Keys `key-0`, `key-1` and so on, with JSON values that hold `label`.
Pairs numbered_pairs(std::size_t count, std::string_view label = "value");

/// Gives pairs as the lines of `prices.csv`, and from the 100,001st as those of `more.csv`.
class PairSource : public RecordSource {
 public:
  static constexpr std::size_t file_lines = 100'000;

  explicit PairSource(const Pairs& pairs) : pairs_(pairs) {}

  Result<bool> next(Record& record) override;
  Place describe(std::uint64_t origin) const override;

 private:
  const Pairs& pairs_;
  std::size_t next_ = 0;
};

/// Builds into a folder.
Result<BuildReport> build_pairs(const Pairs& pairs, const TempFolder& folder, const BuildOptions& options);

/// Every file of a folder, by name.
Model files_of(const TempFolder& folder);

/// A build's folder, opened as a node would open it.
class OpenBuild {
 public:
  /// What a lookup gives besides a value.
  static inline const std::string missing = "(missing)";
  static inline const std::string damaged = "(damaged)";

  static Result<OpenBuild> open(const TempFolder& folder, std::uint64_t position_mask = ~std::uint64_t{0});

  const Partition& partition(std::size_t number) const { return *partitions_.at(number); }
  Lookup lookup_for(std::string_view key) const;

  std::vector<std::string> get_all(const std::vector<std::string>& keys,
                                   SearchMethod method = SearchMethod::directory) const;
  std::string get(const std::string& key) const { return get_all({key}).front(); }

  /// Scans every partition, `page_records` at a time.
  Result<Model> scan_all(std::size_t page_records = 1000) const;

 private:
  std::vector<std::shared_ptr<const Partition>> partitions_;
  std::uint64_t position_mask_ = 0;
};

/// A build that is expected to succeed.
struct TestBuild {
  explicit TestBuild(const Pairs& pairs, const BuildOptions& options = {.partitions = 1})
      : report(must(build_pairs(pairs, folder, options))),
        opened(must(OpenBuild::open(folder, options.position_mask))) {}

  TempFolder folder{TempFolder::Medium::memory};
  BuildReport report;
  OpenBuild opened;
};

}  // namespace shoal::testing
