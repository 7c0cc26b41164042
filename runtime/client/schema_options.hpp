#pragma once

#include <shoal/schemas.capnp.h>

#include "storage/schemas/schema_choice.hpp"

namespace shoal {

Result<SchemaChoice> read_schema_options(wire::SchemaOptions::Reader options);

}  // namespace shoal
