#pragma once

#include <deque>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor_group.hpp"

namespace shoal {

/// A process's event loops after the first. Each gets a router and a shard of its own, which answer the
/// requests that its connections bring. A simulation has none.
struct OtherLoops {
  /// In each, `Executor::io_thread` is that loop. They must outlive the node.
  std::vector<Environment*> environments;
  /// Which loop the calling thread is, from 1. It is 0 for the first, and for a thread that is no loop.
  std::size_t (*current)() = nullptr;
};

/// All the actors of one node, wired together: the same in a node process, an application and a simulation.
class NodeActors {
 public:
  /// Reads the node's vote, which blocks. The system and the environment must outlive the node.
  static Result<std::unique_ptr<NodeActors>> open(caf::actor_system& system, Environment& environment,
                                                  NodeSettings settings, const OtherLoops& loops = {});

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
  void stop();

 private:
  NodeActors(caf::actor_system& system, Environment& environment) : group_(system, environment) {}

  ActorGroup group_;
  std::deque<ActorGroup> loop_groups_;
  NodeContext context_;
  std::vector<std::shared_ptr<ActorMailbox>> actors_;
  std::vector<std::shared_ptr<Mailbox>> pools_;
};

}  // namespace shoal
