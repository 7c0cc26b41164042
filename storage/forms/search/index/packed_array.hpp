#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace shoal {

/// The bits that every number below `count` fits in. At least one.
constexpr unsigned bits_below(std::uint64_t count) {
  return count <= 2 ? 1 : static_cast<unsigned>(std::bit_width(count - 1));
}

constexpr std::uint64_t low_ones(unsigned count) {
  return (std::uint64_t{1} << count) - 1;
}

inline std::uint64_t load_word(const char* from) {
  std::uint64_t word = 0;
  std::memcpy(&word, from, sizeof word);
  return word;
}

/// Reads up to 56 bits. Eight bytes must be readable from the first of them.
inline std::uint64_t load_bits(const char* bytes, std::uint64_t first_bit, unsigned count) {
  return load_word(bytes + first_bit / 8) >> first_bit % 8 & low_ones(count);
}

/// Sets up to 56 bits that are still zero.
inline void store_bits(char* bytes, std::uint64_t first_bit, std::uint64_t number) {
  const std::uint64_t word = load_word(bytes + first_bit / 8) | number << first_bit % 8;
  std::memcpy(bytes + first_bit / 8, &word, sizeof word);
}

/// Numbers of one width with no gaps between them, in bytes that belong to somebody else.
class PackedView {
 public:
  PackedView() = default;
  /// There must be bytes_for() the numbers.
  PackedView(const char* bytes, unsigned width) : bytes_(bytes), width_(width) {}

  static constexpr std::uint64_t bytes_for(std::uint64_t count, unsigned width) {
    return (count * width + 7) / 8 + sizeof(std::uint64_t);
  }

  std::uint32_t operator[](std::uint64_t index) const { return load_bits(bytes_, index * width_, width_); }

 private:
  const char* bytes_ = nullptr;
  unsigned width_ = 0;
};

/// The same, in bytes of its own.
class PackedArray {
 public:
  PackedArray() = default;
  /// All zeros.
  PackedArray(std::uint64_t count, unsigned width)
      : bytes_(PackedView::bytes_for(count, width), '\0'), width_(width) {}
  PackedArray(std::string_view bytes, unsigned width) : bytes_(bytes), width_(width) {}

  /// Each number can be set once.
  void set(std::uint64_t index, std::uint32_t number) { store_bits(bytes_.data(), index * width_, number); }
  std::uint32_t operator[](std::uint64_t index) const { return PackedView(bytes_.data(), width_)[index]; }
  void prefetch(std::uint64_t index) const { __builtin_prefetch(bytes_.data() + index * width_ / 8); }

  std::string_view bytes() const { return bytes_; }

 private:
  std::string bytes_;
  unsigned width_ = 0;
};

}  // namespace shoal
