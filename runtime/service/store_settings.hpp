#pragma once

#include <shoal/catalog.capnp.h>
#include <shoal/stores.capnp.h>

#include <shoal/message.hpp>
#include <shoal/result.hpp>

namespace shoal {

/// Settings as a catalog change has them. The catalog decides whether they suit the store. `current_schema`
/// is the store's stored one, or empty.
Result<Message<wire::Settings>> parse_store_settings(wire::StoreSettings::Reader settings,
                                                     std::string_view current_schema);

}  // namespace shoal
