#pragma once

#include "storage/writes/searchable/store_folder.hpp"
#include "storage/writes/searchable/write_tiers.hpp"

namespace shoal {

/// Loads what can be read of a multi-store's damaged folder, and remembers where writes may be missing.
class TierSalvage {
 public:
  /// The folder must outlive it.
  TierSalvage(const StoreFolder& folder, std::function<std::shared_ptr<LogStore>()> new_log_store)
      : folder_(folder), new_log_store_(std::move(new_log_store)) {}

  Result<std::shared_ptr<const WriteTiers>> load();

  /// Fails with `damaged` if what could not be read may have replaced or erased the key's value.
  Result<> check_current(const WriteTiers& tiers, std::string_view key) const;

 private:
  /// Writes that could not be read.
  struct Gap {
    /// How many tiers are newer than they are.
    std::size_t depth = 0;
    KeyRange keys;
  };

  Result<> load_log(std::uint64_t number, bool is_last, WriteTiers& loaded);
  Result<> load_store(std::span<const ListedPart> listed, WriteTiers& loaded);

  const StoreFolder& folder_;
  std::function<std::shared_ptr<LogStore>()> new_log_store_;
  std::vector<Gap> gaps_;
  /// Whether there was no list to give the order of the segments.
  bool order_is_guessed_ = false;
};

}  // namespace shoal
