#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace shoal {

/// The first twelve bytes of a key's MD5, read big-endian. They decide all of the key's placement.
struct KeyDigest {
  std::uint64_t position = 0;  ///< Bytes 0-7: the key's place in its chunk's sorted index.
  std::uint32_t ring = 0;      ///< Bytes 8-11.

  std::uint32_t partition(std::uint32_t partitions) const {
    return static_cast<std::uint32_t>((std::uint64_t{ring} * partitions) >> 32);
  }
  std::uint32_t chunk(std::uint32_t chunks) const {
    return static_cast<std::uint32_t>(position >> 32) % chunks;
  }
};

KeyDigest digest_of(std::string_view key);

/// The digest of each key. From four keys up it is faster than a loop over digest_of(), and several times
/// as fast from sixteen. The spans must be of one size.
void digests_of(std::span<const std::string_view> keys, std::span<KeyDigest> digests);

}  // namespace shoal
