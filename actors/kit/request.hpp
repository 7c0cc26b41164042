#pragma once

#include <capnp/any.h>
#include <capnp/generated-header-support.h>

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <shoal/message.hpp>
#include <shoal/result.hpp>

namespace shoal {

using Time = std::chrono::steady_clock::time_point;
using Duration = std::chrono::steady_clock::duration;
using namespace std::chrono_literals;

inline constexpr Time never = Time::max();

using AnyMessage = Message<capnp::AnyStruct>;

/// Every request is a Cap'n Proto struct with a nested struct `Reply`.
template <class T>
using Answer = Result<Message<typename T::Reply>>;

template <class T>
AnyMessage erase_type(const Message<T>& message) {
  return {message.owner(), capnp::AnyStruct::Reader(*message)};
}

template <class T>
Message<T> with_type(const AnyMessage& message) {
  return {message.owner(), message->as<T>()};
}

template <class T>
Result<Message<T>> with_type(const Result<AnyMessage>& result) {
  if (!result) return result.error();
  return with_type<T>(*result);
}

/// Where an answer goes: an actor, a socket or a waiting thread. It is called once, on any thread. If the
/// last copy is dropped before that, it is called with a `timeout`, since the outcome is then unknown.
class ReplyTo {
 public:
  /// For a request whose answer nobody wants.
  ReplyTo() = default;

  template <class Receive>
  static ReplyTo calling(Receive receive) {
    ReplyTo made;
    made.receiver_ = std::make_shared<Callback<Receive>>(std::move(receive));
    return made;
  }

  /// Later answers are ignored. Two threads must not send at once.
  void send(Result<AnyMessage> answer) const {
    if (receiver_) receiver_->send(std::move(answer));
  }

 private:
  struct Receiver {
    virtual ~Receiver() = default;
    virtual void send(Result<AnyMessage> answer) = 0;
  };

  template <class Receive>
  struct Callback final : Receiver {
    explicit Callback(Receive function) : receive(std::move(function)) {}
    // NOLINTNEXTLINE(bugprone-exception-escape): a receiver must not throw.
    ~Callback() override {
      if (!sent) receive(Error{ErrorCode::timeout, "stopped before it answered"});
    }
    void send(Result<AnyMessage> answer) override {
      if (!std::exchange(sent, true)) receive(std::move(answer));
    }

    Receive receive;
    bool sent = false;
  };

  std::shared_ptr<Receiver> receiver_;
};

/// Whom a sender expects at an address. Cluster 0 accepts any node.
struct Addressee {
  std::uint64_t cluster = 0;
  std::uint32_t node = 0;
};

/// A request on its way. `kind` is the Cap'n Proto type id of its body.
struct Request {
  std::uint64_t kind = 0;
  AnyMessage body;
  Time deadline = never;
  ReplyTo reply_to;
  Addressee to;
  /// If set, it is asked when the request leaves an actor's queue, and true drops the request.
  std::function<bool()> is_withdrawn;
};

template <class T>
Request make_request(const Message<T>& request, Time deadline = never, ReplyTo reply_to = {}) {
  return {capnp::typeId<T>(), erase_type(request), deadline, std::move(reply_to), {}};
}

/// An actor, a node in this process or a node across a socket. Safe across threads, and never blocks.
///
/// Of the errors that a mailbox itself answers with, `unavailable` and `busy` mean that the request was not
/// delivered, and `timeout` that it may have been.
class Mailbox {
 public:
  virtual ~Mailbox() = default;
  virtual void post(Request envelope) = 0;
};

/// Whether the same request may succeed later, or at another node.
inline bool is_transient(const Error& error) {
  return error.code == ErrorCode::unavailable || error.code == ErrorCode::timeout ||
         error.code == ErrorCode::busy || error.code == ErrorCode::stale;
}

/// Whether a change was refused on its merits. After an attempt whose outcome is unknown, only this shows
/// that it was not applied: any other error is one node's trouble.
inline bool is_verdict(const Error& error) {
  return error.code == ErrorCode::invalid || error.code == ErrorCode::unknown_store ||
         error.code == ErrorCode::too_large || error.code == ErrorCode::conflict;
}

}  // namespace shoal
