#include "runtime/transport/frames.hpp"

#include <capnp/common.h>

#include <algorithm>
#include <cstring>

#include <shoal/errors.hpp>
#include "runtime/transport/arriving_bytes.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::size_t buffer_bytes_min = std::size_t{32} << 10;
constexpr std::uint64_t segments_max = 512;

void reallocate(Frame::Bytes& bytes, std::size_t size) {
  char* const old = bytes.release();
  char* const moved = static_cast<char*>(std::realloc(old, size));
  bytes.reset(moved != nullptr ? moved : old);
  if (moved == nullptr) throw std::bad_alloc();
}

/// The size of the frame at the start of `bytes`, or 0 if its header is not all there.
Result<std::size_t> measure(std::string_view bytes) {
  const auto number = [&](std::size_t index) {
    std::uint32_t value = 0;
    std::memcpy(&value, &bytes[index * sizeof value], sizeof value);
    return std::uint64_t{value};
  };
  if (bytes.size() < 4) return 0;
  const std::uint64_t segments = number(0) + 1;
  if (segments > segments_max) {
    return invalid("this is not Cap'n Proto's stream framing, or a message is past the limit of {} segments",
                   segments_max);
  }
  std::uint64_t size = (segments / 2 + 1) * sizeof(capnp::word);
  if (bytes.size() < size) return 0;
  for (std::size_t segment = 1; segment <= segments; ++segment) size += number(segment) * sizeof(capnp::word);
  if (size > message_bytes_max) {
    return make_error(ErrorCode::too_large, "a message of {} bytes is past the limit of 128 MiB", size);
  }
  return size;
}

}  // namespace

std::span<char> FrameParser::space() {
  if (begin_ > 0) {
    std::memmove(buffer_.get(), buffer_.get() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
  }
  if (end_ == capacity_) {
    capacity_ = std::max(buffer_bytes_min, std::min(frame_bytes_, 4 * capacity_));
    reallocate(buffer_, capacity_);
  }
  return {buffer_.get() + end_, capacity_ - end_};
}

Result<std::optional<Frame>> FrameParser::next() {
  if (frame_bytes_ == 0) {
    SHOAL_LET(size, measure({buffer_.get() + begin_, end_ - begin_}));
    if (size > unauthenticated_bytes_max && !is_authenticated_) {
      return make_error(ErrorCode::unauthenticated,
                        "a message of {} bytes is past the limit of 16 KiB before authentication", size);
    }
    frame_bytes_ = size;
  }
  if (frame_bytes_ == 0 || end_ - begin_ < frame_bytes_) return std::optional<Frame>();
  Frame frame{nullptr, std::exchange(frame_bytes_, 0)};
  if (frame.size == capacity_) {
    frame.bytes = std::move(buffer_);
    capacity_ = end_ = 0;
  } else {
    reallocate(frame.bytes, frame.size);
    std::memcpy(frame.bytes.get(), buffer_.get() + begin_, frame.size);
    begin_ += frame.size;
  }
  return std::optional(std::move(frame));
}

Result<bool> FrameHandler::take() {
  SHOAL_LET(frame, parser_.next());
  if (!frame) return false;
  on_frame(*std::move(frame));
  return true;
}

}  // namespace shoal
