#pragma once

#include <shoal/result.hpp>

#include "storage/writes/clock.hpp"

namespace shoal {

/// What one read saw of one key. Users hold it as text, and hand it back with a write.
struct ReadContext {
  Clock clock;
  bool had_value = false;
  /// The version of a hybrid store that the writes lay on, or else 0.
  std::uint64_t version = 0;

  /// Hexadecimal, so that it is safe in a command line, a URL and a header.
  std::string encode(std::uint64_t generation, std::string_view key) const;

  /// Fails with `invalid` for text that no read of this key gave, and with `conflict` if the store has been
  /// emptied since. A clock from elsewhere would replace writes that nobody has seen.
  static Result<ReadContext> decode(std::string_view text, std::uint64_t generation, std::string_view key);
};

}  // namespace shoal
