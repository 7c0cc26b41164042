#pragma once

#include <shoal/cluster.capnp.h>

#include <shoal/connection.hpp>
#include <string>

namespace shoal {

// The caller's own part in the operations of cluster.capnp and access.capnp.

/// What ShowCluster gives, for a folder whose nodes may all be down. It never starts them.
Result<Message<wire::ShowCluster::Reply>> show_folder(const std::string& folder,
                                                      const ClientOptions& options = {});

/// Reads the nodes and zones of a configuration file.
Result<Message<wire::Topology>> read_topology(const std::string& config_file);

/// Calls FollowRebalance, and calls it again at another node whenever the one that it follows dies or is
/// removed. It gives up once no node has answered for a minute.
Result<Message<wire::FollowRebalance::Reply>> follow_rebalance_to_end(const ClientSteps& steps,
                                                                      wire::RebalanceMark::Reader mark = {},
                                                                      const JobObserver& observer = {});

/// A secret for CreateToken, from the system's random source.
Result<std::string> make_token_secret();

}  // namespace shoal
