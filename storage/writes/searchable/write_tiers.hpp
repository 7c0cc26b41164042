#pragma once

#include <atomic>

#include "storage/writes/searchable/log_store.hpp"
#include "storage/writes/searchable/succinct_store.hpp"

namespace shoal {

struct NumberedLog {
  std::uint64_t number;
  std::shared_ptr<LogStore> store;
  /// Those of its file that are known to be on disk.
  std::shared_ptr<std::atomic<std::uint64_t>> file_bytes = std::make_shared<std::atomic<std::uint64_t>>(0);
};

/// Each list has the newest first. The first log takes the writes.
struct WriteTiers {
  std::vector<NumberedLog> logs;
  std::vector<std::shared_ptr<const SuccinctStore>> compressed;

  std::vector<const WriteTier*> all() const;
  std::uint64_t full_log_bytes() const;
};

/// The value in the first of the tiers that has the key.
Result<std::optional<std::string>> find_in_tiers(const std::vector<const WriteTier*>& tiers,
                                                 std::string_view key);

/// Visits each key of the readers once, with the entry of the first reader that has it.
Result<> merge_tiers(std::vector<TierReader> readers, const std::function<Result<bool>(TierEntry&)>& visit);

}  // namespace shoal
