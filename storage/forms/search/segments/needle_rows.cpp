#include "storage/forms/search/segments/needle_rows.hpp"

#include "storage/forms/search/segments/record_text.hpp"

namespace shoal {
namespace {

/// A range for each spelling that occurs. Nothing if there are so many that a scan is quicker.
Result<std::optional<RowRanges>> find_needle(const CompressedSuffixArray& index, const Matcher& matcher,
                                             const Needle& needle, RowRange rest) {
  constexpr std::size_t tries_max = std::size_t{1} << 17;
  RowRanges ranges{rest};
  RowRanges longer;
  std::size_t tries = 0;
  for (auto part = needle.parts().rbegin(); part != needle.parts().rend(); ++part) {
    tries += ranges.size() * part->size();
    if (tries > tries_max) return std::optional<RowRanges>();
    longer.clear();
    for (const std::string& spelling : *part) {
      for (RowRange range : ranges) {
        for (auto byte = spelling.rbegin(); byte != spelling.rend() && range.size() > 0; ++byte) {
          SHOAL_LET(extended, index.prepend(content_symbol(*byte), range));
          range = extended;
        }
        SHOAL_TRY(matcher.spend(spelling.size() * prepend_cost));
        if (range.size() > 0) longer.push_back(range);
      }
    }
    ranges.swap(longer);
  }
  return std::optional(std::move(ranges));
}

}  // namespace

std::uint64_t count_rows(const RowRanges& ranges) {
  std::uint64_t count = 0;
  for (const RowRange range : ranges) count += range.size();
  return count;
}

std::vector<Row> list_rows(const RowRanges& ranges, std::uint64_t skipped, std::uint64_t count) {
  std::vector<Row> rows;
  rows.reserve(std::min(count, count_rows(ranges)));
  for (const RowRange range : ranges) {
    const std::uint64_t passed = std::min<std::uint64_t>(skipped, range.size());
    skipped -= passed;
    for (Row row = range.begin + passed; row < range.end && rows.size() < count; ++row) rows.push_back(row);
  }
  return rows;
}

Result<std::optional<RowRanges>> find_needles(const CompressedSuffixArray& index, const Matcher& matcher,
                                              RowRange rest) {
  std::optional<RowRanges> anywhere;
  if (matcher.needles().empty()) return anywhere;
  if (!matcher.is_regex()) return find_needle(index, matcher, matcher.needles()[0], rest);
  std::vector<std::optional<RowRanges>> found;
  std::vector<std::uint64_t> counts;
  for (const Needle& needle : matcher.needles()) {
    SHOAL_LET(rows, find_needle(index, matcher, needle, rest));
    counts.push_back(rows ? count_rows(*rows) : index.length());
    found.push_back(std::move(rows));
  }
  const auto necessary = matcher.necessary_needles(counts);
  if (!necessary) return anywhere;
  RowRanges ranges;
  for (const std::size_t needle : *necessary) {
    if (!found[needle]) return anywhere;
    ranges.insert(ranges.end(), found[needle]->begin(), found[needle]->end());
  }
  return std::optional(std::move(ranges));
}

}  // namespace shoal
