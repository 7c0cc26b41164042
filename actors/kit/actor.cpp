#include "actors/kit/actor.hpp"

#include <mutex>

#include "actors/kit/actor_group.hpp"

namespace shoal {

/// A coroutine that nothing awaits. It is listed while it runs, so that stop() can find it.
struct Actor::Root {
  struct promise_type {
    promise_type(Actor& actor, Task<>& /*task*/)
        : roots(actor.roots_),
          entry(roots.insert(roots.end(), std::coroutine_handle<promise_type>::from_promise(*this))) {}
    ~promise_type() { roots.erase(entry); }

    Root get_return_object() { return {}; }
    std::suspend_never initial_suspend() noexcept { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    /// A node that has silently lost a background duty is worse than one that is down.
    void unhandled_exception() { std::terminate(); }

    std::list<std::coroutine_handle<>>& roots;
    std::list<std::coroutine_handle<>>::iterator entry;
  };
};

Actor::Root Actor::run_root(Task<> task) {
  co_await task;
}

Environment& Actor::environment() {
  return group().environment();
}

void Actor::start(Task<> task) {
  run_root(std::move(task));
}

Task<> Actor::sleep(Duration time) {
  Answers answers(*this);
  answers.expect(0, now() + time);
  co_await answers;
}

Task<> Actor::run_job(Workload workload, const std::function<void()>& job) {
  struct Loan {
    std::mutex running;
    const std::function<void()>* job = nullptr;
    std::exception_ptr exception;
  };
  struct Recall {
    ~Recall() {
      const std::lock_guard lock(loan->running);
      loan->job = nullptr;
    }
    Loan* loan;
  };
  const auto loan = std::make_shared<Loan>();
  loan->job = &job;
  const Recall recall{loan.get()};

  Answers answers(*this);
  environment().run_blocking(workload, [loan, done = adapter_->reply_to(answers.expect(0, never))] {
    try {
      const std::lock_guard lock(loan->running);
      if (loan->job != nullptr) (*loan->job)();
    } catch (...) {
      loan->exception = std::current_exception();
    }
    done.send(AnyMessage());
  });
  co_await answers;
  if (loan->exception) std::rethrow_exception(loan->exception);
}

void Actor::receive(std::uint64_t id, Result<AnyMessage> answer) {
  const auto found = awaited_.find(id);
  if (found == awaited_.end()) return;
  const Awaited awaited = found->second;
  awaited_.erase(found);
  deadlines_.erase(awaited.deadline);
  awaited.answers->arrivals_.push_back({awaited.tag, std::move(answer)});
  if (const auto waiter = std::exchange(awaited.answers->waiter_, nullptr)) waiter.resume();
}

void Actor::wake() {
  const Time time = now();
  while (!deadlines_.empty() && deadlines_.begin()->first <= time) {
    receive(deadlines_.begin()->second, Error{ErrorCode::timeout, "no answer in time"});
  }
  if (armed_ <= time) armed_ = never;
  arm_timer();
}

void Actor::arm_timer() {
  if (deadlines_.empty() || deadlines_.begin()->first >= armed_) return;
  armed_ = deadlines_.begin()->first;
  adapter_->wake_at(armed_);
}

void Actor::stop() {
  stopping_ = true;
  while (!roots_.empty()) roots_.back().destroy();
}

Answers::~Answers() {
  if (arrivals_.size() == ids_.size()) return;
  for (const std::uint64_t id : ids_) {
    if (const auto found = actor_.awaited_.find(id); found != actor_.awaited_.end()) {
      actor_.deadlines_.erase(found->second.deadline);
      actor_.awaited_.erase(found);
    }
  }
}

std::uint64_t Answers::expect(std::size_t tag, Time deadline) {
  const std::uint64_t id = ++actor_.last_id_;
  ids_.push_back(id);
  actor_.awaited_.emplace(id, Actor::Awaited{this, tag, actor_.deadlines_.emplace(deadline, id)});
  actor_.arm_timer();
  return id;
}

}  // namespace shoal
