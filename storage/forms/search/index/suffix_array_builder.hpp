#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/forms/search/index/next_char_idx.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {

/// One letter of an indexed text. There are more than 256, so that a separator need not be a byte.
/// 0 ends every text, and may not occur in one.
using Symbol = std::uint16_t;
inline constexpr std::uint32_t symbols_max = 8192;
inline constexpr std::uint32_t text_symbols_max = (1U << 28) - 1;

inline constexpr std::string_view suffix_array_tag = "SHOALCSA";

/// The sections of a compressed suffix array's file. Those of its owner follow them.
enum SuffixArraySection : std::uint8_t {
  alphabet_section,
  first_rows_section,
  directory_section,
  blocks_section,
  positions_section,
  rows_section,
  suffix_array_sections
};

/// A row's index in AoS2Input, and the other way round.
///
/// In a text that repeats, the suffixes of one copy may all have odd rows, and a walk along it would never
/// meet a sample. So each whole run of 1,024 rows is shuffled by a hash of its number.
inline std::uint32_t sample_index(Row row, std::uint32_t rows) {
  static_assert(sample_rate_max == 1U << 10);
  const std::uint32_t run = row >> 10;
  return run < rows >> 10 ? row ^ (run * (run + 0x7f4a7c15U) * 0x9e3779b1U >> 22) : row;
}

/// The file of a text's compressed suffix array. Needs 8 bytes for each symbol, or 12 if over 256 differ.
Result<std::string> encode_suffix_array(std::vector<Symbol> text,
                                        std::span<const std::string_view> further_sections = {});

}  // namespace shoal
