#include <shoal/replication.capnp.h>
#include <shoal/scrub.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/kit/failures.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/service/cluster_operations.hpp"

namespace shoal {
namespace {

/// Nodes answer each poll within about a second.
constexpr Duration repair_poll_timeout = 5s;
/// A second round passes on what the first brought together. More would only chase writes that go on.
constexpr int repair_rounds_max = 2;

/// Keeps asking one node, on one connection, for as long as the job is wanted.
class NodePoll {
 public:
  NodePoll(OperationContext& context, const ClusterState& state, NodeId node)
      : context_(context),
        mailbox_(context.session().runtime().connect(state.addresses.at(node), {state.cluster, node})) {}

  template <class T>
  Answer<T> ask(const Message<T>& request) const {
    SHOAL_TRY(context_.check_wanted());
    const Time deadline = from_now(repair_poll_timeout);
    return send_request(*mailbox_, request, deadline).take(deadline);
  }

  void report(std::string_view stage, const std::string& detail) const {
    context_.observer().on_progress({stage, 0, 0, detail});
  }

 private:
  OperationContext& context_;
  std::shared_ptr<Mailbox> mailbox_;
};

/// Gives the failures of the nodes, and fails only if the job is cancelled.
template <class Work>
Result<std::vector<std::string>> poll_each_node(OperationContext& context, const ClusterState& state,
                                                const Work& work) {
  std::vector<std::string> failures;
  for (const auto& [node, address] : state.addresses) {
    const Result<> done = work(NodePoll(context, state, node));
    SHOAL_TRY(context.check_wanted());
    if (!done) failures.push_back(fmt::format("node {}: {}", node, done.error().message));
  }
  return failures;
}

Result<> check_all_nodes_did(std::string_view what, const std::vector<std::string>& failures) {
  if (failures.empty()) return {};
  return make_error(ErrorCode::unavailable,
                    "{} ({}).\n`ShowCluster` shows the nodes. Run this again when all are up.", what,
                    join(failures, "; "))
      .with_reason("incomplete")
      .with_outcome(Error::Outcome::applied);
}

struct RepairCounts {
  std::uint64_t keys = 0;
  std::uint64_t bytes = 0;
  std::uint64_t reclaimed = 0;
};

Result<> repair_node(const NodePoll& node, RepairCounts& totals) {
  for (std::uint64_t pass = 0;;) {
    SHOAL_LET(reply, node.ask(Message<wire::Repair>::build([&](auto out) { out.setPass(pass); })));
    pass = reply->getPass();
    node.report("Repairing", "keys: " + format_count(totals.keys + reply->getKeys()));
    if (!reply->getDone()) continue;
    totals = {totals.keys + reply->getKeys(), totals.bytes + reply->getBytes(),
              totals.reclaimed + reply->getReclaimed()};
    return reply->hasFailure() ? read_failure(reply->getFailure()) : Result<>();
  }
}

/// Fails if any node knows that data is lost. One that does not answer has failed its repair already.
Result<> check_no_node_has_loss(Runtime& runtime, const ClusterState& state) {
  for (const auto& [node, answer] : ask_nodes(runtime, state.cluster, state.addresses,
                                              Message<wire::ShowProblems>(), repair_poll_timeout)) {
    if (!answer) continue;
    for (const auto problem : (*answer)->getProblems()) {
      if (!problem.getIsLost()) continue;
      return make_error(ErrorCode::damaged,
                        "data is lost (node {}: {}).\n`VerifyCluster` lists it all, and `VerifyCluster "
                        "accept_loss=STORE` goes on without it.",
                        node, as_view(problem.getText()))
          .with_reason("data_lost")
          .with_outcome(Error::Outcome::applied);
    }
  }
  return {};
}

/// Writes that fail meanwhile leave new hints, so it is done once it has delivered as many as there were.
Result<> deliver_node_hints(const NodePoll& node, std::uint64_t& delivered) {
  SHOAL_LET(before, node.ask(Message<wire::Describe>()));
  for (std::uint64_t own = 0;;) {
    SHOAL_LET(reply, node.ask(Message<wire::PushHints>()));
    own += reply->getDelivered();
    delivered += reply->getDelivered();
    const std::string left =
        fmt::format("{} hint{}", format_count(reply->getLeft()), reply->getLeft() == 1 ? "" : "s");
    if (reply->hasFailure()) return read_failure(reply->getFailure()).at(left + " left");
    if (reply->getLeft() == 0 || own > 2 * before->getHints()) return {};
    node.report("Delivering", left + " to go");
  }
}

}  // namespace

Answer<wire::RepairCluster> serve_repair_cluster(OperationContext& context,
                                                 const Message<wire::RepairCluster>& /*request*/) {
  SHOAL_LET(state, context.session().describe());
  RepairCounts totals;
  Result<> compared;
  for (int round = 0; round < repair_rounds_max; ++round) {
    SHOAL_LET(failures, poll_each_node(context, state,
                                       [&](const NodePoll& node) { return repair_node(node, totals); }));
    compared = check_all_nodes_did("not every replica could be compared", failures);
    if (!compared || totals.keys == 0) break;
  }
  const Result<> whole = check_no_node_has_loss(context.session().runtime(), state);
  const Result<>& verdict = whole ? compared : whole;
  return Message<wire::RepairCluster::Reply>::build([&](wire::RepairCluster::Reply::Builder out) {
    out.setKeys(totals.keys);
    out.setBytes(totals.bytes);
    out.setReclaimed(totals.reclaimed);
    if (!verdict) write_failure(out.initError(), verdict.error());
  });
}

Answer<wire::DeliverHints> serve_deliver_hints(OperationContext& context,
                                               const Message<wire::DeliverHints>& /*request*/) {
  SHOAL_LET(state, context.session().describe());
  std::uint64_t delivered = 0;
  SHOAL_LET(failures, poll_each_node(context, state, [&](const NodePoll& node) {
              return deliver_node_hints(node, delivered);
            }));
  const Result<> verdict = check_all_nodes_did("not every hint could be delivered", failures);
  return Message<wire::DeliverHints::Reply>::build([&](wire::DeliverHints::Reply::Builder out) {
    out.setDelivered(delivered);
    if (!verdict) write_failure(out.initError(), verdict.error());
  });
}

}  // namespace shoal
