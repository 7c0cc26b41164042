#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace shoal {

/// Holds the values that lookups return. Reuse one, and clear it once its values have been used.
class ValueBuffer {
 public:
  /// Forgets every value, and keeps a modest amount of memory for the next ones.
  void clear();

  /// Space for `bytes`, which the next call hands out again unless keep() claims it.
  char* room(std::size_t bytes) {
    if (blocks_.empty() || bytes > capacity_ - used_) add_block(bytes);
    return blocks_.back().get() + used_;
  }

  /// Claims the start of the last room() until clear().
  void keep(std::size_t bytes) { used_ += bytes; }

 private:
  void add_block(std::size_t bytes_min);

  std::vector<std::unique_ptr<char[]>> blocks_;
  std::size_t capacity_ = 0;  ///< Of the last block.
  std::size_t used_ = 0;
};

}  // namespace shoal
