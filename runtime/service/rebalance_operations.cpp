#include <shoal/errors.hpp>
#include <thread>

#include "actors/catalog/rebalance_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/service/cluster_operations.hpp"
#include "runtime/service/rebalance_follower.hpp"
#include "runtime/service/reshape_terms.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t node_id_max = 65'535;
/// For a node whose process has only just been started.
constexpr Duration joining_patience = 10s;
constexpr Duration joining_poll_interval = 50ms;

Result<NodeId> read_node_id(std::uint64_t id, std::string_view option) {
  if (id <= node_id_max) return static_cast<NodeId>(id);
  return invalid("`{}` must be a node's id, from 0 to {}", option, node_id_max);
}

Error has_not_joined(NodeId node) {
  return invalid(
             "node {} has not joined.\nStart its process first, with the address of a member to join "
             "through.",
             node)
      .with_reason("not_joined");
}

template <class Fill>
Result<> commit_to_rebalance(OperationContext& context, const Fill& fill) {
  SHOAL_TRY(context.session().ask(Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(context.id());
    fill(out);
  })));
  return {};
}

template <class Fill>
Result<Message<wire::Reshape>> make_reshape(const Fill& fill) {
  Result<> filled;
  auto terms = Message<wire::Reshape>::build([&](wire::Reshape::Builder out) { filled = fill(out); });
  if (!filled) return filled.error();
  return terms;
}

/// Plans first, so that a change which cannot fit is refused with nothing changed.
template <class Reader, class Fill>
Result<> begin_rebalance(OperationContext& context, const ClusterState& state, Reader request,
                         const Fill& fill) {
  if (state.catalog->find_receipt(context.id()) != nullptr) return {};
  if (request.getBatch() > partitions_max) return invalid("`batch` is at most {}", partitions_max);
  SHOAL_LET(terms, make_reshape([&](wire::Reshape::Builder out) {
              out.setRate(request.getRate());
              out.setBatchPartitions(request.getBatch());
              return fill(out);
            }));
  context.observer().on_progress({"Planning"});
  SHOAL_TRY(plan_rebalance(context.session().runtime(), state, *terms));
  SHOAL_TRY(context.check_wanted());
  return commit_to_rebalance(context, [&](wire::Change::Builder out) { out.setReshape(*terms); });
}

/// A node that is leaving stops as the rebalance ends, and so could not say how it went.
Result<Message<wire::RebalanceResult>> conclude_rebalance(OperationContext& context,
                                                          RebalanceFollower& follower, bool wait) {
  if (wait) {
    const auto state = context.session().describe();
    const NodeId self = context.node().settings.id;
    wait = !state || (!state->catalog->is_leaving(self) && !state->catalog->removed.contains(self));
  }
  if (wait) {
    SHOAL_TRY(follower.await_end());
    SHOAL_TRY(follower.check_finished());
  }
  return Message<wire::RebalanceResult>::build([&](wire::RebalanceResult::Builder out) {
    out.setRunning(!wait);
    wait ? follower.write_summary(out.initSummary()) : follower.write_mark(out.initMark());
  });
}

template <class T>
Answer<T> reply_with_outcome(OperationContext& context, RebalanceFollower& follower, bool wait) {
  SHOAL_LET(outcome, conclude_rebalance(context, follower, wait));
  return Message<typename T::Reply>::build([&](auto out) { out.setResult(*outcome); });
}

Result<> await_joining(OperationContext& context, NodeId node) {
  for (const Time limit = from_now(joining_patience);; std::this_thread::sleep_for(joining_poll_interval)) {
    SHOAL_LET(state, context.session().describe());
    if (state.catalog->ring.nodes.contains(node)) return {};
    if (state.catalog->removed.contains(node)) return was_removed(node);
    if (from_now({}) > limit) return has_not_joined(node);
    SHOAL_TRY(context.check_wanted());
    context.observer().on_progress({"Waiting", 0, 0, "for the node to join"});
  }
}

Result<> write_previewed_terms(wire::Reshape::Builder out, OperationContext& context,
                               const ClusterState& state, wire::PreviewRebalance::Reader request) {
  if (request.hasTopology() + request.hasAdd() + request.hasRemove() > 1)
    return invalid("give at most one of `topology`, `add` and `remove`");
  if (request.hasTopology()) return write_topology(out, request.getTopology(), state.catalog->ring);
  if (request.hasAdd()) {
    SHOAL_LET(node, read_node_id(request.getAdd().getValue(), "add"));
    auto member = out.initMembers(1)[0];
    member.setId(node);
    member.setZone(request.getZone());
  } else if (request.hasRemove()) {
    SHOAL_LET(node, read_node_id(request.getRemove().getValue(), "remove"));
    write_removal(out, context, state, node, request.getForce());
  } else if (state.catalog->rebalance) {
    out.setOwners(as_list(state.catalog->rebalance->future.owners));
  }
  return {};
}

void write_preview(wire::PreviewRebalance::Reply::Builder out, wire::PlanRebalance::Reply::Reader plan) {
  out.setPartitions(plan.getPartitions());
  fill_list(out.initMoves(plan.getTransfers().size()), plan.getTransfers(), [&](auto move, auto transfer) {
    move.setStealer(transfer.getStealer());
    move.setDonor(transfer.getDonor());
    move.setStore(transfer.getStore());
    move.setBytes(transfer.getBytes());
    auto names = move.initBuckets(transfer.getBuckets().size());
    unsigned index = 0;
    for (const auto bucket : transfer.getBuckets())
      names.set(index++, fmt::format("{}_{}", bucket.getPartition(), bucket.getReplica()));
    out.setBytes(out.getBytes() + transfer.getBytes());
  });
  std::map<NodeId, std::uint32_t> owned;
  for (const NodeId owner : plan.getFuture().getOwners()) ++owned[owner];
  const auto nodes = plan.getFuture().getNodes();
  fill_list(out.initNodes(nodes.size()), nodes, [&](auto share, auto node) {
    share.setId(node.getId());
    share.setPartitions(owned[node.getId()]);
  });
}

}  // namespace

Answer<wire::AddNode> serve_add_node(OperationContext& context, const Message<wire::AddNode>& request) {
  SHOAL_LET(node, read_node_id(request->getId(), "id"));
  SHOAL_TRY(await_joining(context, node));
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  SHOAL_TRY(begin_rebalance(context, follower.state(), *request, [](auto /*out*/) { return Result<>(); }));
  SHOAL_LET(outcome, conclude_rebalance(context, follower, request->getWait()));
  return Message<wire::AddNode::Reply>::build([&](wire::AddNode::Reply::Builder out) {
    out.setId(node);
    out.setResult(*outcome);
  });
}

Answer<wire::RemoveNode> serve_remove_node(OperationContext& context,
                                           const Message<wire::RemoveNode>& request) {
  SHOAL_LET(node, read_node_id(request->getId(), "id"));
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  SHOAL_TRY(begin_rebalance(context, follower.state(), *request, [&](wire::Reshape::Builder out) {
    write_removal(out, context, follower.state(), node, request->getForce());
    return Result<>();
  }));
  return reply_with_outcome<wire::RemoveNode>(context, follower, request->getWait());
}

Answer<wire::RebalanceCluster> serve_rebalance_cluster(OperationContext& context,
                                                       const Message<wire::RebalanceCluster>& request) {
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  const CatalogPointer catalog = follower.state().catalog;
  const auto fill = [&](wire::Reshape::Builder out) -> Result<> {
    if (!request->hasTopology()) return {};
    SHOAL_TRY(write_topology(out, request->getTopology(), catalog->ring));
    for (const auto node : request->getTopology().getNodes()) {
      if (!catalog->ring.nodes.contains(node.getId())) return has_not_joined(node.getId()).at("the topology");
    }
    return {};
  };
  if (request->hasTopology() || !catalog->rebalance) {
    SHOAL_TRY(begin_rebalance(context, follower.state(), *request, fill));
  } else if (request->getRate() != 0) {
    SHOAL_TRY(commit_to_rebalance(context, [&](auto out) { out.setResumeRebalance(request->getRate()); }));
  }
  return reply_with_outcome<wire::RebalanceCluster>(context, follower, request->getWait());
}

Answer<wire::PreviewRebalance> serve_preview_rebalance(OperationContext& context,
                                                       const Message<wire::PreviewRebalance>& request) {
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(terms,
            make_reshape([&](auto out) { return write_previewed_terms(out, context, state, *request); }));
  SHOAL_LET(plan, plan_rebalance(context.session().runtime(), state, *terms));
  return Message<wire::PreviewRebalance::Reply>::build([&](auto out) { write_preview(out, *plan); });
}

Answer<wire::FollowRebalance> serve_follow_rebalance(OperationContext& context,
                                                     const Message<wire::FollowRebalance>& request) {
  SHOAL_LET(follower, RebalanceFollower::begin(context, request->getMark()));
  SHOAL_TRY(follower.await_end());
  SHOAL_TRY(follower.check_finished());
  return Message<wire::FollowRebalance::Reply>::build(
      [&](auto out) { follower.write_summary(out.initSummary()); });
}

Answer<wire::PauseRebalance> serve_pause_rebalance(OperationContext& context,
                                                   const Message<wire::PauseRebalance>& /*request*/) {
  SHOAL_TRY(commit_to_rebalance(context, [](auto out) { out.setPauseRebalance(); }));
  return Message<wire::PauseRebalance::Reply>::build([](auto out) { out.setPaused(true); });
}

Answer<wire::ResumeRebalance> serve_resume_rebalance(OperationContext& context,
                                                     const Message<wire::ResumeRebalance>& request) {
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  SHOAL_TRY(commit_to_rebalance(context, [&](auto out) { out.setResumeRebalance(request->getRate()); }));
  return reply_with_outcome<wire::ResumeRebalance>(context, follower, request->getWait());
}

Answer<wire::AbortRebalance> serve_abort_rebalance(OperationContext& context,
                                                   const Message<wire::AbortRebalance>& request) {
  SHOAL_LET(follower, RebalanceFollower::begin(context));
  SHOAL_TRY(commit_to_rebalance(context, [](auto out) { out.setAbortRebalance(); }));
  if (request->getWait()) SHOAL_TRY(follower.await_end());
  return Message<wire::AbortRebalance::Reply>::build([](auto out) { out.setAborted(true); });
}

}  // namespace shoal
