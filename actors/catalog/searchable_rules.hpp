#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How the catalog changes for a searchable store, which has both versions and writes.

inline constexpr const char* searchable_engine = "searchable";

/// The partitions of a searchable store that is made now.
std::uint32_t searchable_partitions(const Ring& ring);

/// The partitions that a build for the store needs. `store` is null for a new one.
std::uint32_t partitions_for_push(const Ring& ring, const Store* store, bool searchable);

/// Fails unless a build of that kind may become a version of the store.
Result<> check_push_kind(std::string_view name, const Store* store, bool searchable);

/// After a change of the live version: has writes go to the generation that belongs to it.
void follow_live_version(Store& store, std::uint64_t epoch);

Result<> set_sample_rates(const Ring& ring, Store& store, wire::Settings::Reader settings);

Error is_not_searchable(std::string_view name);
Error is_flat(std::string_view name);

}  // namespace shoal
