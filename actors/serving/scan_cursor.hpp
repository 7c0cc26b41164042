#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

namespace shoal {

/// Where a scan goes on from. It holds on every replica.
struct ScanCursor {
  std::uint64_t version = 0;
  std::uint64_t partition = 0;
  std::uint64_t offset = 0;
  std::uint64_t store_id = 0;

  std::string encode() const { return {reinterpret_cast<const char*>(this), sizeof *this}; }

  static std::optional<ScanCursor> decode(std::string_view bytes) {
    ScanCursor cursor;
    if (bytes.size() != sizeof cursor) return std::nullopt;
    std::memcpy(&cursor, bytes.data(), sizeof cursor);
    return cursor;
  }
};

}  // namespace shoal
