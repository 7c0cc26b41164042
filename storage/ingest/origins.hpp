#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace shoal {

/// Gives each record a number that is greater than the last, and from which its file and line can be told,
/// without remembering each record. One line may hold any number of records, as a JSON array's does.
class Origins {
 public:
  struct Position {
    std::size_t file = 0;
    std::uint64_t line = 0;
  };

  /// Positions must not go backwards.
  std::uint64_t assign(Position position);

  Position find(std::uint64_t origin) const;

 private:
  /// Within a run, an origin's high bits advance with the line, and its low bits count that line's records.
  struct Run {
    std::uint64_t origin;
    Position start;
  };

  std::vector<Run> runs_;
  std::uint64_t last_ = 0;
};

}  // namespace shoal
