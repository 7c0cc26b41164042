#pragma once

#include <vector>

#include "runtime/service/operation_context.hpp"

namespace shoal {

/// The paths and URLs of all that a request gives a node to read.
Result<std::vector<std::string>> take_request_files(OperationContext& context,
                                                    capnp::List<capnp::Text>::Reader files,
                                                    capnp::List<capnp::Text>::Reader uploads);

/// Fails unless it is a URL or an absolute path, and the caller is an admin of the cluster.
Result<> check_node_may_read(const OperationContext& context, std::string_view place);

}  // namespace shoal
