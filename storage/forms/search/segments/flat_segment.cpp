#include "storage/forms/search/segments/flat_segment.hpp"

#include <shoal/errors.hpp>
#include "storage/base/priority.hpp"
#include "storage/forms/search/segments/needle_rows.hpp"

namespace shoal {

Result<ChunkSummary> FlatSegment::write(const std::string& path, std::uint64_t offset,
                                        std::uint32_t piece_bytes, std::string_view text) {
  std::vector<Symbol> symbols;
  symbols.reserve(text.size() + 1);
  for (const char byte : text) symbols.push_back(content_symbol(byte));
  return write_segment(path, {.first = offset, .count = piece_bytes}, std::move(symbols));
}

Result<std::unique_ptr<FlatSegment>> FlatSegment::open(const std::string& path, std::uint64_t stamp) {
  SHOAL_LET(files, SegmentFiles::open(path, stamp));
  std::unique_ptr<FlatSegment> segment(new FlatSegment(std::move(files)));
  if (std::uint64_t{segment->begin()} + segment->outline().count > segment->index().length())
    return segment->index().file().damage();
  return segment;
}

Result<> FlatSegment::check(const Query& query, SearchPage::Want want) {
  if (!query.field.empty() || query.match == Query::Match::exact || query.match == Query::Match::prefix ||
      want == SearchPage::Want::records) {
    return invalid(
        "a flat store has no records or fields\nLeave out `field`, `exact`, `prefix` and `records`, or push "
        "the file with `format=lines`.");
  }
  if (query.text.empty()) return invalid("the text to find is empty\nGive at least one byte.");
  return {};
}

Result<std::string> FlatSegment::read(std::uint32_t from, std::uint32_t to) const {
  std::vector<Symbol> symbols(to - from);
  SHOAL_TRY(index().extract({{{from, to - from, symbols.data()}}}));
  return std::string(symbols.begin(), symbols.end());
}

Result<std::string> FlatSegment::extract(std::uint64_t offset, std::uint32_t length) const {
  assert(offset - outline().first < outline().count);
  const std::uint32_t from = offset - outline().first + begin();
  return read(from, from + std::min(length, end() - from));
}

/// The cursor counts hits, in the order of their rows.
Result<SegmentCursor> FlatSegment::list_hits(const RowRanges& hits, std::uint32_t cursor,
                                             SearchPage& page) const {
  const std::uint64_t total = count_rows(hits);
  const std::uint32_t rate = index().sample_rate();
  do {
    const std::uint64_t count = std::min<std::uint64_t>(page.matches_max - page.matches, 4096);
    std::vector<Row> rows = list_rows(hits, cursor, std::min<std::uint64_t>(count, page.work_max / rate + 1));
    SHOAL_TRY(index().locate(rows, {}));
    for (const std::uint32_t position : rows) {
      if (position >= begin() && position < end()) page.add(outline().first + position - begin());
    }
    cursor += rows.size();
    page.work += rows.size() * rate;
  } while (cursor < total && !page.full());
  return cursor < total ? SegmentCursor(cursor) : std::nullopt;
}

/// The cursor is an offset in the piece.
Result<SegmentCursor> FlatSegment::scan(const Matcher& matcher, const std::vector<std::uint32_t>* clues,
                                        std::uint32_t cursor, SearchPage& page) const {
  constexpr std::uint32_t window_bytes = std::uint32_t{512} << 10;
  if (clues == nullptr) avoid_reserved_core();
  std::uint32_t from = begin() + std::min(cursor, outline().count);
  for (bool moved = false; from < end() && (!moved || !page.full()); moved = true) {
    std::uint32_t to = std::min(end(), from + window_bytes);
    if (clues != nullptr) {
      const auto clue = std::ranges::lower_bound(*clues, from);
      if (clue == clues->end()) return SegmentCursor();
      from = std::max(from, *clue - std::min(*clue, flat_overlap_bytes));
      if (from >= end()) break;
      to = std::min(end(), *(std::ranges::lower_bound(*clues, from + window_bytes) - 1) + 1);
    }
    // A byte on each side tells the expression whether it is at the edge of a word, a line or the text.
    const std::uint32_t base = from - std::min(from, 1U);
    const std::uint32_t reach = std::min(index().length(), to + flat_overlap_bytes);
    SHOAL_LET(text, read(base, std::min(index().length(), reach + 1)));
    page.work += text.size();
    do {
      // Within a long match, finding each further one whole would take quadratic time.
      const auto match = matcher.starts_short_match(text, from - base, reach - base)
                             ? std::string_view(text).substr(from - base, 0)
                             : matcher.find(text, from - base, reach - base);
      SHOAL_TRY(matcher.status());
      const std::uint32_t start = match ? base + (match->data() - text.data()) : to;
      if (start < to) page.add(outline().first + start - begin());
      from = std::min(start + 1, to);
      page.work += 16 + match.value_or("").size();
    } while (from < to && !page.full());
  }
  return from < end() ? SegmentCursor(from - begin()) : std::nullopt;
}

Result<SegmentCursor> FlatSegment::search(const Matcher& matcher, std::uint32_t cursor,
                                          SearchPage& page) const {
  SHOAL_TRY(check(matcher.query(), page.want));
  SHOAL_LET(hits, find_needles(index(), matcher, index().all_rows()));
  if (!hits) return scan(matcher, nullptr, cursor, page);
  const std::uint64_t total = count_rows(*hits);
  if (matcher.is_regex()) {
    constexpr std::uint64_t clues_max = 512;
    if (total > clues_max) return scan(matcher, nullptr, cursor, page);
    std::vector<std::uint32_t> clues = list_rows(*hits, 0, clues_max);
    SHOAL_TRY(index().locate(clues, {}));
    std::ranges::sort(clues);
    return scan(matcher, &clues, cursor, page);
  }
  const std::uint32_t shared_bytes = index().length() - outline().count;
  if (page.want != SearchPage::Want::count || cursor != 0 || total > page.matches_max - page.matches ||
      total * index().sample_rate() <= shared_bytes) {
    return list_hits(*hits, cursor, page);
  }
  // Counting needs no positions: only the hits that belong to the neighbours are taken off.
  const Needle& needle = matcher.needles()[0];
  SHOAL_LET(
      head,
      read(0, begin() == 0 ? 0 : std::min<std::size_t>(index().length(), 3 * matcher.query().text.size())));
  SHOAL_LET(tail, read(end(), index().length()));
  page.matches += total - (needle.match_start(head) ? 1 : 0) - needle.count(tail);
  page.work += shared_bytes + 256;
  return SegmentCursor();
}

}  // namespace shoal
