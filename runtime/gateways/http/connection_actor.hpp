#pragma once

#include <set>

#include "actors/kit/actor_group.hpp"
#include "actors/kit/condition.hpp"
#include "runtime/gateways/gateway_context.hpp"
#include "runtime/gateways/http/exchange.hpp"
#include "runtime/transport/arriving_bytes.hpp"

namespace shoal {

/// What the connections of one HTTP gateway share on one event loop. Only for that loop.
class HttpGatewayState : public std::enable_shared_from_this<HttpGatewayState> {
 public:
  HttpGatewayState(std::shared_ptr<const GatewayContext> way, std::shared_ptr<HttpTallies> all);

  const std::shared_ptr<const GatewayContext> gateway;
  const std::shared_ptr<HttpTallies> tallies;
  HttpTallies::Part& tally = tallies->add_part();

  /// Has Actor::wake() called at that time, or up to a quarter of a second later. An actor has one alarm, and
  /// `never` clears it.
  void set_alarm(Actor& actor, Time time);

 private:
  void await_tick();
  void tick();

  std::shared_ptr<Mailbox> timekeeper_;
  std::map<Actor*, Time> alarms_;
  std::set<std::pair<Time, Actor*>> due_;
  bool is_ticking_ = false;
};

/// A connection as an actor, so that what serves it can be one coroutine. The event loop carries it, since a
/// CAF actor for each connection would cost more than most requests do. Once it is closed nothing of it runs
/// again.
class ConnectionActor : public Actor,
                        public HttpChannel,
                        public Connection::Handler,
                        public std::enable_shared_from_this<ConnectionActor>,
                        private ActorAdapter {
 public:
  ConnectionActor(std::shared_ptr<HttpGatewayState> state, std::shared_ptr<Connection> connection);

  Time now() const override { return std::chrono::steady_clock::now(); }
  Actor& actor() override { return *this; }
  const NodeContext& node() const override { return state_->gateway->node(); }
  HttpTally tally() const override { return state_->tallies->sum(); }
  void write(std::string bytes) override;
  Task<bool> await_room(Time deadline) override;
  Result<> check_room(std::size_t bytes) const override;
  bool has_hung_up() const override { return has_hung_up_; }
  Task<> run_aside(const std::function<void()>& job) override;

  std::span<char> space() override { return input.space(); }
  void commit(std::size_t bytes) override;
  std::size_t capacity() const override { return input.capacity(); }
  Result<bool> take() override { return false; }
  void on_end(const std::optional<Error>& fault) override;
  void on_sent() override;
  void on_close(const std::string& reason, bool was_open) override;

 protected:
  HttpGatewayState& state() const { return *state_; }

  /// Gives whether more arrived, before the deadline or the end.
  Task<bool> await_input(Time deadline);
  /// Reads ahead again after a long body, or a caller that leaves would not be noticed.
  void watch_caller();
  /// Fails with `busy` if the node has no memory for a request's body of that size.
  Result<> check_body_room(std::size_t bytes) const;
  /// Counts a request's body among what the gateway holds.
  void hold_body(std::size_t bytes);
  /// Once all has been sent.
  Task<> close();

  ArrivingBytes input;
  const std::shared_ptr<Presence> presence = std::make_shared<Presence>();

 private:
  void wake_at(Time time) override;
  ReplyTo reply_to(std::uint64_t id) override;
  ActorGroup& group() override { return state_->gateway->group(); }

  void deliver(std::uint64_t id, Result<AnyMessage> answer);
  void count_held();

  std::shared_ptr<HttpGatewayState> state_;
  /// Null once closed.
  std::shared_ptr<Connection> connection_;
  Condition arrived_{*this};
  Condition sent_{*this};
  MemoryReservation body_memory_{state_->gateway->memory()->requests()};
  std::size_t held_bytes_ = 0;
  bool has_hung_up_ = false;
  std::atomic<bool> is_computing_ = false;
};

}  // namespace shoal
