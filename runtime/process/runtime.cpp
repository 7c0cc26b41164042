#include "runtime/process/runtime.hpp"

#include <algorithm>
#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <future>

#include "actors/kit/mailboxes.hpp"
#include "runtime/transport/link.hpp"

namespace shoal {
namespace {

class Addressed final : public Mailbox {
 public:
  Addressed(std::shared_ptr<Mailbox> route, Addressee to) : route_(std::move(route)), to_(to) {}

  void post(Request request) override {
    request.to = to_;
    (route_ ? *route_ : nowhere()).post(std::move(request));
  }

 private:
  std::shared_ptr<Mailbox> route_;
  Addressee to_;
};

/// A pool starts a thread from its caller's, whose low priority it would have for good.
bool may_start_threads() {
  return thread_priority() == Priority::usual;
}

thread_local std::size_t own_loop_number = 0;
/// Null on the first loop.
thread_local EventLoop* own_loop = nullptr;

void drain(EventLoop& loop) {
  const auto drained = std::make_shared<std::promise<void>>();
  const auto future = drained->get_future();
  loop.post([drained] { drained->set_value(); });
  future.wait();
}

struct SystemConfig final : caf::actor_system_config {
  SystemConfig() {
    // Work stealing polls, which costs latency under load and processor time when idle.
    set("scheduler.policy", caf::atom("sharing"));
    // Reads and blocking work have threads of their own, so these only coordinate.
    set("scheduler.max-threads", 2);
  }
};

}  // namespace

struct Runtime::OwnSystem {
  SystemConfig config;
  caf::actor_system system{config};
};

struct Runtime::Shortcut final : Mailbox {
  void post(Request request) override { (dispatcher ? *dispatcher : nowhere()).post(std::move(request)); }

  std::shared_ptr<Mailbox> dispatcher;
};

class Runtime::OtherLoop final : public Environment {
 public:
  OtherLoop(Runtime& runtime, std::size_t number) : runtime_(runtime), loop_(&runtime.loop()) {
    loop_.post([this, number] {
      own_loop_number = number;
      own_loop = &loop_;
    });
  }

  EventLoop& loop() { return loop_; }

  std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) override {
    return runtime_.connect(address, to);
  }
  void run_blocking(Workload workload, std::function<void()> job) override {
    runtime_.run_blocking(workload, std::move(job));
  }
  bool has_threads() const override { return true; }
  bool shares_scheduler() const override { return runtime_.shares_scheduler(); }
  void run_on(Executor executor, std::function<void()> turn) override {
    executor == Executor::io_thread ? loop_.post(std::move(turn))
                                    : runtime_.run_on(executor, std::move(turn));
  }
  std::uint64_t random() override { return runtime_.random(); }
  std::uint64_t unix_ms() override { return runtime_.unix_ms(); }

 private:
  Runtime& runtime_;
  EventLoop loop_;
};

Runtime::Runtime(caf::actor_system* system)
    : own_system_(system == nullptr ? std::make_unique<OwnSystem>() : nullptr),
      system_(system == nullptr ? &own_system_->system : system) {
  std::random_device device;
  std::seed_seq seed{device(), device(), device(), device()};
  random_.seed(seed);
}

Runtime::~Runtime() {
  // The loops outlive the pools, and may be handing a job to a pool or to each other.
  drain(loop_);
  for (const auto& other : other_loops_) drain(other->loop());
  drain(loop_);
}

void Runtime::start_loops(std::size_t count) {
  const std::lock_guard lock(mutex_);
  while (other_loops_.size() + 1 < count)
    other_loops_.push_back(std::make_unique<OtherLoop>(*this, other_loops_.size() + 1));
}

Runtime::OtherLoop& Runtime::other_loop(std::size_t number) {
  const std::lock_guard lock(mutex_);
  return *other_loops_.at(number - 1);
}

EventLoop& Runtime::loop(std::size_t number) {
  return number == 0 ? loop_ : other_loop(number).loop();
}

Environment& Runtime::environment(std::size_t loop) {
  if (loop == 0) return *this;
  return other_loop(loop);
}

std::size_t Runtime::current_loop() {
  return own_loop_number;
}

void Runtime::set_identity(Identity identity) {
  const std::lock_guard lock(mutex_);
  identity_ = std::move(identity);
  links_.clear();
}

std::shared_ptr<Mailbox>& Runtime::claim(const std::string& address) {
  const auto shortcut = std::make_shared<Shortcut>();
  const std::lock_guard lock(mutex_);
  shortcuts_[address] = shortcut;
  return shortcut->dispatcher;
}

bool Runtime::has_nodes() {
  const std::lock_guard lock(mutex_);
  return !shortcuts_.empty();
}

std::shared_ptr<Mailbox> Runtime::connect(const std::string& address, Addressee to) {
  const std::lock_guard lock(mutex_);
  if (const auto found = shortcuts_.find(address); found != shortcuts_.end()) {
    return std::make_shared<Addressed>(found->second, to);
  }
  std::erase_if(links_, [](const auto& entry) { return entry.second.expired(); });
  std::shared_ptr<Mailbox> link = links_[address].lock();
  if (const auto parsed = Address::parse(address); parsed && !link)
    links_[address] = link = make_link(loop_, *parsed, identity_);
  return std::make_shared<Addressed>(std::move(link), to);
}

WorkerPool& Runtime::pool_for(Workload workload) {
  switch (workload) {
    case Workload::urgent:
      return urgent_;
    case Workload::bulk:
      return bulk_;
    case Workload::query:
      return queries_;
    case Workload::service:
      return service_;
    case Workload::yielding:
      break;
  }
  return yielding_;
}

void Runtime::run_blocking(Workload workload, std::function<void()> job) {
  run_in(pool_for(workload), std::move(job));
}

void Runtime::run_in(WorkerPool& threads, std::function<void()> job) {
  if (may_start_threads()) return threads.run(std::move(job));
  loop_.post([&threads, job = std::move(job)]() mutable { threads.run(std::move(job)); });
}

void Runtime::run_on(Executor executor, std::function<void()> turn) {
  if (executor == Executor::io_thread) return loop_.post(std::move(turn));
  if (executor == Executor::scheduler) return run_in(actors_, std::move(turn));
  // A thread that is woken tends to interrupt its waker. So a reader is woken only when the event loop has
  // queued all that has arrived, and hands its answers back together.
  EventLoop& loop = own_loop != nullptr ? *own_loop : loop_;
  auto wake_reader = [this, &loop, executor, turn = std::move(turn)] {
    (executor == Executor::yielding_thread ? yielding_ : readers_).run([&loop, turn] {
      const EventLoop::Gathering answers(loop);
      turn();
    });
  };
  loop.is_this_thread() || !may_start_threads() ? loop.post(std::move(wake_reader)) : wake_reader();
}

std::uint64_t Runtime::random() {
  const std::lock_guard lock(mutex_);
  return std::max<std::uint64_t>(random_(), 1);
}

std::uint64_t Runtime::unix_ms() {
  return std::chrono::system_clock::now().time_since_epoch() / 1ms;
}

}  // namespace shoal
