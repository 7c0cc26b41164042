#include <shoal/replication.capnp.h>
#include <shoal/scrub.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/kit/failures.hpp"
#include "actors/kit/refusal.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Nodes answer each poll within about a second.
constexpr Duration poll_timeout = 5s;
/// A second round passes on what the first brought together. More would only chase writes that go on.
constexpr int repair_rounds_max = 2;

/// Keeps asking one node, on one connection.
class NodePoll {
 public:
  NodePoll(Target& target, const ClusterState& state, NodeId node)
      : node_(node), mailbox_(target.runtime()->connect(state.addresses.at(node), {state.cluster, node})) {}

  template <class T>
  Answer<T> ask(const Message<T>& request) const {
    const Time deadline = from_now(poll_timeout);
    auto answer = send_request(*mailbox_, request, deadline).take(deadline);
    return answer ? answer : at_node(answer.error());
  }

  Error at_node(const Error& error) const { return error.at(fmt::format("node {}", node_)); }

 private:
  NodeId node_;
  std::shared_ptr<Mailbox> mailbox_;
};

Result<ClusterState> find_cluster(Target& target) {
  SHOAL_TRY(target.expect_cluster());
  return target.describe();
}

Error unfinished(std::string_view what, const std::vector<std::string>& failures) {
  return make_error(ErrorCode::unavailable,
                    "{} ({}).\n`shoal cluster status` shows the nodes. Run this again when all are up.", what,
                    join(failures, "; "));
}

struct Repaired {
  std::uint64_t keys = 0;
  std::uint64_t bytes = 0;
  std::uint64_t reclaimed = 0;
};

Result<> repair_node(const NodePoll& node, Repaired& totals) {
  for (std::uint64_t pass = 0;;) {
    SHOAL_LET(reply, node.ask(Message<wire::Repair>::build([&](auto out) { out.setPass(pass); })));
    pass = reply->getPass();
    show_progress("Repairing", 0, 0, count_of(totals.keys + reply->getKeys(), "key"));
    if (!reply->getDone()) continue;
    totals = {totals.keys + reply->getKeys(), totals.bytes + reply->getBytes(),
              totals.reclaimed + reply->getReclaimed()};
    return reply->hasFailure() ? node.at_node(read_failure(reply->getFailure())) : Result<>();
  }
}

/// Fails if any node knows that data is lost. One that does not answer has failed its repair already.
Result<> check_nothing_lost(Target& target, const ClusterState& state) {
  for (const auto& [node, answer] : ask_nodes(*target.runtime(), state.cluster, state.addresses,
                                              Message<wire::ShowProblems>(), poll_timeout)) {
    if (!answer) continue;
    for (const auto problem : (*answer)->getProblems()) {
      if (!problem.getIsLost()) continue;
      return make_error(ErrorCode::damaged,
                        "data is lost (node {}: {}).\n`shoal cluster verify` lists it all, and its "
                        "--accept-loss goes on without it.",
                        node, as_view(problem.getText()));
    }
  }
  return {};
}

Result<Exit> repair(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, find_cluster(target));
  Repaired totals;
  std::vector<std::string> failures;
  for (int round = 0; round < repair_rounds_max && failures.empty() && (round == 0 || totals.keys > 0);
       ++round) {
    for (const auto& [node, address] : state.addresses) {
      const auto repaired = repair_node({target, state, node}, totals);
      if (!repaired && is_refusal(repaired.error())) return repaired.error();
      if (!repaired) failures.push_back(repaired.error().message);
    }
  }
  if (arguments.has("json")) {
    print_json(
        Json::object({{"keys", totals.keys}, {"bytes", totals.bytes}, {"reclaimed", totals.reclaimed}}));
  } else {
    print(fmt::format("Repaired {}, sending {}. Reclaimed {}.\n", count_of(totals.keys, "key"),
                      format_size(totals.bytes), count_of(totals.reclaimed, "deleted or expired key")));
  }
  SHOAL_TRY(check_nothing_lost(target, state));
  if (!failures.empty()) return unfinished("not every replica could be compared", failures);
  return Exit::done;
}

/// Writes that fail meanwhile leave new hints, so it is done once it has delivered as many as there were.
Result<> push_node_hints(const NodePoll& node, std::uint64_t& delivered) {
  SHOAL_LET(before, node.ask(Message<wire::Describe>()));
  for (std::uint64_t own = 0;;) {
    SHOAL_LET(reply, node.ask(Message<wire::PushHints>()));
    own += reply->getDelivered();
    delivered += reply->getDelivered();
    if (reply->hasFailure())
      return node.at_node(read_failure(reply->getFailure()).at(count_of(reply->getLeft(), "hint") + " left"));
    if (reply->getLeft() == 0 || own > 2 * before->getHints()) return {};
    show_progress("Delivering", 0, 0, count_of(reply->getLeft(), "hint") + " to go");
  }
}

Result<Exit> push_hints(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, find_cluster(target));
  std::uint64_t delivered = 0;
  std::vector<std::string> failures;
  for (const auto& [node, address] : state.addresses) {
    const auto pushed = push_node_hints({target, state, node}, delivered);
    if (!pushed && is_refusal(pushed.error())) return pushed.error();
    if (!pushed) failures.push_back(pushed.error().message);
  }
  arguments.has("json") ? print_json(Json::object({{"delivered", delivered}}))
                        : print(fmt::format("Delivered {}.\n", count_of(delivered, "hint")));
  if (!failures.empty()) return unfinished("not every hint could be delivered", failures);
  return Exit::done;
}

}  // namespace

std::vector<Command> repair_commands() {
  return {
      {"cluster repair",
       "",
       "Make the replicas of every read-write store equal, and reclaim deleted and expired keys",
       "shoal cluster repair",
       {},
       repair},
      {"cluster push-hints",
       "",
       "Deliver now the writes that nodes have missed",
       "shoal cluster push-hints",
       {},
       push_hints},
  };
}

}  // namespace shoal
