#pragma once

#include <shoal/schemas.capnp.h>

#include <shoal/schema.hpp>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::ListSchemas> serve_list_schemas(OperationContext& context,
                                             const Message<wire::ListSchemas>& request);
Answer<wire::ShowSchema> serve_show_schema(OperationContext& context,
                                           const Message<wire::ShowSchema>& request);

void write_schema_info(wire::SchemaInfo::Builder out, std::uint32_t number, const StoreSchema& schema);

}  // namespace shoal
