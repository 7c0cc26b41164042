#include "storage/succinct/segments/needle_rows.hpp"

#include "storage/succinct/segments/record_text.hpp"

namespace shoal {
namespace {

/// A range for each spelling that occurs. Nothing if there are so many that a scan is quicker.
std::optional<RowRanges> find_needle(const CompressedSuffixArray& index, const Needle& needle,
                                     RowRange rest) {
  constexpr std::size_t tries_max = std::size_t{1} << 17;
  RowRanges ranges{rest};
  RowRanges longer;
  std::size_t tries = 0;
  for (auto part = needle.parts().rbegin(); part != needle.parts().rend(); ++part) {
    tries += ranges.size() * part->size();
    if (tries > tries_max) return std::nullopt;
    longer.clear();
    for (const std::string& spelling : *part) {
      for (RowRange range : ranges) {
        for (auto byte = spelling.rbegin(); byte != spelling.rend() && range.size() > 0; ++byte)
          range = index.prepend(content_symbol(*byte), range);
        if (range.size() > 0) longer.push_back(range);
      }
    }
    ranges.swap(longer);
  }
  return ranges;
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

std::optional<RowRanges> find_needles(const CompressedSuffixArray& index, const Matcher& matcher,
                                      RowRange rest) {
  if (matcher.needles().empty()) return std::nullopt;
  if (!matcher.is_regex()) return find_needle(index, matcher.needles()[0], rest);
  std::vector<std::optional<RowRanges>> found;
  std::vector<std::uint64_t> counts;
  for (const Needle& needle : matcher.needles()) {
    found.push_back(find_needle(index, needle, rest));
    counts.push_back(found.back() ? count_rows(*found.back()) : index.length());
  }
  const auto necessary = matcher.necessary_needles(counts);
  if (!necessary) return std::nullopt;
  RowRanges ranges;
  for (const std::size_t needle : *necessary) {
    if (!found[needle]) return std::nullopt;
    ranges.insert(ranges.end(), found[needle]->begin(), found[needle]->end());
  }
  return ranges;
}

}  // namespace shoal
