#pragma once

#include "storage/forms/matching/matcher.hpp"
#include "storage/forms/search/index/compressed_suffix_array.hpp"

namespace shoal {

/// For Matcher::spend(): of a step along the text, and of putting a symbol before a range.
inline constexpr std::uint64_t step_cost = 2;
inline constexpr std::uint64_t prepend_cost = 32;
/// The steps along the text that take as long as that.
inline constexpr std::uint64_t prepend_steps = prepend_cost / step_cost;

using RowRanges = std::vector<RowRange>;

std::uint64_t count_rows(const RowRanges& ranges);

/// Up to `count` of the rows, after the first `skipped`.
std::vector<Row> list_rows(const RowRanges& ranges, std::uint64_t skipped, std::uint64_t count);

/// Where the needles occur of which every match holds one, each followed by a suffix in `rest`.
/// Nothing if the index cannot narrow the search. The answer does not depend on the sample rate.
Result<std::optional<RowRanges>> find_needles(const CompressedSuffixArray& index, const Matcher& matcher,
                                              RowRange rest);

}  // namespace shoal
