#pragma once

#include <bit>
#include <cstring>
#include <optional>

#include "storage/forms/columns/column.hpp"

namespace shoal {

static_assert(std::endian::native == std::endian::little);

/// Some rows of a page, rising. Empty stands for all of them.
using PickedRows = std::optional<RowNumbers>;

/// Numbers as a page stores them: each one's distance from a base, in the same number of bits.
class PackedNumbers {
 public:
  static std::size_t bytes_for(std::size_t count, unsigned bits) { return count * bits / 8 + 8; }

  /// Takes them from the start of `bytes`, which must outlive the result. Empty if they are malformed.
  static std::optional<PackedNumbers> take(std::string_view& bytes, std::size_t count);

  std::size_t size() const { return size_; }

  std::int64_t operator[](std::size_t row) const {
    const std::size_t bit = row * bits_;
    std::uint64_t word = 0;
    std::memcpy(&word, data_ + bit / 8, sizeof word);
    return static_cast<std::int64_t>(base_ + ((word >> (bit % 8)) & mask_));
  }

  /// Calls `visit(row, number)` for each of the rows, in order.
  template <class Visit>
  void for_each(const PickedRows& rows, Visit visit) const {
    // No store that `visit` makes can alias this copy, so it stays in registers.
    const PackedNumbers numbers = *this;
    if (rows) {
      for (const std::uint32_t row : *rows) visit(row, numbers[row]);
    } else {
      for (std::uint32_t row = 0; row < numbers.size_; ++row) visit(row, numbers[row]);
    }
  }

  /// `T` is `std::uint8_t`, `std::int64_t` or `Int128`.
  template <class T>
  void unpack(const PickedRows& rows, T* out) const;

  /// Those of the rows whose numbers pass the test.
  template <class Test>
  RowNumbers select(const PickedRows& rows, Test test) const {
    RowNumbers passed(rows ? rows->size() : size_);
    std::uint32_t* next = passed.data();
    for_each(rows, [&next, test](std::uint32_t row, std::int64_t number) {
      *next = row;
      next += test(number);
    });
    passed.resize(next - passed.data());
    return passed;
  }

  /// Those of the rows whose numbers are from `least` to `greatest`, which is not less.
  RowNumbers select_between(const PickedRows& rows, std::int64_t least, std::int64_t greatest) const;

 private:
  /// How many of the first rows vector instructions can read, eight at a time. It is 0 without AVX2.
  std::size_t vector_rows() const;

  const char* data_ = nullptr;
  std::size_t size_ = 0;
  std::uint64_t base_ = 0;
  std::uint64_t bits_ = 0;
  std::uint64_t mask_ = 0;
};

}  // namespace shoal
