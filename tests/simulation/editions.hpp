#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace shoal::testing {

inline constexpr std::uint32_t edition_partitions = 8;

/// One of a few builds of the same keys. Each has values of its own and leaves out some keys, so that any
/// answer shows which build it came from.
struct Edition {
  std::size_t number;
  std::string folder;
  std::uint64_t build;
  std::uint64_t bytes;

  std::optional<std::string> value(std::size_t key) const;
};

const std::vector<Edition>& editions();
const std::vector<std::string>& edition_keys();

}  // namespace shoal::testing
