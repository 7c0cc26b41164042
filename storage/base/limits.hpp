#pragma once

#include <cstddef>
#include <cstdint>
#include <shoal/limits.hpp>

namespace shoal {

inline constexpr std::size_t name_bytes_max = 128;
inline constexpr std::size_t message_bytes_max = std::size_t{128} << 20;
inline constexpr std::size_t nesting_max = 512;
inline constexpr std::uint32_t partitions_default = 64;
inline constexpr std::uint32_t partitions_max = 4096;

}  // namespace shoal
