#pragma once

#include <cstdint>
#include <string>

namespace shoal {

/// Where a read of a shard goes on from: first in what was pushed, and then in the writes. It holds on every
/// replica, but only for the form that gave it.
struct ShardCursor {
  std::uint64_t base = 0;
  bool in_writes = false;
  /// In the engine.
  std::string key;
};

}  // namespace shoal
