#pragma once

// Carries a Protocol in a typed CAF actor. Slow to compile: only a folder's protocols.cpp includes it.

#include <caf/actor_system.hpp>
#include <caf/exit_reason.hpp>
#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>

#include "actors/kit/actor_group.hpp"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace shoal::carried {

// ThreadSanitizer cannot see inside CAF's library, so it is told of the order that a mailbox gives: a message
// is sent before it is handled, and an actor's turns follow one another.
#ifdef __SANITIZE_THREAD__
inline void happens_before(void* actor) {
  __tsan_release(actor);
}
inline void happens_after(void* actor) {
  __tsan_acquire(actor);
}
#else
inline void happens_before(void* /*actor*/) {}
inline void happens_after(void* /*actor*/) {}
#endif

/// Lasts for the handling of one message.
class OrderedTurn {
 public:
  explicit OrderedTurn(void* actor) : actor_(actor) { happens_after(actor_); }
  OrderedTurn(const OrderedTurn&) = delete;
  OrderedTurn& operator=(const OrderedTurn&) = delete;
  ~OrderedTurn() { happens_before(actor_); }

 private:
  void* actor_;
};

template <class T>
struct Call {
  Message<T> request;
  Time deadline;
  ReplyTo reply_to;
  std::function<bool()> is_withdrawn;
};

struct Answered {
  std::uint64_t id = 0;
  Result<AnyMessage> answer = AnyMessage();
};

enum class Event { start, wake };

}  // namespace shoal::carried

// These never cross a process boundary as CAF messages, so CAF need not serialise them.
template <class T>
struct caf::allowed_unsafe_message_type<shoal::carried::Call<T>> : std::true_type {};
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(shoal::carried::Answered)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(shoal::carried::Event)

namespace shoal::carried {

template <class... Requests>
using Interface =
    caf::typed_actor<caf::reacts_to<Answered>, caf::reacts_to<Call<Requests>>..., caf::reacts_to<Event>>;

/// Runs an actor away from the scheduler, as CAF's own brokers are run.
class ExecutorUnit final : public caf::execution_unit {
 public:
  ExecutorUnit(ActorGroup& group, Executor executor)
      : execution_unit(&group.system()),
        environment_(group.environment()),
        executor_(executor),
        is_left_to_caf_(executor == Executor::scheduler && !environment_.shares_scheduler()) {}

  /// Null for CAF's scheduler.
  caf::execution_unit* get() { return is_left_to_caf_ ? nullptr : this; }

  void exec_later(caf::resumable* job) override {
    environment_.run_on(executor_, [this, job] {
      constexpr std::size_t messages_per_turn = 64;
      if (job->resume(this, messages_per_turn) == caf::resumable::resume_later) return exec_later(job);
      intrusive_ptr_release(job);
    });
  }

 private:
  Environment& environment_;
  Executor executor_;
  bool is_left_to_caf_;
};

template <class T>
Task<> serve(Actor& actor, Handler<T>& handler, Call<T> call) {
  if (call.is_withdrawn && call.is_withdrawn()) {
    call.reply_to.send(Error{ErrorCode::unavailable, "the request was withdrawn"});
    co_return;
  }
  actor.set_withdrawal(&call.is_withdrawn);
  try {
    const Answer<T> answer = co_await handler.handle(std::move(call.request), call.deadline);
    call.reply_to.send(answer ? Result<AnyMessage>(erase_type(*answer)) : answer.error());
  } catch (const std::exception& exception) {
    call.reply_to.send(Error{ErrorCode::failed, std::string("internal error: ") + exception.what()});
  }
}

template <class... Requests>
class CafAdapter final : public Interface<Requests...>::base, public ActorAdapter {
 public:
  using Base = typename Interface<Requests...>::base;

  CafAdapter(caf::actor_config& config, ActorGroup* group, Protocol<Requests...>* actor, Executor executor)
      : Base(config), group_(*group), actor_(actor), executor_(*group, executor) {
    actor_->attach(*this);
  }

  typename Base::behavior_type make_behavior() override {
    return {
        [this](Answered& answered) { actor_->receive(answered.id, std::move(answered.answer)); },
        [this](Call<Requests>& call) {
          actor_->start(serve<Requests>(*actor_, *actor_, std::move(call)));
          actor_->set_withdrawal(nullptr);
        }...,
        [this](Event event) { event == Event::start ? actor_->on_start() : actor_->wake(); },
    };
  }

  using Base::enqueue;
  void enqueue(caf::mailbox_element_ptr element, caf::execution_unit* /*sender's*/) override {
    caf::execution_unit* const unit = executor_.get();
    happens_before(this);
    Base::enqueue(std::move(element), unit);
  }

  caf::resumable::resume_result resume(caf::execution_unit* host, std::size_t messages_max) override {
    happens_after(this);
    return Base::resume(host, messages_max);
  }

  caf::invoke_message_result consume(caf::mailbox_element& element) override {
    const OrderedTurn turn(this);
    return Base::consume(element);
  }

  bool cleanup(caf::error&& reason, caf::execution_unit* host) override {
    if (!actor_) return Base::cleanup(std::move(reason), host);
    actor_->stop();
    actor_.reset();
    const bool cleaned = Base::cleanup(std::move(reason), host);
    // Only now, since the requests that were still in the mailbox have just been answered.
    group_.leave(this->id());
    return cleaned;
  }

  Time now() const override { return this->home_system().clock().now(); }

  void wake_at(Time time) override {
    this->clock().schedule_message(
        time, this->ctrl(), caf::make_mailbox_element(nullptr, caf::make_message_id(), {}, Event::wake));
  }

  ReplyTo reply_to(std::uint64_t id) override {
    return ReplyTo::calling([self = caf::actor_cast<Interface<>>(this), id](Result<AnyMessage> answer) {
      caf::anon_send(self, Answered{id, std::move(answer)});
    });
  }

  ActorGroup& group() override { return group_; }

 private:
  ActorGroup& group_;
  std::unique_ptr<Protocol<Requests...>> actor_;
  ExecutorUnit executor_;
};

template <class... Requests>
class TypedMailbox final : public ActorMailbox {
 public:
  explicit TypedMailbox(Interface<Requests...> handle) : handle_(std::move(handle)) {}
  ~TypedMailbox() override { caf::anon_send_exit(handle_, caf::exit_reason::user_shutdown); }

  void post(Request envelope) override {
    if (!(post_as<Requests>(envelope) || ...)) {
      envelope.reply_to.send(Error{ErrorCode::invalid, "this kind of request is not answered here"});
    }
  }

  void start() override { caf::anon_send(handle_, Event::start); }
  std::vector<std::uint64_t> kinds() const override { return {capnp::typeId<Requests>()...}; }

 private:
  template <class T>
  bool post_as(Request& envelope) {
    if (envelope.kind != capnp::typeId<T>()) return false;
    caf::anon_send(handle_, Call<T>{with_type<T>(envelope.body), envelope.deadline,
                                    std::move(envelope.reply_to), std::move(envelope.is_withdrawn)});
    return true;
  }

  Interface<Requests...> handle_;
};

}  // namespace shoal::carried

namespace shoal {

template <class... Requests>
std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Protocol<Requests...>> actor,
                                                Executor executor) {
  using Typed = carried::CafAdapter<Requests...>;
  if (!environment_.has_threads()) executor = Executor::scheduler;
  // Hidden, so that an application that waits for its own actors does not wait for these.
  const carried::Interface<Requests...> handle =
      system_.spawn<Typed, caf::hidden + caf::lazy_init>(this, actor.release(), executor);
  enter(handle.id(), [handle] { caf::anon_send_exit(handle, caf::exit_reason::user_shutdown); });
  return std::make_shared<carried::TypedMailbox<Requests...>>(handle);
}

}  // namespace shoal
