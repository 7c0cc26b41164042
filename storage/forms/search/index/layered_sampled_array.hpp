#pragma once

#include <array>
#include <atomic>
#include <cassert>
#include <memory>
#include <optional>
#include <vector>

#include "storage/forms/search/index/packed_array.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {

/// Every `rate`-th value of an array, for a rate that can be halved and doubled.
///
/// The top layer holds the multiples of the top rate. Each layer below holds the odd multiples of its own, so
/// no value is stored twice. A copy shares its layers: a reader that holds one is not disturbed by changes to
/// another, and a layer is freed with the last copy that has it.
class LayeredSampledArray {
 public:
  /// Where a value is kept.
  struct Slot {
    std::uint32_t rate;
    std::uint32_t index;
  };

  LayeredSampledArray() = default;
  LayeredSampledArray(std::uint32_t top_rate, PackedArray top) : top_rate_(top_rate), rate_(top_rate * 2) {
    add_layer(std::move(top));
  }

  static Slot slot_of(std::uint32_t index, std::uint32_t top_rate) {
    const unsigned level = std::countr_zero(index | top_rate);
    const std::uint32_t rate = 1U << level;
    return {rate, index >> (level + static_cast<unsigned>(rate != top_rate))};
  }

  /// How many of an array's `size` values one layer holds.
  static std::uint32_t layer_size(std::uint32_t size, std::uint32_t rate, std::uint32_t top_rate) {
    return rate == top_rate ? (size + rate - 1) / rate : (size + rate - 1) / (2 * rate);
  }

  std::uint32_t rate() const { return rate_; }
  bool has(std::uint32_t index) const { return (index & (rate_ - 1)) == 0; }

  std::uint32_t operator[](std::uint32_t index) const {
    const Slot slot = slot_of(index, top_rate_);
    return layer(slot.rate)[slot.index];
  }

  void prefetch(std::uint32_t index) const {
    const Slot slot = slot_of(index, top_rate_);
    layer(slot.rate).prefetch(slot.index);
  }

  const PackedArray& layer(std::uint32_t rate) const { return *layers_[std::countr_zero(rate)]; }

  /// Halves the rate.
  void add_layer(PackedArray values) {
    assert(rate_ > 1);
    rate_ /= 2;
    layers_[std::countr_zero(rate_)] = std::make_shared<const PackedArray>(std::move(values));
  }

  /// Doubles the rate.
  void delete_layer() {
    assert(rate_ < top_rate_);
    layers_[std::countr_zero(rate_)] = nullptr;
    rate_ *= 2;
  }

 private:
  std::uint32_t top_rate_ = 1;
  std::uint32_t rate_ = 1;
  std::array<std::shared_ptr<const PackedArray>, std::bit_width(sample_rate_max)> layers_;
};

/// A layer that queries fill in with the values that they work out anyway. Safe across threads.
class OpportunisticLayer {
 public:
  OpportunisticLayer(std::uint32_t size, std::uint32_t rate)
      : rate_(rate), values_(LayeredSampledArray::layer_size(size, rate, 2 * rate)) {}

  /// Whether the index belongs in this layer.
  bool covers(std::uint32_t index) const { return (index & (2 * rate_ - 1)) == rate_; }

  std::optional<std::uint32_t> find(std::uint32_t index) const {
    const std::uint32_t stored = values_[index / (2 * rate_)].load(std::memory_order_relaxed);
    return stored == 0 ? std::nullopt : std::optional(stored - 1);
  }

  void fill(std::uint32_t index, std::uint32_t value) {
    values_[index / (2 * rate_)].store(value + 1, std::memory_order_relaxed);
  }

  std::uint64_t bytes() const { return values_.size() * sizeof(std::uint32_t); }

 private:
  std::uint32_t rate_;
  /// One more than the value, so that 0 does the work of the paper's bitmap.
  std::vector<std::atomic<std::uint32_t>> values_;
};

}  // namespace shoal
