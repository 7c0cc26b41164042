#pragma once

#include <map>
#include <memory>

#include "storage/hedging/hedge_policy.hpp"
#include "storage/hedging/latency_histogram.hpp"
#include "storage/hedging/read_kind.hpp"
#include "storage/hedging/silence_watch.hpp"

namespace shoal {

/// Keeps duplicates to a share of the reads.
///
/// Each read earns a fraction of a token and each duplicate spends a whole one, so duplicates stay within the
/// budget even when every replica is slow. A new budget starts full.
class HedgeBudget {
 public:
  static constexpr double burst_max = 32;

  void earn(double fraction) { tokens_ = std::min(tokens_ + fraction, burst_max); }
  bool has_token() const { return tokens_ >= 1; }
  /// A duplicate that has to go to several nodes may leave a debt.
  void spend(std::size_t requests) { tokens_ -= static_cast<double>(requests); }
  /// From 0 to 1.
  double fullness() const { return std::max(tokens_, 0.0) / burst_max; }

 private:
  double tokens_ = burst_max;
};

struct HedgeTally {
  std::uint64_t reads = 0;
  /// With the hedges and failovers.
  std::uint64_t requests = 0;
  std::uint64_t sent = 0;
  /// Answered before the request that they duplicate.
  std::uint64_t won = 0;
  /// Requests that were late when none could be spared.
  std::uint64_t denied = 0;
  std::uint64_t failovers = 0;
};

/// Follows the latencies of one store's replicas, and decides when a request to one deserves a second.
class StoreHedger {
 public:
  using Time = std::chrono::steady_clock::time_point;
  using Duration = std::chrono::steady_clock::duration;

  /// A request to one replica.
  struct Request {
    std::uint32_t node = 0;
    ReadKind kind = ReadKind::lookup;
    /// Its keys or partitions. It is compared only with requests of about its size.
    std::size_t items = 1;
    /// A replica lags only beside those that are as near.
    std::uint32_t distance = 0;
  };

  /// Nothing is late sooner. A timer costs two switches of thread, which faster reads would feel.
  static constexpr Duration wait_min = std::chrono::milliseconds(2);

  /// Once for each read, however many requests it takes. The policy holds until the next.
  void begin_read(const HedgePolicy& policy);

  /// When to duplicate a request that is sent now, or Time::max(). The emptier the budget is, the later that
  /// is, so that the last tokens go to the slowest reads. It is also later while duplicates seldom win, which
  /// means that the replicas are slow together.
  ///
  /// A request with a `due` time has slack. It is duplicated only when there is just time for the duplicate
  /// to come back; and unless it is late by then, only from the upper half of the budget.
  Time hedge_time(const Request& request, Time now, Time due = Time::max()) const;
  /// Whether there is a token, and no replica has lately been overloaded.
  bool may_hedge(Time now) const { return budget_.has_token() && now >= overloaded_until_; }
  /// When a request that was refused a duplicate may ask again.
  static Time retry_time(Time sent, Time now) { return now + std::max(now - sent, wait_min); }
  void hedged(std::size_t requests);
  /// A duplicate was answered before the request that it duplicates.
  void won();

  /// At least `least`, and more while every replica is slow, when asking another would only add to the load.
  Duration patience(const Request& request, Duration least, Time now) const;

  /// For each request that is not a duplicate.
  void record_sending(std::uint32_t node, Time now);
  void record(const Request& request, Duration latency, Time now);
  /// Another replica answered first, so this one would have taken longer than `waited`. That can show that it
  /// is slow, but never that it is quick.
  void record_overtaken(const Request& request, Duration waited, Time now);
  void record_overload(Time now);

  /// Whether its last few requests took far longer than is usual at another replica. That lapses after a
  /// second, for one request, so that it is tried again.
  bool lags(std::uint32_t node, Time now) const;

  /// Of every request to each replica.
  std::map<std::uint32_t, LatencyHistogram> latencies() const;

  HedgeTally tally;

 private:
  /// Requests of one kind and size to one replica.
  struct Track {
    std::uint32_t node = 0;
    std::uint32_t distance = 0;
    LatencyHistogram recent;
    Duration median{};
    Duration last{};
    Time last_at;
  };
  using Tracks = std::vector<Track>;

  struct Replica {
    LatencyHistogram all;
    std::uint32_t slow_in_a_row = 0;
    Time last_at;
  };

  static std::size_t class_of(const Request& request);
  const Tracks& tracks_like(const Request& request) const;
  /// The other replica that is as near and usually quickest, or null.
  const Track* best_peer(const Request& request) const;
  Duration late_after(const Request& request, double share) const;
  void add_sample(const Request& request, Duration latency, Time now);

  HedgePolicy policy_;
  HedgeBudget budget_;
  /// Of recent duplicates.
  double win_rate_ = 1;
  Time overloaded_until_;
  std::map<std::size_t, Tracks> tracks_;
  std::map<std::uint32_t, Replica> replicas_;
};

/// All that one router remembers for hedging.
class Hedger {
 public:
  /// `first_ticket` should be random, so that two routers never use the same.
  explicit Hedger(std::uint64_t first_ticket) : last_ticket_(first_ticket) {}

  /// By the store's id. Past 1,024 stores, the one that was read longest ago is forgotten.
  std::shared_ptr<StoreHedger> of_store(std::uint64_t store);
  /// Null for one that has not been read.
  const StoreHedger* find_store(std::uint64_t store) const;

  SilenceWatch& watch(std::uint32_t node) { return watches_[node]; }

  /// Never 0.
  std::uint64_t next_ticket() { return ++last_ticket_ != 0 ? last_ticket_ : ++last_ticket_; }

 private:
  struct Entry {
    std::shared_ptr<StoreHedger> hedger;
    std::uint64_t last_use = 0;
  };

  std::map<std::uint64_t, Entry> stores_;
  std::map<std::uint32_t, SilenceWatch> watches_;
  std::uint64_t uses_ = 0;
  std::uint64_t last_ticket_;
};

}  // namespace shoal
