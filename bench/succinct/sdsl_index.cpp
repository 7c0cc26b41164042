#include "bench/succinct/sdsl_index.hpp"

#include <numeric>
#include <sdsl/suffix_arrays.hpp>

namespace shoal::bench {

struct SdslIndex::Index {
  sdsl::csa_sada<sdsl::enc_vector<>, rate, rate> array;
};

SdslIndex::SdslIndex(const std::string& text) : index_(std::make_unique<Index>()) {
  sdsl::construct_im(index_->array, text, 1);
}

SdslIndex::~SdslIndex() = default;

std::uint64_t SdslIndex::bytes() const {
  return sdsl::size_in_bytes(index_->array);
}

std::pair<std::uint64_t, std::uint64_t> SdslIndex::locate(const std::string& pattern) const {
  const auto positions = sdsl::locate(index_->array, pattern.begin(), pattern.end());
  return {positions.size(), std::accumulate(positions.begin(), positions.end(), std::uint64_t{0})};
}

void SdslIndex::extract(std::uint64_t position, std::string& into) const {
  sdsl::extract(index_->array, position, position + into.size() - 1, into.begin());
}

}  // namespace shoal::bench
