#pragma once

#include "actors/replication/commit_queue.hpp"
#include "actors/routing/cluster_view.hpp"

namespace shoal {

/// Carries out the writes that this node is asked to coordinate.
///
/// It reads a quorum, so that the write replaces what has been acknowledged. Then it applies the write on its
/// own disk, which puts a key's writes in one order and uses up the dot before any peer sees it. Then it
/// copies the result to the other replicas, and leaves hints for those that miss it.
class Coordinator {
 public:
  Coordinator(Actor& actor, const NodeContext& node, CommitQueue& commits)
      : actor_(actor), node_(node), commits_(commits), view_(actor, node), quiet_(actor) {}

  Reply<wire::Coordinate> write(Message<wire::Coordinate> request, Time deadline);

  /// Waits until no copy is on its way.
  Task<> finish(Time deadline);

 private:
  struct Write;
  struct Copying;

  Result<std::shared_ptr<Write>> prepare(const Message<wire::Coordinate>& request,
                                         const LocalReplica& replica);
  Task<Result<>> read_quorum(Write& write, Time deadline);
  Task<Result<>> copy_to_quorum(std::shared_ptr<Write> write, Time deadline);
  std::shared_ptr<Copying> begin_copying(const std::shared_ptr<Write>& write, const WritableStore& side,
                                         std::vector<std::uint32_t> items, QuorumSize need, Time deadline);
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
