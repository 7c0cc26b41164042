#pragma once

#include <shoal/reads.capnp.h>

#include <shoal/client.hpp>

#include "runtime/node/cluster_folder.hpp"

namespace shoal {

/// A runtime that calls the folder's nodes as the options say or, where they do not, with the folder's own
/// certificates. Whoever can read a folder's keys is its admin.
Result<std::shared_ptr<Runtime>> runtime_for(const ClusterFolder& folder, ClientOptions options);

/// What each of the folder's nodes says of itself.
std::map<NodeId, Answer<wire::Describe>> describe_nodes(Runtime& runtime, const ClusterConfig& config);

Error no_cluster_in(const ClusterFolder& folder);

}  // namespace shoal
