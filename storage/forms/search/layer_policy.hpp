#pragma once

#include <array>
#include <chrono>
#include <map>
#include <span>
#include <vector>

#include "storage/forms/search/sample_rate.hpp"

namespace shoal {

/// Shares one node's memory among its shards, by the lengths of their queues.
///
/// A shard's **pressure** is its exponentially averaged queue length times its sample rate, so each further
/// layer, which costs as much as all before it, takes twice the queue. Above the upper threshold a shard is
/// hot, and starts an opportunistic layer; if it stays hot, the layer is completed. Below the lower one it is
/// cold: it gives up layers when memory is wanted, and in time those beyond the default rate. The thresholds
/// are far enough apart that a change of one layer never calls for its own undoing. So a shard also gives
/// layers to one whose pressure is as far above its own as the upper threshold is above the lower.
///
/// An opportunistic layer is larger and slower than a complete one, so none is kept for more than a few
/// seconds.
class LayerPolicy {
 public:
  /// How often step() is to be called.
  static constexpr std::chrono::milliseconds period{250};

  struct Shard {
    std::uint64_t id = 0;
    /// The mean over the last period.
    double queue_length = 0;
    std::uint32_t rate = sample_rate_default;
    /// 0 to let it adapt.
    std::uint32_t pinned_rate = 0;
    /// Its size at rate 1, 2, 4 and so on.
    std::array<std::uint64_t, std::bit_width(sample_rate_max)> sizes{};
  };

  struct Change {
    std::uint64_t id = 0;
    std::uint32_t rate = 0;
    /// If so, the layer for that rate is only begun.
    bool opportunistic = false;

    bool operator==(const Change&) const = default;
  };

  explicit LayerPolicy(std::uint64_t memory_bytes_max) : memory_bytes_max_(memory_bytes_max) {}

  /// The changes to make, in order, before the next step. Pinned rates are kept even past the budget.
  std::vector<Change> step(std::span<const Shard> shards);

 private:
  struct History {
    double average = 0;
    unsigned hot_periods = 0;
    unsigned cold_periods = 0;
    /// The rate of the opportunistic layer that it has, or 0.
    std::uint32_t filling = 0;
    /// Since that layer was begun.
    struct Trial {
      unsigned periods = 0;
      double queue_sum = 0;
    } trial;
  };
  struct Plan;

  std::uint64_t memory_bytes_max_;
  std::map<std::uint64_t, History> histories_;
};

}  // namespace shoal
