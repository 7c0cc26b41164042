#include "actors/routing/call_routing.hpp"

#include <shoal/errors.hpp>

#include "actors/routing/failover.hpp"

namespace shoal {
namespace {

using Effect = wire::RouteCall::Effect;

/// Whether there is no use, or there is harm, in trying another node.
bool ends_the_call(const Error& error, Effect effect) {
  if (!is_transient(error)) return true;
  // The other node would begin a second job.
  if (effect == Effect::ONCE_PER_NODE && error.outcome != Error::Outcome::not_applied) return true;
  // A handler's transient failure always has a reason, and that handler has asked the other nodes itself.
  return !error.reason.empty() && error.reason != "node_not_ready" && error.reason != "too_many_calls" &&
         error.reason != "old_release";
}

/// Fails if another node may do better, and otherwise gives the answer.
Task<Result<Answer<wire::Call>>> try_call(Actor& actor, Mailbox& node, Message<wire::Call> call,
                                          Effect effect, Time deadline) {
  const Answer<wire::Call> answer = co_await actor.call(node, call, deadline);
  if (!answer && !ends_the_call(answer.error(), effect)) co_return answer.error();
  co_return Result<Answer<wire::Call>>(answer);
}

Reply<wire::Call> call_any_node(Actor& actor, ClusterView& view, Message<wire::Call> call, Effect effect,
                                Duration patience, Time deadline) {
  const auto ask = [&](NodeId node) { return try_call(actor, view.mailbox(node), call, effect, deadline); };
  Failover failover = effect == Effect::NONE ? Failover() : Failover::of_change();
  SHOAL_CO_LET(answer, co_await fail_over(failover, actor, view, patience, deadline, ask));
  if (answer || effect == Effect::NONE) co_return answer;
  const Error& error = answer.error();
  // A handler says for itself what is in doubt, but it does not know of an earlier try.
  const bool is_cut_off = is_transient(error) && error.reason.empty();
  const bool leaves_doubt = error.outcome == Error::Outcome::not_applied && !is_verdict(error) &&
                            failover.error(error).outcome == Error::Outcome::unknown;
  if (!is_cut_off && !leaves_doubt) co_return error;
  co_return make_error(ErrorCode::timeout,
                       "{}\nThe change may have taken effect. Look before you try it again.",
                       error.summary());
}

}  // namespace

Reply<wire::Call> route_call(Actor& actor, ClusterView& view, Message<wire::RouteCall> request,
                             std::uint64_t epoch, Duration patience, Time deadline) {
  const auto given = request->getCall();
  const auto call = Message<wire::Call>::build([&](wire::Call::Builder out) {
    out.setOperation(given.getOperation());
    out.getRequest().set(given.getRequest());
    out.setId(given.getId() != 0 ? given.getId() : actor.environment().random());
    out.setEpoch(std::max({given.getEpoch(), epoch, view.epoch()}));
    out.setDetach(given.getDetach());
  });
  const Effect effect = request->getEffect();
  // A node that this client has not heard of is reached through another.
  const bool goes_to_owner =
      request->getHasOwner() && view.catalog() && view.catalog()->ring.nodes.contains(request->getOwner());
  auto sent = goes_to_owner ? actor.call(view.mailbox(request->getOwner()), call, deadline)
                            : call_any_node(actor, view, call, effect, patience, deadline);
  const Answer<wire::Call> answer = co_await sent;
  if (answer || effect != Effect::NONE) co_return answer;
  co_return answer.error().with_outcome(Error::Outcome::not_applied);
}

}  // namespace shoal
