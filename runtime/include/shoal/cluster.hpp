#pragma once

#include <shoal/cluster.capnp.h>

#include <cstdint>
#include <optional>
#include <shoal/connection.hpp>
#include <string>
#include <vector>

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

// A folder's nodes as processes of their own, which go on running after the caller has ended.

struct StartOptions {
  static constexpr std::uint32_t nodes_max = 64;
  static constexpr std::uint32_t partitions_max = 4096;

  /// By default 3 for a new folder. A smaller cluster grows to this.
  std::optional<std::uint32_t> nodes;
  /// Of the first node; the others follow it. 0 picks free ones.
  std::optional<std::uint16_t> port;
  /// For a new folder.
  std::optional<std::uint32_t> partitions;
  /// Turns on TLS and tokens, for good.
  bool tls = false;
  /// The `shoal` program, as a path or a name to find in PATH.
  std::string program = "shoal";
  JobObserver observer;
};

/// Starts a process for each node that is down, creating the folder if need be, and returns when all serve.
/// Gives the nodes that it added to a cluster which was there before. A rebalance gives those their shares.
Result<std::vector<std::uint32_t>> start_nodes(const std::string& folder, const StartOptions& options = {});

/// The same, with one more node in that zone, which has no share until the next rebalance. Gives its id.
Result<std::uint32_t> start_another_node(const std::string& folder, const std::string& zone,
                                         const StartOptions& options = {});

/// The id that start_another_node() would give.
Result<std::uint32_t> next_node_id(const std::string& folder);

/// Stops the processes of nodes that were removed from the cluster, and takes them out of the folder's
/// configuration. Their data is left, and a notice says where.
Result<> retire_removed_nodes(const std::string& folder,
                              const std::function<void(const std::string&)>& on_notice = {});

Result<Message<wire::StoppedNodes>> stop_nodes(const std::string& folder);

/// Fills the folder that a configuration file's `tls` names: a CA if it has none, and a certificate for each
/// node whose own is missing or lacks a name, or with `renew` for all.
Result<Message<wire::CreatedCertificates>> create_certificates(const std::string& config_file,
                                                               bool renew = false);

/// The path of a folder's configuration file, which exists once the folder has a cluster.
std::string config_file_of(const std::string& folder);

}  // namespace shoal
