#include "storage/forms/columns/packed_numbers.hpp"

namespace shoal {

std::optional<PackedNumbers> PackedNumbers::take(std::string_view& bytes, std::size_t count) {
  constexpr std::size_t header_bytes = sizeof(base_) + 1;
  if (bytes.size() < header_bytes) return {};
  PackedNumbers numbers;
  std::memcpy(&numbers.base_, bytes.data(), sizeof(base_));
  numbers.bits_ = static_cast<unsigned char>(bytes[sizeof(base_)]);
  const std::size_t all_bytes = header_bytes + bytes_for(count, numbers.bits_);
  if (numbers.bits_ > 64 || bytes.size() < all_bytes) return {};
  numbers.data_ = bytes.data() + header_bytes;
  numbers.size_ = count;
  numbers.mask_ = numbers.bits_ == 64 ? ~std::uint64_t{0} : (std::uint64_t{1} << numbers.bits_) - 1;
  bytes.remove_prefix(all_bytes);
  return numbers;
}

RowNumbers PackedNumbers::select_between(const PickedRows& rows, std::int64_t least,
                                         std::int64_t greatest) const {
  const auto start = static_cast<std::uint64_t>(least);
  const std::uint64_t span = static_cast<std::uint64_t>(greatest) - start;
  return select(rows,
                [=](std::int64_t number) { return static_cast<std::uint64_t>(number) - start <= span; });
}

}  // namespace shoal
