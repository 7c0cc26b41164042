#pragma once

#include "actors/replication/commit_queue.hpp"
#include "actors/routing/cluster_view.hpp"

namespace shoal {

class CoordinatedWrite;

/// Carries out the writes that this node is asked to coordinate.
///
/// It reads a quorum, so that the write replaces what has been acknowledged. Then it applies the write to its
/// own replica, which puts a key's writes in one order. It copies the result to the other replicas, for a put
/// or a delete while its own disk syncs, and leaves hints for those that miss it.
class Coordinator {
 public:
  Coordinator(Actor& actor, const NodeContext& node, CommitQueue& commits)
      : actor_(actor), node_(node), commits_(commits), view_(actor, node), quiet_(actor) {}

  Reply<wire::Coordinate> write(Message<wire::Coordinate> request, Time deadline);

  /// Waits until no copy is on its way.
  Task<> finish(Time deadline);

 private:
  using Write = CoordinatedWrite;
  class Hints;
  struct Copying;
  struct Spreading;

  Task<Result<>> read_quorum(Write& write, Time deadline);
  Task<> spread_while_syncing(std::shared_ptr<Spreading> spreading);
  /// Sends the copies, unless they have been sent.
  void spread(Spreading& spreading);
  std::shared_ptr<Copying> begin_copying(const Spreading& spreading, const WritableStore& side,
                                         std::vector<std::uint32_t> items, QuorumSize need);
  Task<Result<>> await_quorums(std::shared_ptr<Spreading> spreading);
  Task<Result<>> await_copies(std::shared_ptr<Copying> copying, Time deadline);
  Task<> copy(std::shared_ptr<Copying> copying, std::size_t batch_number, Time deadline);

  Actor& actor_;
  const NodeContext& node_;
  CommitQueue& commits_;
  ClusterView view_;
  /// Of the copies that each peer has yet to answer.
  std::map<NodeId, std::size_t> copy_bytes_;
  Condition quiet_;
};

}  // namespace shoal
