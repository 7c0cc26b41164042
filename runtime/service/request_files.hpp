#pragma once

#include <map>
#include <vector>

#include "runtime/service/operation_context.hpp"

namespace shoal {

/// The files that a request gives a node to read.
struct RequestFiles {
  using Texts = capnp::List<capnp::Text>::Reader;

  std::vector<std::string> paths;
  /// For ReaderOptions.
  std::map<std::string, std::string> names;

  /// `files` are URLs, or absolute paths on the node, and need an admin of the cluster. `names` are what the
  /// caller calls the `uploads`.
  static Result<RequestFiles> take(OperationContext& context, Texts files, Texts uploads, Texts names);
};

/// Fails unless the caller may have the node read that URL or path.
Result<> check_node_may_read(const OperationContext& context, std::string_view place);

}  // namespace shoal
