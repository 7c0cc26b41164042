#include <caf/actor_system.hpp>
#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>
#include <shoal/actor.hpp>
#include <unordered_map>

#include "runtime/client/session.hpp"
#include "runtime/service/send_call.hpp"
#include "runtime/transport/envelope.hpp"

namespace shoal {
namespace {

/// The router answers on another thread, and a promise may only be kept on its actor's.
using StoreGateway = StoreActor::extend<caf::reacts_to<std::uint64_t, Message<wire::Response>>>;

class StoreGatewayActor final : public StoreGateway::base {
 public:
  StoreGatewayActor(caf::actor_config& config, std::shared_ptr<Mailbox> router)
      : StoreGateway::base(config), router_(std::move(router)) {}

  behavior_type make_behavior() override {
    return {
        [this](const Message<wire::Request>& request) {
          auto promise = make_response_promise<Message<wire::Response>>();
          promises_.emplace(++last_ticket_, promise);
          forward(request, last_ticket_);
          return promise;
        },
        [this](std::uint64_t ticket, const Message<wire::Response>& response) {
          if (auto promise = promises_.extract(ticket)) promise.mapped().deliver(response);
        },
    };
  }

 private:
  void forward(const Message<wire::Request>& request, std::uint64_t ticket) {
    const ReturnAddress to{request->getId(), request->which()};
    const auto reply_to =
        ReplyTo::calling([self = StoreGateway(this), ticket, to](const Result<AnyMessage>& answer) {
          caf::anon_send(self, ticket,
                         Message<wire::Response>::build([&](auto out) { write_response(out, to, answer); }));
        });
    auto envelope = open_request(request, from_now({}));
    if (!envelope) return reply_to.send(envelope.error());
    if (request->isCall()) {
      const auto call = request.part(request->getCall());
      const auto opened = open_call(call);
      if (!opened) return reply_to.send(opened.error());
      return send_call(*router_, *opened, {call->getId(), call->getEpoch(), call->getDetach()},
                       envelope->deadline, reply_to);
    }
    envelope->reply_to = reply_to;
    router_->post(*std::move(envelope));
  }

  std::shared_ptr<Mailbox> router_;
  std::unordered_map<std::uint64_t, caf::typed_response_promise<Message<wire::Response>>> promises_;
  std::uint64_t last_ticket_ = 0;
};

}  // namespace

StoreActor spawn_store_actor(caf::actor_system& system, const Client& client) {
  return system.spawn<StoreGatewayActor, caf::hidden>(Session::of(client).outlet());
}

}  // namespace shoal
