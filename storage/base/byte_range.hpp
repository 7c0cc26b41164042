#pragma once

#include <cstdint>

namespace shoal {

struct ByteRange {
  std::uint64_t offset = 0;
  std::uint64_t bytes = 0;
};

}  // namespace shoal
