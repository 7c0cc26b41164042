#pragma once

#include <cstddef>
#include <memory>
#include <shoal/result.hpp>
#include <span>
#include <string_view>
#include <vector>

namespace shoal {

/// How far past the end of a buffer's bytes it is safe to read, for code that copies whole blocks.
inline constexpr std::size_t overread_bytes = 32;

/// Bytes that can be read once, in order. Errors do not name the file: whoever knows the line adds both.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  /// Reads some bytes into `into`, which has room for at least a kilobyte. Returns 0 only at the end.
  virtual Result<std::size_t> read(std::span<char> into) = 0;
};

/// The unread bytes of a source, as far as they have been asked for. It lets a reader look ahead in a pipe.
class InputBuffer {
 public:
  explicit InputBuffer(std::unique_ptr<ByteSource> source) : source_(std::move(source)) {}

  /// Stays valid, through consume() too, until the next fill(). `overread_bytes` follow it.
  std::string_view view() const { return {storage_.data() + begin_, end_ - begin_}; }
  void consume(std::size_t bytes) { begin_ += bytes; }

  /// Whether view() is known to be all that is left.
  bool ended() const { return ended_; }

  /// Reads until view() has at least `bytes`, or the source ends.
  Result<> fill(std::size_t bytes);

  /// The next `bytes`, or fewer at the end, however the source happens to deliver them.
  Result<std::string_view> peek(std::size_t bytes);

 private:
  void make_room(std::size_t bytes);

  std::unique_ptr<ByteSource> source_;
  std::vector<char> storage_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  bool ended_ = false;
};

}  // namespace shoal
