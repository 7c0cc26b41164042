#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace shoal {

// In an engine, a state is stored under 's', its key's place on the ring (big-endian), and its key.

inline constexpr std::size_t engine_key_prefix_bytes = 5;

inline std::array<char, engine_key_prefix_bytes> engine_key_prefix(std::uint32_t ring) {
  return {'s', static_cast<char>(ring >> 24), static_cast<char>(ring >> 16), static_cast<char>(ring >> 8),
          static_cast<char>(ring)};
}

inline void write_engine_key(std::string& out, std::string_view key, std::uint32_t ring) {
  out.assign(engine_key_prefix(ring).data(), engine_key_prefix_bytes);
  out += key;
}

/// A key's first eight bytes, as a number that sorts as they do.
inline std::uint64_t head_of(std::string_view engine_key) {
  std::uint64_t head = 0;
  auto* const bytes = reinterpret_cast<char*>(&head);
  if (engine_key.size() >= sizeof head) {
    std::copy_n(engine_key.data(), sizeof head, bytes);
  } else {
    std::ranges::copy(engine_key, bytes);
  }
  return __builtin_bswap64(head);
}

inline bool is_state_key(std::string_view engine_key) {
  return engine_key.size() >= engine_key_prefix_bytes && engine_key.front() == 's';
}

inline std::uint32_t ring_of(std::string_view engine_key) {
  std::uint32_t ring = 0;
  for (const unsigned char byte : engine_key.substr(1, engine_key_prefix_bytes - 1)) ring = ring << 8 | byte;
  return ring;
}

inline std::string_view users_key(std::string_view engine_key) {
  return engine_key.substr(engine_key_prefix_bytes);
}

}  // namespace shoal
