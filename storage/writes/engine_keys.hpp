#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace shoal {

// In an engine, a state is stored under 's', its key's place on the ring (big-endian), and its key.

inline constexpr std::size_t engine_key_prefix_bytes = 5;

inline void write_engine_key(std::string& out, std::string_view key, std::uint32_t ring) {
  out.assign({'s', static_cast<char>(ring >> 24), static_cast<char>(ring >> 16), static_cast<char>(ring >> 8),
              static_cast<char>(ring)});
  out += key;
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
