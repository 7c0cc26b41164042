#pragma once

#include <shoal/tables.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::Sql> serve_sql(OperationContext& context, const Message<wire::Sql>& request);

}  // namespace shoal
