#pragma once

#include <cstdint>

namespace shoal {

// RequestId::attempt is twice the number of earlier tries, and one more if any of them may have been applied.

inline std::uint64_t attempt_number(std::uint64_t earlier_tries, bool follows_doubt) {
  return 2 * earlier_tries + (follows_doubt ? 1 : 0);
}

inline std::uint64_t tries_before(std::uint64_t attempt) {
  return attempt / 2;
}

inline bool follows_doubt(std::uint64_t attempt) {
  return attempt % 2 == 1;
}

}  // namespace shoal
