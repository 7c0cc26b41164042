#pragma once

#include <shoal/client.hpp>

namespace shoal {

/// Some of a store's records, as things to ask it for.
struct StoreSample {
  std::vector<std::string> keys;
  /// Text that searches will find.
  std::vector<std::string> words;

  /// The first that a scan gives, up to `count` of them or 64 MiB of keys.
  static Result<StoreSample> take(const Client& client, const std::string& store, std::size_t count);
};

}  // namespace shoal
