#pragma once

#include <shoal/stores.capnp.h>

#include "runtime/service/operation_context.hpp"

namespace shoal {

Answer<wire::ListVersions> serve_list_versions(OperationContext& context,
                                               const Message<wire::ListVersions>& request);
Answer<wire::Swap> serve_swap(OperationContext& context, const Message<wire::Swap>& request);
Answer<wire::Rollback> serve_rollback(OperationContext& context, const Message<wire::Rollback>& request);
Answer<wire::Diff> serve_diff(OperationContext& context, const Message<wire::Diff>& request);

}  // namespace shoal
