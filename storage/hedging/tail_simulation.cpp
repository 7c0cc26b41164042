#include "storage/hedging/tail_simulation.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <random>

#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

using Time = StoreHedger::Time;
using Duration = StoreHedger::Duration;
using Milliseconds = std::chrono::duration<double, std::milli>;

constexpr std::size_t draws = 1'000'000;
constexpr double patience_ms = 500;
/// A request's time-out.
constexpr double latency_max_ms = 10'000;

Duration duration_of(double ms) {
  return std::chrono::duration_cast<Duration>(Milliseconds(ms));
}

/// One consumer's tasks, one after another.
class PipelineRun {
 public:
  PipelineRun(const LatencyCurve& latency, const TaskPipeline& pipeline, HedgePolicy::When when)
      : latency_(latency),
        pipeline_(pipeline),
        policy_{when, 100 * (1 - pipeline.reserve), 100 * pipeline.reserve},
        accesses_(std::max<std::size_t>(std::llround(pipeline.accesses), 1)) {}

  /// How long each task's data took to fetch, in rising order.
  std::vector<double> run() {
    std::vector<double> fetches_ms(std::clamp<std::size_t>(2 * draws / accesses_, 20, 200'000));
    for (double& ms : fetches_ms) {
      const Time began = now_;
      const Time due = began + duration_of(pipeline_.task_ms);
      fetch(due);
      ms = Milliseconds(now_ - began).count();
      // Some time must pass for the hedger, but a whole run of long tasks would overflow the clock.
      now_ = began + std::chrono::seconds(1);
    }
    std::ranges::sort(fetches_ms);
    return fetches_ms;
  }

  const HedgeTally& tally() const { return hedger_.tally; }

 private:
  /// An access's next event: its answer, or the time to duplicate it.
  struct Access {
    Time sent;
    Time answered;
    Time hedge_at;

    Time next() const { return std::min(answered, hedge_at); }
    /// The queue gives the greatest first. Of two at once, that is the older.
    bool operator<(const Access& other) const {
      return std::pair(next(), sent) > std::pair(other.next(), other.sent);
    }
  };

  void fetch(Time due) {
    std::priority_queue<Access> under_way;
    for (std::size_t unsent = accesses_; unsent > 0 || !under_way.empty();) {
      for (; unsent > 0 && under_way.size() < pipeline_.fan_out; --unsent) under_way.push(send(due));
      Access access = under_way.top();
      under_way.pop();
      now_ = access.next();
      if (now_ == access.answered) {
        hedger_.record({}, now_ - access.sent, now_);
        continue;
      }
      access.hedge_at = StoreHedger::retry_time(access.sent, now_);
      if (hedger_.may_hedge(now_)) {
        hedger_.hedged(1);
        const Time answered = now_ + duration_of(draw(second_));
        if (answered < access.answered) hedger_.won();
        access = {access.sent, std::min(access.answered, answered), Time::max()};
      }
      under_way.push(access);
    }
  }

  Access send(Time due) {
    hedger_.begin_read(policy_);
    double ms = draw(first_);
    if (ms > patience_ms) ms = std::min(ms, patience_ms + draw(second_));
    return {now_, now_ + duration_of(ms), hedger_.hedge_time({}, now_, due)};
  }

  double draw(std::mt19937_64& random) const {
    return std::min(latency_(share_from(random())), latency_max_ms);
  }

  const LatencyCurve& latency_;
  TaskPipeline pipeline_;
  HedgePolicy policy_;
  std::size_t accesses_;
  StoreHedger hedger_;
  Time now_;
  /// First requests have a stream of their own, so that runs with and without duplicates meet the same
  /// outliers.
  std::mt19937_64 first_{1};
  std::mt19937_64 second_{2};
};

double slowdown_of(const std::vector<double>& fetches_ms, double task_ms) {
  double late_ms = 0;
  for (const double ms : fetches_ms) late_ms += std::max(ms - task_ms, 0.0);
  return 1 + late_ms / task_ms / static_cast<double>(fetches_ms.size());
}

}  // namespace

LatencyCurve curve_of(std::vector<double> samples) {
  return [samples = std::make_shared<const std::vector<double>>(std::move(samples))](double share) {
    const auto over = static_cast<std::size_t>(share * static_cast<double>(samples->size()));
    return (*samples)[samples->size() - 1 - std::min(over, samples->size() - 1)];
  };
}

LatencyCurve simulate_hedging(const LatencyCurve& latency, double wait_ms) {
  std::mt19937_64 random(1);
  std::vector<double> times(draws);
  for (std::size_t rank = 0; rank < draws; ++rank) {
    // First requests are spread evenly over the curve, which leaves only the second to chance.
    const double first = latency(1 - (static_cast<double>(rank) + 0.5) / draws);
    times[rank] = first <= wait_ms ? first : std::min(first, wait_ms + latency(share_from(random())));
  }
  std::ranges::sort(times);
  return curve_of(std::move(times));
}

double mean_with_failover(const LatencyCurve& latency) {
  constexpr int steps = 100'000;
  double sum = 0;
  for (int step = 0; step < steps; ++step)
    sum += std::min(latency((step + 0.5) / steps), patience_ms + latency(0.5));
  return sum / steps;
}

PipelineForecast PipelineForecast::simulate(const LatencyCurve& latency, const TaskPipeline& pipeline) {
  const std::vector<double> plain = PipelineRun(latency, pipeline, HedgePolicy::When::off).run();
  PipelineRun hedged(latency, pipeline, HedgePolicy::When::late);
  const std::vector<double> duplicated = hedged.run();
  return {{slowdown_of(plain, pipeline.task_ms), slowdown_of(duplicated, pipeline.task_ms)},
          pipeline.task_ms - plain[plain.size() / 2],
          static_cast<double>(hedged.tally().sent) / static_cast<double>(hedged.tally().reads)};
}

}  // namespace shoal
