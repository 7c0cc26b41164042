#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// Which of a store's versions is live, and which are kept. `name` is the store's, for messages.

/// Refuses a push that is empty, or has under half the live version's records.
Result<> check_size(std::string_view name, const Store& store, std::uint64_t records);

/// Refuses changes that were made against a build which is no form of the live version. A `base` of 0 is
/// none.
Result<> check_base(std::string_view name, const Store* store, std::uint64_t base);

/// Fails unless the store has versions, and keeps that one.
Result<const Version*> find_kept_version(std::string_view name, const Store& store, std::uint64_t number);

void add_version(Store& store, const Version& version, bool make_live);

/// Each returns the version that is now live.
Result<std::uint64_t> swap_version(std::string_view name, Store& store, std::uint64_t number);
Result<std::uint64_t> roll_back(std::string_view name, Store& store);

/// Forgets versions beyond `keep`, the least useful first, or retires them if the store keeps history. The
/// live one and `spared` always stay, and those that are retired already do not count.
void retire_versions(Store& store, std::uint64_t spared = 0);

}  // namespace shoal
