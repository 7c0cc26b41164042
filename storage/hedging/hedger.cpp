#include "storage/hedging/hedger.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace shoal {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t stores_max = 1024;
/// A track forgets half of what it knows when it has this many.
constexpr std::uint64_t recent_max = 1024;
constexpr std::uint64_t percentile_samples_min = 16;
constexpr std::uint64_t median_samples_min = 4;

/// Before anything is known. A command is a new client with a full budget, so these are generous.
constexpr auto first_lookup_wait = 25ms;
constexpr auto first_page_wait = 200ms;

/// Against independent outliers, over half of the duplicates win.
constexpr double win_rate_useful = 1.0 / 3;
constexpr double win_weight = 1.0 / 32;
/// Some are still sent, which shows when they would win again.
constexpr double usefulness_min = 0.1;

constexpr std::uint32_t lag_streak = 4;
constexpr auto lag_life = 1s;
constexpr auto overload_life = 1s;
constexpr auto last_latency_life = 5s;

}  // namespace

void StoreHedger::begin_read(const HedgePolicy& policy) {
  policy_ = policy;
  budget_.earn(policy.budget_percent / 100);
  ++tally.reads;
}

std::size_t StoreHedger::class_of(const Request& request) {
  // Up to 3 items, up to 31, up to 255 and so on.
  return static_cast<std::size_t>(request.kind) * 32 + std::bit_width(request.items) / 3;
}

const StoreHedger::Tracks& StoreHedger::tracks_like(const Request& request) const {
  static const Tracks none;
  const auto found = tracks_.find(class_of(request));
  return found == tracks_.end() ? none : found->second;
}

const StoreHedger::Track* StoreHedger::best_peer(const Request& request) const {
  const Track* best = nullptr;
  for (const Track& track : tracks_like(request)) {
    if (track.node != request.node && track.distance == request.distance &&
        track.recent.count() >= median_samples_min && (best == nullptr || track.median < best->median)) {
      best = &track;
    }
  }
  return best;
}

StoreHedger::Duration StoreHedger::late_after(const Request& request, double share) const {
  const auto is_known = [](const Track* track) {
    return track != nullptr && track->recent.count() >= percentile_samples_min;
  };
  const Tracks& tracks = tracks_like(request);
  const auto own = std::ranges::find(tracks, request.node, &Track::node);
  const Track* measure = own == tracks.end() ? nullptr : &*own;
  // By its own measure, a replica that is always slow would never be late.
  if (!is_known(measure) || replicas_.at(request.node).slow_in_a_row >= lag_streak) {
    if (const Track* peer = best_peer(request); is_known(peer)) measure = peer;
  }
  if (!is_known(measure)) return request.kind == ReadKind::lookup ? first_lookup_wait : first_page_wait;
  return std::max<Duration>(measure->recent.exceeded_by(share), wait_min);
}

StoreHedger::Time StoreHedger::hedge_time(const Request& request, Time now, Time due) const {
  if (policy_.when == HedgePolicy::When::off) return Time::max();
  if (policy_.when == HedgePolicy::When::always) return now;
  const double share = 1 - policy_.percentile / 100;
  const double usefulness = std::clamp(win_rate_ / win_rate_useful, usefulness_min, 1.0);
  const Time late = now + late_after(request, share * budget_.fullness() * usefulness);
  if (due == Time::max()) return late;
  const Time last_chance = due - 2 * late_after(request, share);
  return std::max(last_chance, budget_.fullness() > 0.5 ? now : late);
}

void StoreHedger::hedged(std::size_t requests) {
  budget_.spend(requests);
  tally.sent += requests;
  win_rate_ *= std::pow(1 - win_weight, requests);
}

void StoreHedger::won() {
  ++tally.won;
  win_rate_ += win_weight;
}

StoreHedger::Duration StoreHedger::patience(const Request& request, Duration least, Time now) const {
  std::optional<Duration> quickest;
  for (const Track& track : tracks_like(request)) {
    if (track.last_at + last_latency_life > now)
      quickest = std::min(quickest.value_or(track.last), track.last);
  }
  return std::max(least, 4 * quickest.value_or(Duration()));
}

void StoreHedger::record_sending(std::uint32_t node, Time now) {
  if (const auto found = replicas_.find(node); found != replicas_.end()) found->second.last_at = now;
}

void StoreHedger::record(const Request& request, Duration latency, Time now) {
  const Track* peer = best_peer(request);
  std::uint32_t& streak = replicas_[request.node].slow_in_a_row;
  streak = peer != nullptr && latency > 3 * peer->median + wait_min ? std::min(streak + 1, lag_streak) : 0;
  add_sample(request, latency, now);
}

void StoreHedger::record_overtaken(const Request& request, Duration waited, Time now) {
  const Track* peer = best_peer(request);
  std::uint32_t& streak = replicas_[request.node].slow_in_a_row;
  // A request that was duplicated at once may lose by mere chance.
  if (peer != nullptr && waited > std::max(2 * peer->median, wait_min))
    streak = std::min(streak + 1, lag_streak);
  add_sample(request, waited, now);
}

void StoreHedger::add_sample(const Request& request, Duration latency, Time now) {
  Replica& replica = replicas_[request.node];
  replica.all.add(latency);
  replica.last_at = now;

  Tracks& tracks = tracks_[class_of(request)];
  auto track = std::ranges::find(tracks, request.node, &Track::node);
  if (track == tracks.end()) track = tracks.insert(track, {request.node});
  if (track->recent.count() >= recent_max) track->recent.halve();
  track->recent.add(latency);
  track->distance = request.distance;
  track->last = latency;
  track->last_at = now;
  if (track->recent.count() < 32 || track->recent.count() % 16 == 0)
    track->median = track->recent.exceeded_by(0.5);
}

void StoreHedger::record_overload(Time now) {
  overloaded_until_ = now + overload_life;
}

bool StoreHedger::lags(std::uint32_t node, Time now) const {
  const auto found = replicas_.find(node);
  return found != replicas_.end() && found->second.slow_in_a_row >= lag_streak &&
         now < found->second.last_at + lag_life;
}

std::map<std::uint32_t, LatencyHistogram> StoreHedger::latencies() const {
  std::map<std::uint32_t, LatencyHistogram> all;
  for (const auto& [node, replica] : replicas_) all.emplace(node, replica.all);
  return all;
}

std::shared_ptr<StoreHedger> Hedger::of_store(std::uint64_t store) {
  if (stores_.size() >= stores_max && !stores_.contains(store))
    stores_.erase(std::ranges::min_element(stores_, {}, [](const auto& one) { return one.second.last_use; }));
  Entry& entry = stores_[store];
  if (!entry.hedger) entry.hedger = std::make_shared<StoreHedger>();
  entry.last_use = ++uses_;
  return entry.hedger;
}

const StoreHedger* Hedger::find_store(std::uint64_t store) const {
  const auto found = stores_.find(store);
  return found == stores_.end() ? nullptr : found->second.hedger.get();
}

}  // namespace shoal
