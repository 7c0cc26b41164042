#pragma once

#include <shoal/client.capnp.h>

#include <chrono>
#include <cstdint>
#include <future>
#include <memory>
#include <shoal/message.hpp>
#include <string>

#include "actors/kit/actor_group.hpp"

namespace shoal::bench {

/// One turn of an echo. The asker keeps `in_flight` requests under way until `end`.
struct Spell {
  std::string payload;
  unsigned in_flight = 1;
  std::chrono::steady_clock::time_point end;
};

/// An actor that asks and one that answers, in two actor systems with a loopback TCP connection between.
///
/// Every kind does the same work around its transport. The asker builds a Get whose one key is the payload.
/// The other reads it and builds a Reply whose one value is a copy, and the asker checks that value's size.
/// Each system has the `sharing` scheduler with two threads, and an I/O thread. No request has a timer.
class Echo {
 public:
  virtual ~Echo() = default;

  /// Gives the number of round trips, once all have come back.
  virtual Result<std::uint64_t> run(const Spell& spell) = 0;
};

/// CAF's remoting, which carries each message's bytes as a string.
std::unique_ptr<Echo> make_caf_echo();

/// Shoal's link and responder, with both actors in that executor.
std::unique_ptr<Echo> make_link_echo(Executor executor);

/// Room for all of a message but its payload.
inline constexpr std::size_t echo_overhead_bytes = 128;

inline void write_request(wire::Get::Builder request, std::string_view payload) {
  request.initKeys(1).set(0, as_data(payload));
}

inline void write_echo(wire::Get::Reply::Builder reply, wire::Get::Reader request) {
  reply.initValues(1).set(0, request.getKeys()[0]);
}

/// Counts the round trips of a spell. All but outcome() is for the asking actor.
class SpellProgress {
 public:
  explicit SpellProgress(const Spell& spell) : spell_(spell), lanes_(spell.in_flight) {}

  const Spell& spell() const { return spell_; }
  std::future<Result<std::uint64_t>> outcome() { return outcome_.get_future(); }

  /// Each of these says whether to send another request in place of the one that has ended.
  bool take_reply(wire::Get::Reply::Reader reply) {
    if (reply.getValues()[0].size() != spell_.payload.size()) {
      return take_failure({ErrorCode::failed, "an echo differs from its request"});
    }
    ++round_trips_;
    return std::chrono::steady_clock::now() < spell_.end || close_lane();
  }

  bool take_failure(Error error) {
    failure_ = std::move(error);
    return close_lane();
  }

 private:
  bool close_lane() {
    if (--lanes_ == 0) outcome_.set_value(failure_ ? Result<std::uint64_t>(*failure_) : round_trips_);
    return false;
  }

  Spell spell_;
  unsigned lanes_;
  std::uint64_t round_trips_ = 0;
  std::optional<Error> failure_;
  std::promise<Result<std::uint64_t>> outcome_;
};

}  // namespace shoal::bench
