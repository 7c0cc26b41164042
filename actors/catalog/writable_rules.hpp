#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How the catalog's entry for a read-write store is made and changed. `catalog` has its next epoch already.

Result<Store> make_writable_store(const Catalog& catalog, wire::Change::Create::Reader terms);

// Each fences the store's writes, and refuses what does not suit a read-only store.

/// Applies the settings that are about writes.
Result<> configure_writes(const Catalog& catalog, std::string_view name, Store& store,
                          wire::Settings::Reader settings);
Result<> fence_writes(const Catalog& catalog, std::string_view name, Store& store);
Result<> truncate_store(const Catalog& catalog, std::string_view name, Store& store);

/// The refusals of what only the other kind of store can do.
Error has_no_versions(std::string_view name);
Error is_read_only(std::string_view name);

}  // namespace shoal
