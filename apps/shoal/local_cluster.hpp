#pragma once

#include <shoal/reads.capnp.h>

#include "runtime/node/cluster_folder.hpp"

namespace shoal {

struct StartRequest {
  std::optional<std::uint64_t> nodes;
  /// Of the first node; the others follow it. 0 picks free ones.
  std::optional<std::uint64_t> port;
  std::optional<std::uint64_t> partitions;
  /// Adds one node in this zone, which joins without taking a share.
  std::optional<std::string> standby_zone;
  /// Turns on TLS and tokens, for good.
  bool tls = false;
};

/// Starts a process for each of the folder's nodes that is down, and returns when all serve. Gives the
/// nodes that it added to a cluster which was there before.
Result<std::vector<NodeId>> start_local_cluster(const std::shared_ptr<Runtime>& runtime,
                                                const ClusterFolder& folder, const StartRequest& request);

/// The id that the folder's next node gets.
NodeId next_node_id(const ClusterConfig& config);

/// Gives how many processes it stopped.
Result<std::size_t> stop_local_cluster(Runtime& runtime, const ClusterFolder& folder);

/// What each of the folder's nodes says of itself.
std::map<NodeId, Answer<wire::Describe>> describe_nodes(Runtime& runtime, const ClusterConfig& config);

}  // namespace shoal
