#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How a store's layer of writes is made and changed. `catalog` has its next epoch already.

Result<Store> make_writable_store(const Catalog& catalog, wire::Change::Create::Reader terms);

// Each fences the store's writes, and refuses what does not suit a read-only store.

/// Applies the settings that are about writes.
Result<> configure_writes(const Catalog& catalog, std::string_view name, Store& store,
                          wire::Settings::Reader settings);
Result<> fence_writes(const Catalog& catalog, std::string_view name, Store& store);
Result<> truncate_store(const Catalog& catalog, std::string_view name, Store& store);

/// After a push, a swap or a rollback. It fences the writes, since what they are laid over has changed. If
/// each version has a layer of its own, it gives a new version one, and has writes go to the live version's.
void follow_live_version(Store& store, std::uint64_t epoch);

// The refusals of what a store lacks the versions or the writes for.
Error takes_no_push(std::string_view name);
Error has_no_versions(std::string_view name);
Error is_read_only(std::string_view name);

}  // namespace shoal
