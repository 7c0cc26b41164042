#pragma once

#include <shoal/stores.capnp.h>

#include "runtime/service/store_facts.hpp"

namespace shoal {

// A store, as the public replies describe it.

void write_store_info(wire::StoreInfo::Builder out, const StoreFacts& facts);
void write_store_shards(wire::ShowStore::Reply::Builder out, const StoreFacts& facts);

}  // namespace shoal
