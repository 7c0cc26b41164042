#include "tests/simulation/healing_cluster.hpp"

#include <shoal/replication.capnp.h>

#include "actors/kit/failures.hpp"

namespace shoal::testing {

Result<> HealingCluster::heal(int attempts_max) {
  const auto heal_once = [&]() -> Result<> {
    world.run_until([&] { return is_settled(); }, 10s);
    Result<> asked;
    const auto ask_each_node = [&](const std::function<Result<>(NodeId)>& ask) {
      for (NodeId node = 0; node < size(); ++node) {
        if (const auto done = ask(node); !done) asked = done.error().at(address(node));
      }
    };
    // What the scrub finds wrong is for the next step to heal.
    for (const auto step : {wire::Verify::Step::SCRUB, wire::Verify::Step::HEAL})
      ask_each_node([&](NodeId node) { return verify(node, step); });
    ask_each_node([&](NodeId node) { return repair(node); });
    SHOAL_TRY(asked);
    if (!world.run_until([&] { return is_settled(); }, 10s))
      return Error{ErrorCode::failed, "it never settles"};
    return check_copies();
  };
  Result<> healed = heal_once();
  for (int attempt = 1; !healed && attempt < attempts_max; ++attempt) {
    trace("not healed yet: " + healed.error().message);
    world.run_for(1s * attempt);
    healed = heal_once();
  }
  if (healed) was_node_cut_off = false;
  return healed;
}

Result<> HealingCluster::verify(NodeId node, wire::Verify::Step step) {
  const auto request = Message<wire::Verify>::build([&](wire::Verify::Builder out) {
    out.setJob(world.process("client").random());
    out.setStep(step);
  });
  for (const Time limit = world.now() + 1min; world.now() < limit;) {
    SHOAL_LET(reply, wait(user->send(request, &context(node).local())));
    if (!reply->getDone()) continue;
    if (reply->hasFailure()) return read_failure(reply->getFailure()).at("verify");
    if (step == wire::Verify::Step::SCRUB || reply->getProblems().size() == 0) return {};
    return Error{ErrorCode::damaged, reply->getProblems()[0].getText()};
  }
  return Error{ErrorCode::timeout, "verify never ends"};
}

Result<> HealingCluster::repair(NodeId node) {
  const Time limit = world.now() + 1min;
  for (std::uint64_t pass = 0; world.now() < limit;) {
    const auto request = Message<wire::Repair>::build([&](auto out) { out.setPass(pass); });
    SHOAL_LET(reply, wait(user->send(request, &context(node).local())));
    pass = reply->getPass();
    if (!reply->getDone()) continue;
    if (!reply->hasFailure()) return {};
    return read_failure(reply->getFailure()).at("repair");
  }
  return Error{ErrorCode::timeout, "repair never ends"};
}

}  // namespace shoal::testing
