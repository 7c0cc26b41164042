#include <shoal/scrub.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include <thread>

#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/scrub/conclusive.hpp"
#include "runtime/process/runtime.hpp"
#include "runtime/service/cluster_operations.hpp"

namespace shoal {
namespace {

/// Nodes answer each poll within a moment.
constexpr Duration verify_poll_timeout = 10s;
constexpr Duration verify_poll_interval = 5ms;

using VerifyStep = wire::Verify::Step;
using Findings = std::vector<std::pair<NodeId, std::string>>;

/// Takes a cluster's nodes through the steps, and gathers what they say. A step fails only if the job is
/// cancelled.
class Verification {
 public:
  Verification(OperationContext& context, const ClusterState& state) : context_(context) {
    for (const auto& [id, address] : state.addresses)
      nodes_[id].mailbox = context.session().runtime().connect(address, {state.cluster, id});
  }

  Result<> scrub() { return run(VerifyStep::SCRUB, reachable()); }

  /// A second round passes on what the first has healed.
  Result<> heal() {
    SHOAL_TRY(run(VerifyStep::HEAL, reachable()));
    if (!problems(true).empty() || !problems(false).empty() || !failures().empty())
      SHOAL_TRY(run(VerifyStep::HEAL, reachable()));
    return {};
  }

  /// A node at a time, since each may change the catalog.
  Result<> accept_loss(const std::string& store) {
    const std::vector<NodeId> nodes = reachable();
    for (const NodeId id : nodes) SHOAL_TRY(run(VerifyStep::ACCEPT_LOSS, {id}, store));
    return heal();
  }

  /// Whether what seems lost is lost.
  bool is_conclusive() const {
    for (const auto& [id, node] : nodes_) {
      bool has_loss = false;
      for (const auto problem : node.last->getProblems()) has_loss |= problem.getIsLost();
      for (const auto& [step, error] : node.failures) {
        if (may_have_missed_a_copy(step, error, has_loss)) return false;
      }
    }
    return has_heard_all();
  }

  /// Fails unless everything was verified, and is whole.
  Result<> verdict(bool has_refused_loss) const {
    const auto unfinished = [](const std::string& message) {
      return Error{ErrorCode::unavailable, message}.with_reason("incomplete");
    };
    if (!has_heard_all()) {
      return unfinished(fmt::format(
          "not every node could be verified{}.\n`ShowCluster` shows the nodes. Run this again when "
          "all are up, and of this release.",
          has_refused_loss ? ", and no loss is accepted until all are" : ""));
    }
    if (has_refused_loss) {
      return unfinished(
          "not everything could be verified, and no loss is accepted until it is.\nMend what is listed as "
          "not "
          "verified, and run this again.");
    }
    if (!problems(true).empty()) {
      return make_error(ErrorCode::damaged,
                        "data is lost, and reads of it fail.\nRestore the files, or push the data again. "
                        "`VerifyCluster accept_loss=STORE` goes on without a store's lost records.")
          .with_reason("data_lost");
    }
    if (problems(false).empty() && failures().empty()) return {};
    return unfinished("not everything could be verified and healed.\nRun this again.");
  }

  void write(wire::VerifyCluster::Reply::Builder out) const {
    const auto write_findings = [](auto list, const Findings& findings) {
      fill_list(list, findings, [](auto entry, const auto& finding) {
        entry.setNode(finding.first);
        entry.setText(finding.second);
      });
    };
    const Findings lost = problems(true);
    const Findings damaged = problems(false);
    const Findings failed = failures();
    out.setBytes(bytes());
    write_findings(out.initHealed(healed_.size()), healed_);
    write_findings(out.initAccepted(accepted_.size()), accepted_);
    write_findings(out.initLost(lost.size()), lost);
    write_findings(out.initDamaged(damaged.size()), damaged);
    write_findings(out.initSkipped(skipped_.size()), skipped_);
    write_findings(out.initFailures(failed.size()), failed);
  }

 private:
  struct Member {
    std::shared_ptr<Mailbox> mailbox;
    bool is_reachable = true;
    std::uint64_t bytes = 0;
    Message<wire::Verify::Reply> last;
    /// Of the last time that each step was taken.
    std::map<VerifyStep, Error> failures;
  };

  struct Poll {
    Time deadline;
    Awaited<Message<wire::Verify::Reply>> reply;
  };

  bool has_heard_all() const { return reachable().size() == nodes_.size(); }

  std::vector<NodeId> reachable() const {
    std::vector<NodeId> ids;
    for (const auto& [id, node] : nodes_) {
      if (node.is_reachable) ids.push_back(id);
    }
    return ids;
  }

  Findings problems(bool lost) const {
    Findings found;
    for (const auto& [id, node] : nodes_) {
      for (const auto problem : node.last->getProblems()) {
        if (problem.getIsLost() == lost) found.emplace_back(id, problem.getText());
      }
    }
    return found;
  }

  Findings failures() const {
    Findings found;
    for (const auto& [id, node] : nodes_) {
      for (const auto& [step, error] : node.failures) found.emplace_back(id, error.message);
    }
    return found;
  }

  std::uint64_t bytes() const {
    std::uint64_t total = 0;
    for (const auto& [id, node] : nodes_) total += node.bytes;
    return total;
  }

  /// Each node is polled at its own pace: one that is frozen must not let the others' jobs lapse.
  Result<> run(VerifyStep step, const std::vector<NodeId>& busy, const std::string& store = "") {
    const auto request = Message<wire::Verify>::build([&](wire::Verify::Builder out) {
      out.setJob(context_.session().runtime().random());
      out.setStep(step);
      out.setStore(store);
    });
    std::map<NodeId, Poll> polls;
    std::map<NodeId, Answer<wire::Verify>> outcomes;
    const auto ask = [&](NodeId id) {
      const Time deadline = from_now(verify_poll_timeout);
      polls[id] = {deadline, send_request(*nodes_.at(id).mailbox, request, deadline)};
    };
    SHOAL_TRY(context_.check_wanted());
    for (const NodeId id : busy) ask(id);
    while (outcomes.size() < busy.size()) {
      std::this_thread::sleep_for(verify_poll_interval);
      SHOAL_TRY(context_.check_wanted());
      for (const NodeId id : busy) {
        const Poll& poll = polls.at(id);
        if (outcomes.contains(id) || (!poll.reply.is_ready() && from_now({}) < poll.deadline)) continue;
        const Answer<wire::Verify> answer = poll.reply.take(poll.deadline);
        if (answer) note_progress(id, step, **answer);
        if (answer && !(*answer)->getDone()) {
          ask(id);
        } else {
          outcomes.emplace(id, answer);
        }
      }
    }
    for (const auto& [id, outcome] : outcomes) take(id, step, outcome);
    return {};
  }

  void note_progress(NodeId id, VerifyStep step, wire::Verify::Reply::Reader reply) {
    if (step == VerifyStep::SCRUB) nodes_.at(id).bytes = reply.getBytes();
    const std::string detail = format_size(bytes()) + " read";
    context_.observer().on_progress({step == VerifyStep::SCRUB ? "Verifying" : "Healing", 0, 0, detail});
  }

  void take(NodeId id, VerifyStep step, const Answer<wire::Verify>& answer) {
    Member& node = nodes_.at(id);
    node.failures.erase(step);
    if (!answer) {
      node.is_reachable = false;
      node.failures[step] = answer.error();
      return;
    }
    node.last = *answer;
    if (node.last->hasFailure()) node.failures[step] = read_failure(node.last->getFailure());
    for (const auto text : node.last->getHealed()) healed_.emplace_back(id, text);
    for (const auto text : node.last->getAccepted()) accepted_.emplace_back(id, text);
    for (const auto text : node.last->getSkipped()) skipped_.emplace_back(id, text);
  }

  OperationContext& context_;
  std::map<NodeId, Member> nodes_;
  Findings healed_;
  Findings accepted_;
  Findings skipped_;
};

}  // namespace

Answer<wire::VerifyCluster> serve_verify_cluster(OperationContext& context,
                                                 const Message<wire::VerifyCluster>& request) {
  SHOAL_LET(state, context.session().describe());
  const std::string store = request->getAcceptLoss();
  if (request->hasAcceptLoss()) {
    SHOAL_TRY(check_users_store_name(store));
    SHOAL_TRY(state.catalog->find_store(store));
  }
  Verification verification(context, state);
  SHOAL_TRY(verification.scrub());
  SHOAL_TRY(verification.heal());
  const bool may_accept = verification.is_conclusive();
  if (!store.empty() && may_accept) {
    if (const auto accepted = verification.accept_loss(store); !accepted)
      return accepted.error().with_outcome(Error::Outcome::unknown);
    // So that the caller's next read sees the catalog with the loss in it.
    (void)context.session().describe();
  }
  const Result<> verdict = verification.verdict(!store.empty() && !may_accept);
  return Message<wire::VerifyCluster::Reply>::build([&](wire::VerifyCluster::Reply::Builder out) {
    verification.write(out);
    if (!verdict) write_failure(out.initError(), verdict.error());
  });
}

}  // namespace shoal
