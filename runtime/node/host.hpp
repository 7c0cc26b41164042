#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/node_actors.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/file.hpp"

namespace shoal {

class GatewayContext;
class LocalReads;

/// Has the runtime call other nodes with this node's certificate, if it has one.
Result<> take_identity_of(Runtime& runtime, const NodeSettings& node);

/// Nodes that run in this process: each with its folder locked, its actors and its sockets.
class Host {
 public:
  /// An address with port 0 gets a free one. The nodes reach each other by pointer.
  static Result<std::unique_ptr<Host>> start(std::shared_ptr<Runtime> runtime,
                                             std::vector<NodeSettings> nodes);

  /// Gives repairs and deletions a moment to finish, then stops the nodes.
  ~Host();

  /// Blocks until every node here can serve.
  Result<> await_ready(Duration timeout) const;

  const std::shared_ptr<Runtime>& runtime() const { return runtime_; }
  std::vector<std::string> addresses() const;
  /// The first node's.
  std::shared_ptr<LocalReads> local_reads() const;
  CatalogPointer catalog() const { return nodes_.front().actors->context().catalog.get(); }

  /// Whether a node's folder has been deleted since it started.
  bool has_lost_folder() const;
  /// Whether a node has stopped, having learned that it was removed from its cluster.
  bool has_removed_node() const;

  /// The process that has a node's folder, if any does.
  static std::optional<int> find_process(const std::string& node_folder);

 private:
  struct Hosted {
    File lock;
    std::unique_ptr<NodeActors> actors;
    std::unique_ptr<Listener> listener;
    /// Null for a gateway that is shut.
    std::unique_ptr<Listener> redis;
    std::unique_ptr<Listener> http;
    /// One for each event loop.
    std::vector<std::shared_ptr<GatewayContext>> gateways;
    std::shared_ptr<ActorMailbox> service;
  };

  explicit Host(std::shared_ptr<Runtime> runtime) : runtime_(std::move(runtime)) {}

  void stop_nodes();

  std::shared_ptr<Runtime> runtime_;
  std::vector<Hosted> nodes_;
  /// Apart from the nodes' own actors, which a node that is removed stops while its handlers still run.
  ActorGroup services_{runtime_->system(), *runtime_};
  bool started_ = false;
};

}  // namespace shoal
