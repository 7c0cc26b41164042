#include "runtime/gateways/http/connection_actor.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/shards/protocols.hpp"

namespace shoal {
namespace {

constexpr Duration tick_interval = 250ms;
constexpr std::size_t read_ahead_bytes = std::size_t{16} << 10;
constexpr std::size_t backlog_pause_bytes = std::size_t{256} << 10;

}  // namespace

HttpGatewayState::HttpGatewayState(std::shared_ptr<const GatewayContext> way,
                                   std::shared_ptr<HttpTallies> all)
    : gateway(std::move(way)),
      tallies(std::move(all)),
      timekeeper_(gateway->group().spawn(make_delayer(), Executor::io_thread)) {}

void HttpGatewayState::set_alarm(Actor& actor, Time time) {
  if (const auto former = alarms_.extract(&actor)) due_.erase({former.mapped(), &actor});
  if (time == never) return;
  alarms_.emplace(&actor, time);
  due_.emplace(time, &actor);
  await_tick();
}

void HttpGatewayState::await_tick() {
  if (due_.empty() || std::exchange(is_ticking_, true)) return;
  const auto pause =
      Message<wire::Pause>::build([](auto out) { out.setNanoseconds(tick_interval / 1ns); }, 32);
  const auto reply_to = ReplyTo::calling([self = shared_from_this()](const Result<AnyMessage>& paused) {
    if (paused) self->gateway->loop().post([self] { self->tick(); });
  });
  timekeeper_->post(make_request(pause, never, reply_to));
}

void HttpGatewayState::tick() {
  is_ticking_ = false;
  for (const Time now = std::chrono::steady_clock::now(); !due_.empty() && due_.begin()->first <= now;) {
    Actor& actor = *due_.begin()->second;
    set_alarm(actor, never);
    actor.wake();
  }
  await_tick();
}

ConnectionActor::ConnectionActor(std::shared_ptr<HttpGatewayState> state,
                                 std::shared_ptr<Connection> connection)
    : state_(std::move(state)), connection_(std::move(connection)) {
  attach(*this);
  ++state_->tally.connections;
}

void ConnectionActor::wake_at(Time time) {
  if (connection_) state_->set_alarm(*this, time);
}

ReplyTo ConnectionActor::reply_to(std::uint64_t id) {
  return ReplyTo::calling([self = shared_from_this(), id](Result<AnyMessage> answer) {
    self->state_->gateway->loop().post(
        [self, id, answer = std::move(answer)]() mutable { self->deliver(id, std::move(answer)); });
  });
}

/// Stopping would wait for a job that is running aside, so then it is left to that job's answer.
void ConnectionActor::deliver(std::uint64_t id, Result<AnyMessage> answer) {
  if (connection_) return receive(id, std::move(answer));
  if (!is_computing_) stop();
}

void ConnectionActor::on_close(const std::string& /*reason*/, bool /*was_open*/) {
  connection_ = nullptr;
  presence->on_close();
  --state_->tally.connections;
  state_->set_alarm(*this, never);
  hold_body(0);
  // Not at once, since the coroutine may be the caller.
  reply_to(0).send(AnyMessage());
}

void ConnectionActor::commit(std::size_t bytes) {
  if (bytes == 0) return;
  input.commit(bytes);
  // A little is read even while a request is handled, which shows whether the caller is still there.
  if (input.view().size() >= read_ahead_bytes) connection_->set_reading(false);
  arrived_.notify();
}

void ConnectionActor::on_end(const std::optional<Error>& /*fault*/) {
  has_hung_up_ = true;
  presence->on_end();
  arrived_.notify();
}

void ConnectionActor::on_sent() {
  count_held();
  if (connection_->backlog() < backlog_pause_bytes) sent_.notify();
}

Task<bool> ConnectionActor::await_input(Time deadline) {
  const std::size_t before = input.view().size();
  connection_->set_reading(true);
  while (input.view().size() == before && !has_hung_up_ && now() < deadline) co_await arrived_.wait(deadline);
  co_return input.view().size() > before;
}

void ConnectionActor::watch_caller() {
  if (input.view().size() < read_ahead_bytes) connection_->set_reading(true);
}

Task<bool> ConnectionActor::await_room(Time deadline) {
  while (connection_->backlog() >= backlog_pause_bytes && now() < deadline) co_await sent_.wait(deadline);
  co_return connection_->backlog() < backlog_pause_bytes;
}

Task<> ConnectionActor::close() {
  while (connection_->backlog() > 0) co_await sent_.wait();
  std::shared_ptr(connection_)->close_gently();
}

void ConnectionActor::write(std::string bytes) {
  connection_->send(std::move(bytes));
  count_held();
}

Result<> ConnectionActor::check_room(std::size_t bytes) const {
  // A route waits for its caller to read between pieces, so only the piece itself need fit.
  return state_->gateway->memory()->replies()->admits(bytes) ? Result<>() : too_many_unread_replies();
}

Result<> ConnectionActor::check_body_room(std::size_t bytes) const {
  MemoryPool& pool = *state_->gateway->memory()->requests();
  if (bytes <= 2 * pool.limit()) return pool.admits(bytes) ? Result<>() : too_many_requests();
  return make_error(
      ErrorCode::too_large,
      "the body is past the {} that the node has for one.\nSend less at once, or raise \"memory\" in "
      "the node's configuration.",
      format_size(2 * pool.limit()));
}

void ConnectionActor::hold_body(std::size_t bytes) {
  body_memory_.resize(bytes);
  count_held();
}

void ConnectionActor::count_held() {
  const std::size_t held = body_memory_.bytes() + (connection_ ? connection_->backlog() : 0);
  state_->tally.held_bytes += held - std::exchange(held_bytes_, held);
}

Task<> ConnectionActor::run_aside(const std::function<void()>& job) {
  struct Done {
    ~Done() { is_computing = false; }
    std::atomic<bool>& is_computing;
  };
  is_computing_ = true;
  (void)co_await blocking(Workload::query, [&] {
    const Done done{is_computing_};
    job();
    return true;
  });
}

}  // namespace shoal
