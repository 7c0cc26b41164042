#include "tests/simulation/world.hpp"

#include <shoal/catalog.capnp.h>
#include <shoal/cold.capnp.h>

#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/scheduler/test_coordinator.hpp>

#include "runtime/transport/envelope.hpp"

namespace shoal::testing {
namespace {

Frame as_frame(const std::string& bytes) {
  Frame frame{Frame::Bytes(static_cast<char*>(std::malloc(bytes.size()))), bytes.size()};
  bytes.copy(frame.bytes.get(), bytes.size());
  return frame;
}

ReplyTo doubting_refusals(const ReplyTo& sender) {
  return ReplyTo::calling([sender](const Result<AnyMessage>& answer) {
    if (answer || answer.error().code != ErrorCode::unavailable) return sender.send(answer);
    sender.send(Error{ErrorCode::timeout, answer.error().message});
  });
}

struct Config final : caf::actor_system_config {
  Config() { set("scheduler.policy", caf::atom("testing")); }
};

/// How long a lost request is kept before its sender's connection is taken to have broken.
constexpr Duration lost_wait = 20s;

}  // namespace

struct World::Engine {
  Config config;
  caf::actor_system system{config};
  caf::scheduler::test_coordinator& scheduler =
      static_cast<caf::scheduler::test_coordinator&>(system.scheduler());
};

class World::Wire final : public Mailbox {
 public:
  Wire(World& world, std::string from, std::string to, Addressee addressee)
      : world_(world), from_(std::move(from)), to_(std::move(to)), addressee_(addressee) {}

  void post(Request request) override {
    request.to = addressee_;
    world_.send(from_, to_, std::move(request));
  }

 private:
  World& world_;
  std::string from_;
  std::string to_;
  Addressee addressee_;
};

class World::Process final : public Environment {
 public:
  Process(World& world, std::string name) : world_(world), name_(std::move(name)) {}

  std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) override {
    return std::make_shared<Wire>(world_, name_, address, to);
  }
  void run_blocking(Workload /*workload*/, std::function<void()> job) override {
    world_.after(world_.latency(), std::move(job));
  }
  bool has_threads() const override { return false; }
  void run_on(Executor /*executor*/, std::function<void()> turn) override {
    world_.after({}, std::move(turn));
  }
  std::uint64_t random() override { return world_.random_() | 1; }
  std::uint64_t unix_ms() override { return (world_.now().time_since_epoch() + world_.skews[name_]) / 1ms; }

 private:
  World& world_;
  std::string name_;
};

World::World(std::uint64_t seed) : random_(seed), engine_(std::make_unique<Engine>()) {
  engine_->scheduler.advance_time(1h);
}

World::~World() {
  observer = nullptr;
  gateways_.clear();
  // Dropping an event answers its requests, which can make more events.
  while (!events_.empty()) std::exchange(events_, {}).clear();
  drain();
  engine_->scheduler.clock().cancel_all();
}

caf::actor_system& World::system() {
  return engine_->system;
}

Environment& World::process(const std::string& name) {
  auto& process = processes_[name];
  if (!process) process = std::make_unique<Process>(*this, name);
  return *process;
}

Time World::now() const {
  return engine_->scheduler.clock().now();
}

void World::after(Duration delay, std::function<void()> event) {
  events_.emplace(now() + delay, std::move(event));
}

void World::drain() {
  for (auto& jobs = engine_->scheduler.jobs; !jobs.empty(); engine_->scheduler.try_run_once()) {
    std::swap(jobs.front(), jobs[pick(jobs.size())]);
  }
  if (observer) observer();
}

bool World::run_until(const std::function<bool()>& condition, Duration limit) {
  const Time end = now() + limit;
  for (drain(); !condition(); drain()) {
    const auto& timers = engine_->scheduler.clock().schedule();
    const Time timer = timers.empty() ? never : timers.begin()->first;
    const Time event = events_.empty() ? never : events_.begin()->first;
    engine_->scheduler.advance_time(std::max(std::min({timer, event, end}), now()) - now());
    if (std::min(timer, event) > end) return false;
    if (event <= timer) events_.extract(events_.begin()).mapped()();
  }
  return true;
}

void World::run_for(Duration time) {
  run_until([] { return false; }, time);
}

Duration World::latency() {
  return std::chrono::microseconds(50 + pick(chance(weather.lag) ? 3'000'000 : 3000));
}

bool World::is_lost(const std::string& from, const std::string& to) {
  return isolated_.contains(from) != isolated_.contains(to) || chance(weather.drop);
}

void World::send(const std::string& from, const std::string& to, Request request) {
  if (wiretap) wiretap(request);
  const std::string frame = *encode_request(1, request, now());
  // The first copy of the answer to arrive is the one that counts.
  const auto reply_to =
      ReplyTo::calling([kind = request.kind, sender = request.reply_to](const Result<AnyMessage>& answer) {
        sender.send(answer ? open_response(*decode_response(as_frame(encode_response({}, answer))), kind)
                           : answer);
      });
  if (is_lost(from, to)) return after(lost_wait, [reply_to] {});
  if (!gateways_[to])
    return after(latency(), [reply_to] {
      reply_to.send(Error{ErrorCode::unavailable, "Connection refused"});
    });
  // A duplicate stands for a retry, and a query whose poll fails is started again instead.
  const bool is_repeated = chance(weather.duplicate) && request.kind != capnp::typeId<wire::PollQuery>();
  // One copy of a change may be refused while the other takes effect. A caller that retries knows that.
  const bool is_in_doubt = is_repeated && request.kind == capnp::typeId<wire::Change>();
  const ReplyTo sender = is_in_doubt ? doubting_refusals(reply_to) : reply_to;
  for (int copies = is_repeated ? 2 : 1; copies > 0; --copies) {
    after(latency(), [=, this] { deliver(from, to, frame, sender); });
  }
}

void World::deliver(const std::string& from, const std::string& to, const std::string& frame,
                    const ReplyTo& reply_to) {
  if (!gateways_[to]) return;
  Request request = *open_request(*decode_request(as_frame(frame)), now());
  request.reply_to = ReplyTo::calling([=, this](const Result<AnyMessage>& answer) {
    if (is_lost(to, from)) return after(lost_wait, [reply_to] {});
    after(latency(), [reply_to, answer] { reply_to.send(answer); });
  });
  gateways_[to]->post(std::move(request));
}

}  // namespace shoal::testing
