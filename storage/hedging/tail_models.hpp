#pragma once

#include <cstdint>
#include <optional>
#include <shoal/result.hpp>
#include <vector>

namespace shoal {

// The models of "Balanced and Predictable Networked Storage". Times are milliseconds, and each exceeded_by()
// gives the time that this share of accesses exceed.

/// Random bits as a share, over 0 and at most 1.
inline double share_from(std::uint64_t bits) {
  return static_cast<double>((bits >> 11) + 1) * 0x1p-53;
}

struct ParetoTail {
  double min_ms = 0;
  double alpha = 0;

  double exceeded_by(double share) const;
  double share_over(double ms) const;
  double median() const { return exceeded_by(0.5); }
  /// There is none unless alpha is over 1.
  std::optional<double> mean() const;
};

/// Describes only what lies above the median.
struct ExponentialTail {
  double median_ms = 0;
  double mean_excess_ms = 0;

  double exceeded_by(double share) const;
  double share_over(double ms) const;
};

struct TailFit {
  /// Fewer tell too little of a tail.
  static constexpr std::size_t samples_min = 200;

  ParetoTail pareto;
  ExponentialTail exponential;
  /// Kolmogorov-Smirnov distances from the samples that were fitted: 0 is a perfect fit.
  double pareto_distance = 0;
  double exponential_distance = 0;
  /// Whether the samples are likelier under it.
  bool is_pareto = false;

  /// Fits both by maximum likelihood to the samples above the median, since real latencies have no sharp
  /// minimum. They must be in rising order. Fails if there are too few, or they have no tail at all.
  static Result<TailFit> of(const std::vector<double>& samples);

  bool is_close() const { return (is_pareto ? pareto_distance : exponential_distance) <= 0.15; }
};

/// Tasks that each fetch the next one's data while they compute.
struct TaskPipeline {
  double task_ms = 40;
  /// The accesses that are under way at once: the paper's C.
  unsigned fan_out = 8;
  /// The share of the store's capacity that is kept idle, or spent on duplicates: the paper's f.
  double reserve = 0.05;
  /// For each task: the paper's a.
  double accesses = 0;

  /// What keeps the store busy but for its reserve.
  double balanced_accesses(double mean_ms) const { return task_ms / mean_ms * (1 - reserve); }
};

/// A task's time over what it would be if no data came late.
struct Slowdowns {
  double plain = 1;
  double duplicated = 1;

  /// The return on the reserve. Over 1, duplicates gain more than they cost.
  double yield(double reserve) const { return (plain - duplicated) / reserve; }
};

struct PaperForecast {
  double slack_ms = 0;
  /// Duplicates use up the idle time.
  double duplicated_slack_ms = 0;
  /// That one of a task's last accesses outlasts the slack.
  double late_chance = 0;
  double duplicated_late_chance = 0;
  Slowdowns slowdowns;

  /// By the paper's formulas, with its median and its chance under duplicates corrected. They need a mean.
  static std::optional<PaperForecast> of(const ParetoTail& latency, const TaskPipeline& pipeline);
};

}  // namespace shoal
