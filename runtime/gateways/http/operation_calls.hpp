#pragma once

#include <shoal/client.capnp.h>

#include "runtime/gateways/http/exchange.hpp"
#include "runtime/service/opened_call.hpp"

namespace shoal {

template <class T>
Message<wire::Call> call_of(const Message<T>& request) {
  return make_call(*find_operation(capnp::typeId<T>()), capnp::AnyStruct::Reader(*request));
}

/// Asks for an operation that is not a job, as the caller.
template <class T>
Reply<T> ask_operation(HttpExchange& exchange, Message<T> request) {
  const auto call = call_of(request);
  SHOAL_CO_LET(answer, co_await exchange.ask(call));
  co_return answer.part(answer->getReply().template getAs<typename T::Reply>());
}

/// Undoes something that a request began, such as a job, if the request ends or is abandoned first.
class UndoingCall {
 public:
  explicit UndoingCall(HttpExchange& exchange) : dispatcher_(exchange.channel.dispatcher()) {}
  UndoingCall(const UndoingCall&) = delete;

  // NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
  ~UndoingCall() {
    if (!call_) return;
    Request request = make_request(*call_, std::chrono::steady_clock::now() + 10s);
    // It is sent because the caller has left, so it must not be withdrawn for that.
    request.is_withdrawn = [] { return false; };
    dispatcher_->post(std::move(request));
  }

  void set(Message<wire::Call> call) { call_ = std::move(call); }
  void dismiss() { call_.reset(); }

 private:
  std::shared_ptr<Mailbox> dispatcher_;
  std::optional<Message<wire::Call>> call_;
};

}  // namespace shoal
