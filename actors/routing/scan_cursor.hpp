#pragma once

#include <optional>

#include "storage/base/varint.hpp"

namespace shoal {

/// Where a scan goes on from. It holds on every replica.
struct ScanCursor {
  std::uint64_t version = 0;
  std::uint64_t partition = 0;
  /// In a read-write store, its generation.
  std::uint64_t offset = 0;
  std::uint64_t store_id = 0;
  /// In a read-write store, as in a ReadRange.
  std::string resume;

  std::string encode() const {
    std::string bytes;
    for (const std::uint64_t number : {version, partition, offset, store_id, resume.size()})
      put_fixed(bytes, number);
    return bytes + resume;
  }

  static std::optional<ScanCursor> decode(std::string_view bytes) {
    FieldReader in(bytes);
    ScanCursor cursor{in.fixed(), in.fixed(), in.fixed(), in.fixed(), std::string(in.bytes(in.fixed()))};
    return in.finished() ? std::optional(std::move(cursor)) : std::nullopt;
  }
};

}  // namespace shoal
