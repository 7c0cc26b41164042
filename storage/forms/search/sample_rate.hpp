#pragma once

#include <bit>
#include <cstdint>
#include <string_view>

namespace shoal {

/// The rate of the top layer, which is part of every index.
inline constexpr std::uint32_t sample_rate_max = 1024;
/// Where a shard starts, and returns to when it is idle, unless its rate is pinned.
inline constexpr std::uint32_t sample_rate_default = 32;

/// What a layer's file adds to the name of its index's, before the rate.
inline constexpr std::string_view layer_file_infix = ".layer-";
inline constexpr std::string_view layer_file_tag = "SHOALLAY";

constexpr bool is_sample_rate(std::uint64_t rate) {
  return std::has_single_bit(rate) && rate <= sample_rate_max;
}

}  // namespace shoal
