#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor_group.hpp"

namespace shoal {

/// All the actors of one node, wired together: the same in a node process, an application and a simulation.
class NodeActors {
 public:
  /// Reads the node's vote, which blocks. The system and the environment must outlive the node.
  static Result<std::unique_ptr<NodeActors>> open(caf::actor_system& system, Environment& environment,
                                                  NodeSettings settings);

  /// Blocks until the actors have stopped.
  ~NodeActors();

  /// Where the node's requests go. It may outlive the node.
  const std::shared_ptr<Mailbox>& dispatcher() const { return context_.dispatcher; }
  const NodeContext& context() const { return context_; }

  /// Has an actor from outside this layer answer its kinds of request. Only before the first request.
  void route_to(const std::shared_ptr<ActorMailbox>& actor);

  /// Begins to talk to peers. Nodes of one process should all be reachable before any starts.
  void start();
  /// Tells the actors to stop, without waiting.
  void stop() { group_.stop(); }

 private:
  NodeActors(caf::actor_system& system, Environment& environment) : group_(system, environment) {}

  ActorGroup group_;
  NodeContext context_;
  std::vector<std::shared_ptr<ActorMailbox>> actors_;
  std::vector<std::shared_ptr<Mailbox>> pools_;
};

}  // namespace shoal
