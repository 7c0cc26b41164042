#pragma once

#include <cstddef>
#include <cstdint>

namespace shoal {

inline constexpr std::size_t key_bytes_max = std::size_t{64} << 10;
inline constexpr std::size_t value_bytes_max = std::size_t{64} << 20;
/// Copies of one record.
inline constexpr std::uint32_t replicas_max = 16;

}  // namespace shoal
