#include "storage/base/input_buffer.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

// Small enough that a read stays in the processor's cache on its way through the layers.
constexpr std::size_t read_bytes = std::size_t{64} << 10;

}  // namespace

Result<> InputBuffer::fill(std::size_t bytes) {
  if (ended_ || view().size() >= bytes) return {};
  make_room(bytes + read_bytes + overread_bytes);
  while (!ended_ && end_ < bytes) {
    SHOAL_LET(count, source_->read({storage_.data() + end_, read_bytes}));
    end_ += count;
    ended_ = count == 0;
  }
  return {};
}

Result<std::string_view> InputBuffer::peek(std::size_t bytes) {
  SHOAL_TRY(fill(bytes));
  return view().substr(0, bytes);
}

void InputBuffer::make_room(std::size_t bytes) {
  if (begin_ > 0) std::copy(storage_.data() + begin_, storage_.data() + end_, storage_.data());
  end_ -= std::exchange(begin_, 0);
  if (storage_.size() >= bytes) return;
  storage_.reserve(bytes);  // Exactly: resize() alone may double a buffer that is near the record limit.
  storage_.resize(bytes);
}

}  // namespace shoal
