#include "runtime/service/send_call.hpp"

#include <shoal/jobs.capnp.h>
#include <shoal/service.capnp.h>

namespace shoal {
namespace {

wire::RouteCall::Effect effect_of_call(const OpenedCall& call) {
  // Each of these jobs ends in one change to the catalog, whose receipt any node can find.
  if (call.operation->changes_live_version()) return wire::RouteCall::Effect::ONCE;
  switch (call.operation->kind) {
    case Operation::Kind::read:
      return wire::RouteCall::Effect::NONE;
    case Operation::Kind::change:
      return wire::RouteCall::Effect::ONCE;
    case Operation::Kind::job:
      break;
  }
  return wire::RouteCall::Effect::ONCE_PER_NODE;
}

Result<AnyMessage> checked_call_reply(const Operation& operation, const Result<AnyMessage>& answer) {
  if (answer) SHOAL_TRY(read_checked((*answer)->as<wire::Call::Reply>().getReply(), operation.reply));
  return answer;
}

}  // namespace

void send_call(Mailbox& router, const OpenedCall& call, const CallTerms& terms, Time deadline,
               ReplyTo reply_to) {
  const Operation& operation = *call.operation;
  if (call.is_routed()) {
    return router.post({operation.request.getProto().getId(), call.request, deadline,
                        ReplyTo::calling([reply_to = std::move(reply_to)](const Result<AnyMessage>& answer) {
                          reply_to.send(answer ? erase_type(make_call_reply(**answer, 0)) : answer);
                        })});
  }
  const auto routed = Message<wire::RouteCall>::build([&](wire::RouteCall::Builder out) {
    write_call(out.initCall(), operation, *call.request, terms);
    out.setEffect(effect_of_call(call));
    const std::optional<NodeId> owner = call.owner();
    out.setHasOwner(owner.has_value());
    out.setOwner(owner.value_or(0));
  });
  router.post(make_request(
      routed, deadline,
      ReplyTo::calling([&operation, reply_to = std::move(reply_to)](const Result<AnyMessage>& answer) {
        reply_to.send(checked_call_reply(operation, answer));
      })));
}

}  // namespace shoal
