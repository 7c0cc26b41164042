#include <shoal/scrub.capnp.h>

#include <future>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/kit/failures.hpp"
#include "actors/kit/refusal.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

/// Nodes answer each poll within a moment.
constexpr Duration verify_poll_timeout = 10s;

using VerifyStep = wire::Verify::Step;

/// One line of the report.
struct Finding {
  NodeId node = 0;
  std::string text;
};

/// Takes a cluster's nodes through the steps, and gathers what they say.
class Verification {
 public:
  Verification(Runtime& runtime, const ClusterState& state) : runtime_(runtime) {
    for (const auto& [id, address] : state.addresses)
      nodes_[id].mailbox = runtime.connect(address, {state.cluster, id});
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

  bool has_heard_all() const { return reachable().size() == nodes_.size(); }

  /// Whether what seems lost is lost. A step that failed for another reason than damage may have missed a
  /// copy.
  bool is_conclusive() const {
    for (const auto& [id, node] : nodes_) {
      bool has_loss = false;
      for (const auto problem : node.last->getProblems()) has_loss |= problem.getIsLost();
      for (const auto& [step, error] : node.failures) {
        if (error.code != ErrorCode::damaged && !(step == VerifyStep::HEAL && has_loss)) return false;
      }
    }
    return has_heard_all();
  }

  std::vector<Finding> problems(bool lost) const {
    std::vector<Finding> found;
    for (const auto& [id, node] : nodes_) {
      for (const auto problem : node.last->getProblems()) {
        if (problem.getIsLost() == lost) found.push_back({id, problem.getText()});
      }
    }
    return found;
  }

  std::vector<Finding> failures() const {
    std::vector<Finding> found;
    for (const auto& [id, node] : nodes_) {
      for (const auto& [step, error] : node.failures) found.push_back({id, error.message});
    }
    return found;
  }

  std::uint64_t bytes() const {
    std::uint64_t total = 0;
    for (const auto& [id, node] : nodes_) total += node.bytes;
    return total;
  }

  std::vector<Finding> healed;
  std::vector<Finding> accepted;
  std::vector<Finding> skipped;

 private:
  struct Member {
    std::shared_ptr<Mailbox> mailbox;
    bool is_reachable = true;
    std::uint64_t bytes = 0;
    Message<wire::Verify::Reply> last;
    /// Of the last time that each step was taken.
    std::map<VerifyStep, Error> failures;
  };

  std::vector<NodeId> reachable() const {
    std::vector<NodeId> ids;
    for (const auto& [id, node] : nodes_) {
      if (node.is_reachable) ids.push_back(id);
    }
    return ids;
  }

  /// Fails only if the caller is refused.
  Result<> run(VerifyStep step, const std::vector<NodeId>& busy, const std::string& store = "") {
    const auto request = Message<wire::Verify>::build([&](wire::Verify::Builder out) {
      out.setJob(runtime_.random());
      out.setStep(step);
      out.setStore(store);
    });
    // Each node is polled at its own pace: one that is frozen must not let the others' jobs lapse.
    std::map<NodeId, std::future<Answer<wire::Verify>>> polls;
    for (const NodeId id : busy)
      polls[id] = std::async(std::launch::async, [&, id] { return await_job(nodes_.at(id), request); });
    for (auto& [id, poll] : polls) {
      const Answer<wire::Verify> answer = poll.get();
      if (!answer && is_refusal(answer.error())) return answer.error();
      take(id, step, answer);
    }
    return {};
  }

  Answer<wire::Verify> await_job(Member& node, const Message<wire::Verify>& request) {
    const bool is_scrub = request->getStep() == VerifyStep::SCRUB;
    for (;;) {
      const Time deadline = from_now(verify_poll_timeout);
      SHOAL_LET(reply, send_request(*node.mailbox, request, deadline).take(deadline));
      const std::lock_guard lock(progress_);
      if (is_scrub) node.bytes = reply->getBytes();
      show_progress(is_scrub ? "Verifying" : "Healing", 0, 0, format_size(bytes()) + " read");
      if (reply->getDone()) return reply;
    }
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
    for (const auto text : node.last->getHealed()) healed.push_back({id, text});
    for (const auto text : node.last->getAccepted()) accepted.push_back({id, text});
    for (const auto text : node.last->getSkipped()) skipped.push_back({id, text});
  }

  Runtime& runtime_;
  std::map<NodeId, Member> nodes_;
  std::mutex progress_;
};

Json findings_json(const std::vector<Finding>& findings) {
  std::vector<Json> items;
  items.reserve(findings.size());
  for (const Finding& finding : findings)
    items.push_back(Json::object({{"node", finding.node}, {"text", finding.text}}));
  return Json::array(items);
}

void print_verification(const Verification& verification, bool as_json) {
  struct Section {
    std::string_view field;
    std::string_view heading;
    std::vector<Finding> findings;
  };
  const std::vector<Section> sections = {
      {"healed", "Healed", verification.healed},     {"accepted", "Given up", verification.accepted},
      {"lost", "Lost", verification.problems(true)}, {"damaged", "Not healed", verification.problems(false)},
      {"skipped", "Not read", verification.skipped}, {"failures", "Not verified", verification.failures()}};
  Json::Fields fields = {{"bytes", verification.bytes()}};
  std::string lines;
  for (const Section& section : sections) {
    fields.emplace_back(section.field, findings_json(section.findings));
    if (!section.findings.empty()) lines += fmt::format("{}:\n", section.heading);
    for (const Finding& finding : section.findings)
      lines += fmt::format("  node {}: {}\n", finding.node, finding.text);
  }
  if (as_json) return print_json(Json::object(fields));
  print(fmt::format("Read {}.{}\n{}", format_size(verification.bytes()),
                    lines.empty() ? " Nothing is damaged." : "", lines));
}

Result<Exit> verify_cluster(const Arguments& arguments, Target& target) {
  SHOAL_TRY(target.expect_cluster());
  SHOAL_LET(state, target.describe());
  const std::string store = arguments.text("accept-loss");
  if (arguments.has("accept-loss")) {
    SHOAL_TRY(check_users_store_name(store));
    SHOAL_TRY(state.catalog->find_store(store));
  }
  Verification verification(*target.runtime(), state);
  SHOAL_TRY(verification.scrub());
  SHOAL_TRY(verification.heal());
  const bool may_accept = verification.is_conclusive();
  if (!store.empty() && may_accept) SHOAL_TRY(verification.accept_loss(store));
  print_verification(verification, arguments.has("json"));

  if (!verification.has_heard_all()) {
    return make_error(ErrorCode::unavailable,
                      "not every node could be verified{}.\n`shoal cluster status` shows the nodes. Run this "
                      "again when all are up, and of this release.",
                      store.empty() ? "" : ", and no loss is accepted until all are");
  }
  if (!store.empty() && !may_accept) {
    return make_error(ErrorCode::unavailable,
                      "not everything could be verified, and no loss is accepted until it is.\nMend what is "
                      "listed as not verified, and run this again.");
  }
  if (!verification.problems(true).empty()) {
    return make_error(
        ErrorCode::damaged,
        "data is lost, and reads of it fail.\nRestore the files, or push the data again. `shoal "
        "cluster verify --accept-loss STORE` goes on without a store's lost records.");
  }
  if (!verification.problems(false).empty() || !verification.failures().empty())
    return make_error(ErrorCode::unavailable,
                      "not everything could be verified and healed.\nRun this again.");
  return Exit::done;
}

}  // namespace

std::vector<Command> verify_commands() {
  return {
      {"cluster verify",
       "",
       "Read every stored byte, heal what is damaged, and say what is lost",
       "shoal cluster verify",
       {{"accept-loss", "STORE", "Go on without what this store has lost: those keys then read as absent"}},
       verify_cluster}};
}

}  // namespace shoal
