#pragma once

#include <map>
#include <random>
#include <set>

#include "actors/kit/environment.hpp"

namespace caf {
class actor_system;
}

namespace shoal::testing {

/// Time, threads and the network, all drawn from one seed. Actors run on CAF's deterministic test scheduler,
/// and requests between them are encoded and decoded as they are on a socket.
class World {
 public:
  struct Weather {
    double drop = 0;
    double duplicate = 0;
    /// The chance that a message or a disk call takes up to seconds, in place of milliseconds.
    double lag = 0;
  };

  explicit World(std::uint64_t seed);
  ~World();

  caf::actor_system& system();
  /// The world as the process with that name sees it. A node's name is its address.
  Environment& process(const std::string& name);

  /// Null takes the address off the network.
  void listen(const std::string& address, std::shared_ptr<Mailbox> dispatcher) {
    gateways_[address] = std::move(dispatcher);
  }
  /// Nothing passes between these processes and the others, until it is called with none.
  void isolate(std::set<std::string> names) { isolated_ = std::move(names); }

  Time now() const;
  void after(Duration delay, std::function<void()> event);

  /// Runs actors until none has a message, without letting time pass.
  void drain();
  /// False if `limit` passed first.
  bool run_until(const std::function<bool()>& condition, Duration limit);
  void run_for(Duration time);

  /// From 0 to `bound` - 1.
  std::uint64_t pick(std::uint64_t bound) { return random_() % bound; }
  bool chance(double probability) { return static_cast<double>(pick(1'000'000)) < probability * 1e6; }

  Weather weather;
  /// How far each process's wall clock is ahead.
  std::map<std::string, Duration> skews;
  /// Called whenever the actors have run.
  std::function<void()> observer;
  /// Called with each request that crosses the network.
  std::function<void(const Request&)> wiretap;

 private:
  struct Engine;
  class Process;
  class Wire;

  Duration latency();
  bool is_lost(const std::string& from, const std::string& to);
  void send(const std::string& from, const std::string& to, Request request);
  void deliver(const std::string& from, const std::string& to, const std::string& frame,
               const ReplyTo& reply_to);

  std::mt19937_64 random_;
  std::unique_ptr<Engine> engine_;
  std::map<std::string, std::unique_ptr<Environment>> processes_;
  std::map<std::string, std::shared_ptr<Mailbox>> gateways_;
  std::set<std::string> isolated_;
  std::multimap<Time, std::function<void()>> events_;
};

}  // namespace shoal::testing
