#include "storage/forms/search/index/suffix_array_builder.hpp"

#include <divsufsort.h>

#include <cassert>

#include <shoal/errors.hpp>
#include "storage/forms/search/index/layered_sampled_array.hpp"
#include "storage/forms/search/index/section_file.hpp"

namespace shoal {
namespace {

struct Alphabet {
  std::vector<Symbol> symbols;
  /// Of each symbol's suffixes, and then the number of rows.
  std::vector<Row> first_rows;
};

/// Replaces each symbol with its rank among those that occur.
Alphabet rank_symbols(std::vector<Symbol>& text) {
  std::vector<std::uint32_t> counts(symbols_max);
  for (const Symbol symbol : text) ++counts[symbol];
  assert(counts[0] == 1);
  Alphabet alphabet{{}, {0}};
  std::vector<Symbol> ranks(symbols_max);
  for (Symbol symbol = 0; symbol < symbols_max; ++symbol) {
    if (counts[symbol] == 0) continue;
    ranks[symbol] = alphabet.symbols.size();
    alphabet.symbols.push_back(symbol);
    alphabet.first_rows.push_back(alphabet.first_rows.back() + counts[symbol]);
  }
  for (Symbol& symbol : text) symbol = ranks[symbol];
  return alphabet;
}

/// The sorter takes bytes. A wide alphabet is spelled in two, and suffixes that start at the second are
/// dropped.
Result<std::vector<saidx_t>> sort_suffixes(const std::vector<Symbol>& ranks, bool wide) {
  std::vector<sauchar_t> bytes;
  bytes.reserve(ranks.size() * (wide ? 2 : 1));
  for (const Symbol rank : ranks) {
    if (wide) bytes.push_back(rank >> 8);
    bytes.push_back(rank & 0xff);
  }
  std::vector<saidx_t> positions(bytes.size());
  if (divsufsort(bytes.data(), positions.data(), static_cast<saidx_t>(bytes.size())) != 0)
    return make_error(ErrorCode::failed, "there is not enough memory to sort a segment's suffixes");
  if (wide) {
    std::erase_if(positions, [](saidx_t position) { return position % 2 != 0; });
    for (saidx_t& position : positions) position /= 2;
  }
  return positions;
}

/// Turns the position of each row into its next row, in place.
void link_rows(std::vector<saidx_t>& array, const std::vector<Symbol>& ranks, std::vector<Row> first_rows) {
  constexpr std::size_t lead = 32;
  std::vector<Symbol> before(array.size());
  for (std::size_t row = 0; row < array.size(); ++row) {
    if (row + lead < array.size()) __builtin_prefetch(&ranks[array[row + lead]]);
    before[row] = array[row] == 0 ? ranks.back() : ranks[array[row] - 1];
  }
  for (Row row = 0; row < array.size(); ++row) array[first_rows[before[row]]++] = static_cast<saidx_t>(row);
}

}  // namespace

Result<std::string> encode_suffix_array(std::vector<Symbol> text,
                                        std::span<const std::string_view> further_sections) {
  if (text.size() > text_symbols_max)
    return make_error(ErrorCode::too_large, "an index holds at most {} symbols", text_symbols_max);
  text.push_back(0);
  const auto rows = static_cast<std::uint32_t>(text.size());
  const unsigned width = bits_below(rows);
  const Alphabet alphabet = rank_symbols(text);
  SHOAL_LET(array, sort_suffixes(text, alphabet.symbols.size() > 256));

  const std::uint32_t samples = LayeredSampledArray::layer_size(rows, sample_rate_max, sample_rate_max);
  PackedArray top_positions(samples, width);
  PackedArray top_rows(samples, width);
  for (std::uint32_t i = 0; i < samples; ++i)
    top_positions.set(i, array[sample_index(i * sample_rate_max, rows)]);
  for (Row row = 0; row < rows; ++row) {
    if (array[row] % sample_rate_max == 0) top_rows.set(array[row] / sample_rate_max, row);
  }

  link_rows(array, text, alphabet.first_rows);
  text = std::vector<Symbol>();
  NextCharIdx::Writer writer;
  for (std::uint64_t rank = 0; rank < alphabet.symbols.size(); ++rank) {
    for (Row row = alphabet.first_rows[rank]; row < alphabet.first_rows[rank + 1]; ++row)
      writer.add(rank << width | static_cast<Row>(array[row]));
  }
  writer.finish();
  array = std::vector<saidx_t>();

  std::vector<std::string_view> sections{bytes_of(alphabet.symbols), bytes_of(alphabet.first_rows),
                                         bytes_of(writer.directory), writer.blocks,
                                         top_positions.bytes(),      top_rows.bytes()};
  sections.insert(sections.end(), further_sections.begin(), further_sections.end());
  return SectionFile::encode(suffix_array_tag, sections);
}

}  // namespace shoal
