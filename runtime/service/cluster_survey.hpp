#pragma once

#include <shoal/cluster.capnp.h>
#include <shoal/reads.capnp.h>

#include "actors/catalog/tokens.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

/// How long a status waits for a node.
inline constexpr Duration status_patience = 1s;

/// The nodes of a cluster, and what those that answer say of themselves. It needs no majority.
struct ClusterSurvey {
  /// What a configuration says of a node, for when it is down.
  struct Configured {
    std::string folder;
    std::string redis;
    std::string http;
  };

  std::string name;
  /// The one that makes the survey, if a node does.
  std::optional<NodeId> node;
  /// It has no catalog until a node has given one.
  ClusterState state;
  Ring ring;
  std::map<NodeId, Configured> configured;
  std::map<NodeId, Answer<wire::Describe>> replies;
};

/// Asks the nodes that are up for the rest. With a token, it leaves out the stores that this may not read.
Message<wire::ShowCluster::Reply> report_cluster(Runtime& runtime, ClusterSurvey survey, const Token* token);

}  // namespace shoal
