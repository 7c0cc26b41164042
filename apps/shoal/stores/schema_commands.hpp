#pragma once

#include <shoal/schemas.capnp.h>

#include <string>

namespace shoal {

/// What `store show` says about the current schema. It is empty if there is none.
std::string schema_text(wire::SchemaInfo::Reader schema);

}  // namespace shoal
