#include "runtime/client/latency/store_sample.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::size_t sampled_bytes_max = std::size_t{64} << 20;
constexpr std::size_t word_bytes_max = 16;

/// The start of the last run of letters and digits, which in a record is part of a field and not of its name.
std::string_view last_word(std::string_view value) {
  const auto is_letter = [](unsigned char byte) { return byte < 128 && std::isalnum(byte) != 0; };
  const auto end = std::find_if(value.rbegin(), value.rend(), is_letter);
  const auto begin = std::find_if_not(end, value.rend(), is_letter);
  return std::string_view(begin.base(), end.base()).substr(0, word_bytes_max);
}

}  // namespace

Result<StoreSample> StoreSample::take(const Client& client, const std::string& store, std::size_t count) {
  StoreSample sample;
  std::size_t bytes = 0;
  SHOAL_TRY(client.scan(store, [&](std::string_view key, std::string_view value) {
    bytes += sample.keys.emplace_back(key).size();
    if (const std::string_view word = last_word(value); !word.empty()) sample.words.emplace_back(word);
    return sample.keys.size() < count && bytes < sampled_bytes_max;
  }));
  return sample;
}

}  // namespace shoal
