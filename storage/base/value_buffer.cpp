#include "storage/base/value_buffer.hpp"

#include <algorithm>

namespace shoal {
namespace {

constexpr std::size_t block_bytes_min = std::size_t{8} << 10;
constexpr std::size_t kept_bytes_max = std::size_t{1} << 20;

}  // namespace

void ValueBuffer::clear() {
  used_ = 0;
  if (capacity_ > kept_bytes_max) {
    blocks_.clear();
    capacity_ = 0;
  } else if (blocks_.size() > 1) {
    blocks_.erase(blocks_.begin(), blocks_.end() - 1);
  }
}

void ValueBuffer::add_block(std::size_t bytes_min) {
  const std::size_t bytes = std::max(bytes_min, std::clamp(2 * capacity_, block_bytes_min, kept_bytes_max));
  if (used_ == 0 && !blocks_.empty()) blocks_.pop_back();
  blocks_.push_back(std::make_unique_for_overwrite<char[]>(bytes));
  capacity_ = bytes;
  used_ = 0;
}

}  // namespace shoal
