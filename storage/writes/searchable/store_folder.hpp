#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <shoal/result.hpp>
#include <string>
#include <vector>

namespace shoal {

struct ListedPart {
  std::uint64_t number = 0;
  std::uint64_t stamp = 0;
};

/// Which of a multi-store's files are in use. Until the first compaction none is stored, and this is the
/// default.
struct ListOfTiers {
  std::uint64_t first_log = 0;
  /// The parts of each SuccinctStore, with the newest store first.
  std::vector<std::vector<ListedPart>> stores;
};

/// The names and the list in a multi-store's folder.
class StoreFolder {
 public:
  /// The numbers of the files that are there.
  struct Contents {
    std::set<std::uint64_t> logs;
    std::set<std::uint64_t> parts;
  };

  explicit StoreFolder(std::string path) : path_(std::move(path)) {}

  const std::string& path() const { return path_; }
  std::string list_path() const { return path_ + "/tiers"; }
  std::string log_path(std::uint64_t number) const;
  /// Without an ending.
  std::string part_path(std::uint64_t number) const;

  Result<Contents> contents() const;
  /// Nothing if there is none.
  Result<std::optional<ListOfTiers>> read_list() const;
  /// First makes the names of the parts durable.
  Result<> save_list(const ListOfTiers& list) const;
  /// Deletes older logs, and other parts.
  void keep_only(std::uint64_t first_log, const std::set<std::uint64_t>& parts) const;

 private:
  std::string path_;
};

}  // namespace shoal
