#pragma once

#include <compare>
#include <cstdint>
#include <initializer_list>
#include <vector>

#include "storage/base/varint.hpp"

namespace shoal {

/// Names one write: the replica that coordinated it, and that replica's count of its writes.
/// A replica that starts with no data draws a new `writer`, so no dot is ever given out twice.
struct Dot {
  std::uint64_t writer = 0;
  std::uint64_t counter = 0;

  auto operator<=>(const Dot&) const = default;
};

/// A version vector: for each writer, the last of its writes to one key that has been seen.
class Clock {
 public:
  enum class Order { equal, before, after, concurrent };

  Clock() = default;
  Clock(std::initializer_list<Dot> dots);

  bool covers(Dot dot) const;
  Order compare(const Clock& other) const;
  /// In order of writer.
  const std::vector<Dot>& dots() const { return dots_; }

  void clear() { dots_.clear(); }
  void add(Dot dot);
  void merge(const Clock& other);

  void write(std::string& out) const;
  static Clock read(FieldReader& in);
  /// Adds the dots of a clock that was written.
  void add_written(FieldReader& in);

  bool operator==(const Clock&) const = default;

 private:
  std::vector<Dot> dots_;
};

}  // namespace shoal
