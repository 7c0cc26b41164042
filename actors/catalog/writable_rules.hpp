#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How the catalog's entry for a read-write store is made and changed. `catalog` has its next epoch already.

Result<Store> make_writable_store(const Catalog& catalog, wire::Change::Create::Reader terms);

/// Whether only a read-write store can take the change.
bool needs_writable(wire::Change::Reader change);
/// Any change but a drop. It refuses one that does not suit the store's kind.
Result<> change_writable_store(const Catalog& catalog, std::string_view name, Store& store,
                               wire::Change::Reader change);

/// The refusals of what only the other kind of store can do.
Error has_no_versions(std::string_view name);
Error is_read_only(std::string_view name);

}  // namespace shoal
