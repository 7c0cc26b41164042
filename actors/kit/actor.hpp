#pragma once

#include <list>
#include <map>
#include <unordered_map>
#include <vector>

#include "actors/kit/environment.hpp"
#include "actors/kit/request.hpp"
#include "actors/kit/task.hpp"

namespace shoal {

class ActorGroup;
class Answers;

/// What an Actor needs from the CAF actor that carries it.
class ActorAdapter {
 public:
  virtual Time now() const = 0;
  /// Has Actor::wake() called at that time.
  virtual void wake_at(Time time) = 0;
  /// Has Actor::receive() called with the answer.
  virtual ReplyTo reply_to(std::uint64_t id) = 0;
  virtual ActorGroup& group() = 0;

 protected:
  ~ActorAdapter() = default;
};

/// The state and logic of one CAF actor, kept apart from CAF's headers because they are slow to compile.
///
/// Handlers are coroutines. They run one at a time, and others may run wherever one awaits. When the actor
/// stops, its coroutines are destroyed where they stand, before its members are.
class Actor {
 public:
  Actor() = default;
  Actor(const Actor&) = delete;
  Actor& operator=(const Actor&) = delete;
  virtual ~Actor() = default;

  Time now() const { return adapter_->now(); }
  ActorGroup& group() { return adapter_->group(); }
  Environment& environment();

  /// Runs a coroutine in the background, beginning at once.
  void start(Task<> task);

  Task<> sleep(Duration time);

  /// The `is_withdrawn` of the request that is being handled, which may be empty. A handler that can take
  /// long asks for it before it first awaits, and calls it now and then.
  std::function<bool()> withdrawal() const { return withdrawal_ != nullptr ? *withdrawal_ : nullptr; }

  /// Sends a request, and gives its answer or a `timeout`.
  template <class T>
  Task<Answer<T>> call(Mailbox& to, Message<T> request, Time deadline);

  /// Runs `job` on a worker thread. It may refer to the caller's variables: a stopping actor waits for it.
  template <class Job>
  Task<std::invoke_result_t<Job>> blocking(Workload workload, Job job) {
    static_assert(std::is_trivially_destructible_v<Job>, "capture by reference: see task.hpp");
    std::optional<std::invoke_result_t<Job>> result;
    const std::function<void()> run = [&] { result.emplace(job()); };
    co_await run_job(workload, run);
    co_return *std::move(result);
  }

  // For the adapter.
  void attach(ActorAdapter& adapter) { adapter_ = &adapter; }
  void set_withdrawal(const std::function<bool()>* is_withdrawn) { withdrawal_ = is_withdrawn; }
  virtual void on_start() {}
  void receive(std::uint64_t id, Result<AnyMessage> answer);
  void wake();
  void stop();

 private:
  friend class Answers;
  friend class Condition;
  struct Root;

  /// One queue for all of an actor's deadlines, since a CAF timer cannot be cancelled.
  using Deadlines = std::multimap<Time, std::uint64_t>;

  struct Awaited {
    Answers* answers;
    std::size_t tag;
    Deadlines::iterator deadline;
  };

  Root run_root(Task<> task);
  Task<> run_job(Workload workload, const std::function<void()>& job);
  void arm_timer();

  ActorAdapter* adapter_ = nullptr;
  const std::function<bool()>* withdrawal_ = nullptr;
  std::list<std::coroutine_handle<>> roots_;
  std::unordered_map<std::uint64_t, Awaited> awaited_;
  Deadlines deadlines_;
  Time armed_ = never;
  std::uint64_t last_id_ = 0;
  bool stopping_ = false;
};

/// Answers that one coroutine waits for, in the order that they come. Those left at its end are ignored.
class Answers {
 public:
  struct Arrival {
    std::size_t tag;
    Result<AnyMessage> answer;
  };

  explicit Answers(Actor& actor) : actor_(actor) {}
  Answers(const Answers&) = delete;
  Answers& operator=(const Answers&) = delete;
  ~Answers();

  template <class T>
  void ask(std::size_t tag, Mailbox& to, const Message<T>& request, Time deadline) {
    to.post(make_request(request, deadline, await_call(tag, deadline)));
  }

  /// Adds an arrival that comes when the result is called, on any thread.
  ReplyTo await_call(std::size_t tag, Time deadline) {
    return actor_.adapter_->reply_to(expect(tag, deadline));
  }

  /// Adds an arrival that is a `timeout` unless it is answered first. Returns its id.
  std::uint64_t expect(std::size_t tag, Time deadline);

  /// How many arrivals have not been taken.
  std::size_t left() const { return ids_.size() - taken_; }

  // `co_await answers` takes the next arrival.
  struct Next {
    bool await_ready() const noexcept { return answers->taken_ < answers->arrivals_.size(); }
    void await_suspend(std::coroutine_handle<> waiter) const noexcept { answers->waiter_ = waiter; }
    Arrival await_resume() const { return std::move(answers->arrivals_[answers->taken_++]); }

    Answers* answers;
  };
  Next operator co_await() { return {this}; }

 private:
  friend class Actor;

  Actor& actor_;
  std::vector<std::uint64_t> ids_;
  std::vector<Arrival> arrivals_;
  std::size_t taken_ = 0;
  std::coroutine_handle<> waiter_;
};

template <class T>
Task<Answer<T>> Actor::call(Mailbox& to, Message<T> request, Time deadline) {
  Answers answers(*this);
  answers.ask(0, to, request, deadline);
  const Answers::Arrival arrival = co_await answers;
  co_return with_type<typename T::Reply>(arrival.answer);
}

template <class T>
using Reply = Task<Answer<T>>;

template <class T>
class Handler {
 public:
  virtual Reply<T> handle(Message<T> request, Time deadline) = 0;

 protected:
  ~Handler() = default;
};

/// The base of an actor that answers these requests. Its typed CAF interface is made from the same list.
template <class... Requests>
class Protocol : public Actor, public Handler<Requests>... {};

}  // namespace shoal
