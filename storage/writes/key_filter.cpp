#include "storage/writes/key_filter.hpp"

#include <algorithm>

namespace shoal {
namespace {

constexpr std::uint64_t filter_keys_min = 4096;
/// A full filter then passes about one key in 200 that it lacks.
constexpr std::uint64_t filter_bytes_per_key = 2;

}  // namespace

std::shared_ptr<KeyFilter> KeyFilter::make(std::uint64_t keys, const std::shared_ptr<MemoryPool>& pool) {
  const std::uint64_t keys_max = std::max(2 * keys, filter_keys_min);
  // Half of the room is left for other stores, and for the filter that replaces this one.
  const std::uint64_t bytes = std::min(keys_max * filter_bytes_per_key, pool->room() / 2) / 8 * 8;
  MemoryReservation memory(pool);
  if (bytes < keys_max / 4 || !memory.try_resize(bytes)) return nullptr;
  return std::shared_ptr<KeyFilter>(new KeyFilter(keys_max, std::move(memory)));
}

void KeyFilter::add(std::uint32_t ring) {
  const std::uint64_t bits = bits_of(ring);
  if ((words_[word_of(ring)].fetch_or(bits) & bits) != bits) ++added_;
}

bool KeyFilter::is_outdated(std::uint64_t keys) const {
  return std::max(keys, added_.load()) > keys_max_ || added_ > 4 * keys + filter_keys_min;
}

}  // namespace shoal
