#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <span>
#include <string_view>

namespace shoal {

/// The most that any gateway takes in one message from a caller whom it does not know yet.
inline constexpr std::size_t unauthenticated_bytes_max = std::size_t{16} << 10;

/// Bytes that have arrived and are not used up yet. Memory follows them, and is given back when they are.
class ArrivingBytes {
 public:
  /// Ends the views that view() gave.
  std::span<char> space() {
    const std::size_t size = end_ - begin_;
    if (size == capacity_ || (capacity_ > capacity_min && size < capacity_min / 2)) {
      capacity_ = std::max(capacity_min, 2 * size);
      auto moved = std::make_unique_for_overwrite<char[]>(capacity_);
      std::copy_n(bytes_.get() + begin_, size, moved.get());
      bytes_ = std::move(moved);
    } else if (begin_ > 0) {
      std::memmove(bytes_.get(), bytes_.get() + begin_, size);
    }
    begin_ = 0;
    end_ = size;
    return {bytes_.get() + end_, capacity_ - end_};
  }

  void commit(std::size_t bytes) { end_ += bytes; }
  std::string_view view() const { return {bytes_.get() + begin_, end_ - begin_}; }
  void consume(std::size_t bytes) { begin_ += bytes; }
  std::size_t capacity() const { return capacity_; }

 private:
  static constexpr std::size_t capacity_min = std::size_t{32} << 10;

  std::unique_ptr<char[]> bytes_;
  std::size_t capacity_ = 0;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

}  // namespace shoal
