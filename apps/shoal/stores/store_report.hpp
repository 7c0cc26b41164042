#pragma once

#include <shoal/stores.capnp.h>

#include "apps/shoal/console.hpp"

namespace shoal {

// What `store list`, `show`, `create` and `set` print.

Table store_heading();
std::vector<std::string> store_row(wire::StoreInfo::Reader store);

/// The heading and the row, and then a line or so about its settings.
std::string store_text(wire::StoreInfo::Reader store);

/// A row for each node, or for each shard of a searchable store.
Table shard_table(wire::ShowStore::Reply::Reader shown);

}  // namespace shoal
