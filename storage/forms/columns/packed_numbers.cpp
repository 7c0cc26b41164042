#include "storage/forms/columns/packed_numbers.hpp"

#include <algorithm>
#include <array>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace shoal {
namespace {

#ifdef __x86_64__

/// Reads eight distances, which take as many bytes as each has bits, into 32-bit lanes.
class EightDistances {
 public:
  /// A wider one may not lie within four bytes.
  static constexpr unsigned bits_max = 25;

  [[gnu::target("avx2")]] explicit EightDistances(unsigned bits) : upper_half_(bits / 2) {
    std::array<std::uint32_t, 8> bytes{};
    std::array<std::uint32_t, 8> shifts{};
    for (unsigned lane = 0; lane < 8; ++lane) {
      const unsigned bit = lane * bits - (lane < 4 ? 0 : upper_half_ * 8);
      bytes[lane] = bit / 8 * 0x01010101 + 0x03020100;
      shifts[lane] = bit % 8;
    }
    bytes_ = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes.data()));
    shifts_ = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(shifts.data()));
    mask_ = _mm256_set1_epi32((1 << bits) - 1);
  }

  [[gnu::target("avx2")]] __m256i at(const char* data) const {
    const __m256i halves = _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(data + upper_half_),
                                               reinterpret_cast<const __m128i*>(data));
    return _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(halves, bytes_), shifts_), mask_);
  }

 private:
  unsigned upper_half_;
  __m256i bytes_;
  __m256i shifts_;
  __m256i mask_;
};

[[gnu::target("avx2")]] void store_four(__m256i numbers, std::int64_t* out) {
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), numbers);
}

[[gnu::target("avx2")]] void store_four(__m256i numbers, Int128* out) {
  const __m256i crossed = _mm256_permute4x64_epi64(numbers, 0b11'01'10'00);
  const __m256i signs = _mm256_cmpgt_epi64(_mm256_setzero_si256(), crossed);
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), _mm256_unpacklo_epi64(crossed, signs));
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + 2), _mm256_unpackhi_epi64(crossed, signs));
}

template <class T>
[[gnu::target("avx2")]] void unpack_avx2(const char* data, unsigned bits, std::int64_t base, std::size_t rows,
                                         T* out) {
  const EightDistances reader(bits);
  const __m256i bases = _mm256_set1_epi64x(base);
  for (std::size_t row = 0; row < rows; row += 8, data += bits) {
    const __m256i distances = reader.at(data);
    store_four(_mm256_add_epi64(bases, _mm256_cvtepu32_epi64(_mm256_castsi256_si128(distances))), out + row);
    store_four(_mm256_add_epi64(bases, _mm256_cvtepu32_epi64(_mm256_extracti128_si256(distances, 1))),
               out + row + 4);
  }
}

/// For each byte, the places of its set bits, a byte for each.
constexpr auto set_bit_places = [] {
  std::array<std::uint64_t, 256> places{};
  for (unsigned byte = 0; byte < places.size(); ++byte) {
    for (unsigned bit = 8; bit-- > 0;) {
      if (((byte >> bit) & 1) != 0) places[byte] = places[byte] << 8 | bit;
    }
  }
  return places;
}();

/// Writes the rows whose distances are from `least` to `greatest`, and gives their end.
[[gnu::target("avx2,popcnt")]] std::uint32_t* select_avx2(const char* data, unsigned bits, std::size_t rows,
                                                          int least, int greatest, std::uint32_t* out) {
  const EightDistances reader(bits);
  const __m256i below = _mm256_set1_epi32(least - 1);
  const __m256i above = _mm256_set1_epi32(greatest + 1);
  for (std::size_t row = 0; row < rows; row += 8, data += bits) {
    const __m256i distances = reader.at(data);
    const __m256i within =
        _mm256_and_si256(_mm256_cmpgt_epi32(distances, below), _mm256_cmpgt_epi32(above, distances));
    const unsigned passed = _mm256_movemask_ps(_mm256_castsi256_ps(within));
    const __m256i places =
        _mm256_cvtepu8_epi32(_mm_loadl_epi64(reinterpret_cast<const __m128i*>(&set_bit_places[passed])));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out),
                        _mm256_add_epi32(places, _mm256_set1_epi32(static_cast<int>(row))));
    out += __builtin_popcount(passed);
  }
  return out;
}

#endif

}  // namespace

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

std::size_t PackedNumbers::vector_rows() const {
#ifdef __x86_64__
  // A load reaches up to 16 bytes past its eight numbers, and only 8 spare ones follow the last.
  if (bits_ != 0 && bits_ <= EightDistances::bits_max && __builtin_cpu_supports("avx2"))
    return (size_ - std::min<std::size_t>(size_, 64)) / 8 * 8;
#endif
  return 0;
}

template <class T>
void PackedNumbers::unpack(const PickedRows& rows, T* out) const {
  if (rows) {
    return for_each(rows,
                    [out](std::uint32_t, std::int64_t number) mutable { *out++ = static_cast<T>(number); });
  }
  std::size_t row = 0;
#ifdef __x86_64__
  if constexpr (sizeof(T) > 1) {
    row = vector_rows();
    if (row != 0) unpack_avx2(data_, bits_, static_cast<std::int64_t>(base_), row, out);
  }
#endif
  for (const PackedNumbers numbers = *this; row < numbers.size_; ++row)
    out[row] = static_cast<T>(numbers[row]);
}

template void PackedNumbers::unpack(const PickedRows&, std::uint8_t*) const;
template void PackedNumbers::unpack(const PickedRows&, std::int64_t*) const;
template void PackedNumbers::unpack(const PickedRows&, Int128*) const;

RowNumbers PackedNumbers::select_between(const PickedRows& rows, std::int64_t least,
                                         std::int64_t greatest) const {
  const auto start = static_cast<std::uint64_t>(least);
  const std::uint64_t span = static_cast<std::uint64_t>(greatest) - start;
  const auto is_within = [=](std::int64_t number) {
    return static_cast<std::uint64_t>(number) - start <= span;
  };
#ifdef __x86_64__
  if (const std::size_t first_rows = rows ? 0 : vector_rows(); first_rows != 0) {
    const auto distance_to = [&](std::int64_t bound) {
      return static_cast<int>(
          std::clamp<Int128>(Int128{bound} - static_cast<std::int64_t>(base_), -1, mask_ + 1));
    };
    RowNumbers passed(size_);
    passed.resize(
        select_avx2(data_, bits_, first_rows, distance_to(least), distance_to(greatest), passed.data()) -
        passed.data());
    for (std::uint32_t row = first_rows; row < size_; ++row) {
      if (is_within((*this)[row])) passed.push_back(row);
    }
    return passed;
  }
#endif
  return select(rows, is_within);
}

}  // namespace shoal
