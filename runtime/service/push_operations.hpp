#pragma once

#include <shoal/pushes.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::Push> serve_push(OperationContext& context, const Message<wire::Push>& request);
Answer<wire::Load> serve_load(OperationContext& context, const Message<wire::Load>& request);

}  // namespace shoal
