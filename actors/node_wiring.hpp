#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor_group.hpp"

namespace shoal {

/// What a part of Shoal needs in order to add its actors to a node that is being opened.
struct NodeWiring {
  ActorGroup& group;
  NodeContext& context;
  /// Routes their kinds of request to interchangeable actors, and starts them with the node. A `queue_max`
  /// other than 0 bounds the requests that wait for each.
  std::function<void(const std::vector<std::shared_ptr<ActorMailbox>>& actors, std::size_t queue_max)> add;
};

}  // namespace shoal
