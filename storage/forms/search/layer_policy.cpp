#include "storage/forms/search/layer_policy.hpp"

#include <algorithm>

namespace shoal {
namespace {

/// The paper's β.
constexpr double newest_weight = 0.3;
constexpr double upper_threshold = 8;
constexpr double lower_threshold = 0.5;
constexpr unsigned hot_periods_to_build = 4;
constexpr unsigned cold_periods_to_release = 12;
constexpr unsigned filling_periods_max = 12;
/// A layer halves both the rate and the queue, so above this the shard will not be cold once it has one.
constexpr double completing_threshold = 4 * lower_threshold;
constexpr std::uint32_t adaptive_rate_min = 2;

}  // namespace

/// What is to become of one shard.
struct LayerPolicy::Plan {
  const Shard* shard;
  History* history;
  std::uint32_t rate;
  bool filling;

  std::uint64_t size_at(std::uint32_t other) const { return shard->sizes[std::countr_zero(other)]; }
  /// An opportunistic layer is not packed, so it is allowed twice the room.
  std::uint64_t size() const { return filling ? 2 * size_at(rate / 2) - size_at(rate) : size_at(rate); }
  double pressure() const { return history->average * rate; }
  double peak_pressure() const { return std::max(history->average, shard->queue_length) * rate; }
  bool is_cold() const { return peak_pressure() < lower_threshold; }
  bool can_shrink() const { return shard->pinned_rate == 0 && (filling || rate < sample_rate_max); }

  void shrink() {
    if (!filling) rate *= 2;
    filling = false;
  }

  /// Completes or discards an opportunistic layer that has had its time.
  void settle_filling() {
    History::Trial& trial = history->trial;
    trial =
        filling ? History::Trial{trial.periods + 1, trial.queue_sum + shard->queue_length} : History::Trial();
    if (trial.periods < filling_periods_max) return;
    if (trial.queue_sum / trial.periods * rate > completing_threshold) rate /= 2;
    filling = false;
    trial = {};
  }

  /// Whether it needs a layer so much less that it would not ask for it back.
  bool yields_to(const Plan& other) const {
    return is_cold() || peak_pressure() * (upper_threshold / lower_threshold) < other.pressure();
  }

  /// Takes layers, from the least pressed first, until all fit. With a `taker`, only from those that yield to
  /// it. False if they cannot fit.
  static bool make_room(std::vector<Plan>& plans, std::uint64_t bytes_max, const Plan* taker) {
    std::uint64_t total = 0;
    for (const Plan& plan : plans) total += plan.size();
    while (total > bytes_max) {
      Plan* donor = nullptr;
      for (Plan& plan : plans) {
        if (!plan.can_shrink() || (taker != nullptr && !plan.yields_to(*taker))) continue;
        // The floor makes idle shards give up their largest layers first.
        const auto need = [](const Plan& one) { return (one.history->average + 1e-4) * one.rate; };
        if (donor == nullptr || need(plan) < need(*donor)) donor = &plan;
      }
      if (donor == nullptr) return false;
      total -= donor->size();
      donor->shrink();
      total += donor->size();
    }
    return true;
  }

  /// Changes the plans only if the layer fits.
  static bool try_growing(std::vector<Plan>& plans, std::size_t index, bool opportunistic,
                          std::uint64_t bytes_max) {
    std::vector<Plan> trial = plans;
    trial[index].filling = opportunistic;
    if (!opportunistic) trial[index].rate /= 2;
    if (!make_room(trial, bytes_max, &plans[index])) return false;
    plans = std::move(trial);
    return true;
  }
};

std::vector<LayerPolicy::Change> LayerPolicy::step(std::span<const Shard> shards) {
  std::map<std::uint64_t, History> histories;
  std::vector<Plan> plans;
  for (const Shard& shard : shards) {
    History& history = histories[shard.id] = histories_[shard.id];
    history.average += newest_weight * (shard.queue_length - history.average);
    const bool adapts = shard.pinned_rate == 0;
    Plan plan{&shard, &history, adapts ? shard.rate : shard.pinned_rate,
              adapts && 2 * history.filling == shard.rate};
    // The average outlasts a short burst, so the queue must still be there too.
    const bool is_hot = adapts && plan.rate > adaptive_rate_min &&
                        std::min(history.average, shard.queue_length) * plan.rate > upper_threshold;
    history.hot_periods = is_hot ? history.hot_periods + 1 : history.hot_periods / 2;
    history.cold_periods = adapts && plan.is_cold() ? history.cold_periods + 1 : 0;
    if (history.cold_periods >= cold_periods_to_release &&
        (plan.filling || plan.rate < sample_rate_default)) {
      plan.shrink();
      history.cold_periods = cold_periods_to_release / 2;
    }
    plan.settle_filling();
    plans.push_back(plan);
  }
  histories_.swap(histories);
  Plan::make_room(plans, memory_bytes_max_, nullptr);

  std::ranges::stable_sort(plans, std::greater(), &Plan::pressure);
  for (std::size_t i = 0; i < plans.size(); ++i) {
    History& history = *plans[i].history;
    if (history.hot_periods == 0 || plans[i].pressure() <= upper_threshold ||
        plans[i].rate != plans[i].shard->rate || plans[i].shard->pinned_rate != 0) {
      continue;
    }
    if (history.hot_periods < hot_periods_to_build) {
      if (!plans[i].filling) Plan::try_growing(plans, i, true, memory_bytes_max_);
    } else if (Plan::try_growing(plans, i, false, memory_bytes_max_)) {
      history.hot_periods = 0;
      // One pass builds any number of layers, and those above the default rate are small.
      while (plans[i].rate > sample_rate_default && plans[i].pressure() > upper_threshold &&
             Plan::try_growing(plans, i, false, memory_bytes_max_)) {
      }
    }
  }

  // Memory is freed before it is spent.
  std::vector<Change> changes;
  std::vector<Change> growth;
  for (const Plan& plan : plans) {
    const Shard& shard = *plan.shard;
    const bool was_filling = 2 * plan.history->filling == shard.rate;
    plan.history->filling = plan.filling ? plan.rate / 2 : 0;
    if (plan.filling && !was_filling) growth.push_back({shard.id, plan.rate / 2, true});
    if (plan.rate != shard.rate || (was_filling && !plan.filling))
      (plan.rate < shard.rate ? growth : changes).push_back({shard.id, plan.rate});
  }
  changes.insert(changes.end(), growth.begin(), growth.end());
  return changes;
}

}  // namespace shoal
