#include "storage/forms/search/segments/searchable_partition.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/search/segments/flat_segment.hpp"
#include "storage/forms/search/segments/record_segment.hpp"

namespace shoal {
namespace {

Error has_no_records() {
  return invalid("a flat store has no records\n`Extract` reads its bytes.");
}

using KeyRead = SearchablePartition::KeyRead;

Result<bool> read_values(const RecordSegment& segment, std::span<KeyRead* const> reads,
                         std::size_t& bytes_left) {
  constexpr std::size_t batch_symbols_max = std::size_t{256} << 10;
  while (!reads.empty()) {
    std::vector<KeyRead*> found;
    RecordSegment::Numbers numbers;
    for (std::size_t symbols = 0; !reads.empty() && symbols < batch_symbols_max; reads = reads.subspan(1)) {
      SHOAL_LET(number, segment.find(reads.front()->key));
      if (!number) continue;
      found.push_back(reads.front());
      numbers.push_back(*number);
      symbols += segment.length(*number);
    }
    SHOAL_LET(records, segment.read(numbers));
    for (std::size_t i = 0; i < found.size(); ++i) {
      if (records[i].key != found[i]->key) return segment.index().file().damage();
      if (records[i].value.size() > bytes_left) return false;
      bytes_left -= records[i].value.size();
      found[i]->value = std::move(records[i].value);
    }
  }
  return true;
}

}  // namespace

Result<std::shared_ptr<const SearchablePartition>> SearchablePartition::open(const std::string& folder,
                                                                             const Manifest& manifest,
                                                                             std::uint32_t partition,
                                                                             std::uint32_t replica) {
  std::shared_ptr<SearchablePartition> opened(new SearchablePartition(manifest.layout));
  for (const ChunkSummary& summary : manifest.partitions.at(partition)) {
    const std::string path = segment_path(folder, partition, replica, opened->segments_.all.size());
    if (manifest.layout == BuildLayout::flat) {
      SHOAL_LET(segment, FlatSegment::open(path, summary.stamp));
      opened->segments_.all.push_back(std::move(segment));
    } else {
      SHOAL_LET(segment, RecordSegment::open(path, summary.stamp));
      opened->segments_.all.push_back(std::move(segment));
    }
  }
  return {std::move(opened)};
}

Result<bool> SearchablePartition::get(std::span<KeyRead> reads, std::size_t& bytes_left) const {
  if (layout_ == BuildLayout::flat) return has_no_records();
  std::vector<KeyRead*> sorted;
  for (KeyRead& read : reads) sorted.push_back(&read);
  std::ranges::sort(sorted, {}, &KeyRead::position);
  // Each segment has the keys from its first position up to the next one's.
  auto end = sorted.end();
  for (auto segment = segments_.all.rbegin(); segment != segments_.all.rend() && end != sorted.begin();
       ++segment) {
    const auto begin =
        std::ranges::lower_bound(sorted.begin(), end, (*segment)->outline().first, {}, &KeyRead::position);
    SHOAL_LET(fits, read_values(static_cast<const RecordSegment&>(**segment), {begin, end}, bytes_left));
    if (!fits) return false;
    end = begin;
  }
  return true;
}

template <class Step>
Result<SearchablePartition::Cursor> SearchablePartition::page_through(std::uint64_t cursor, SearchPage& page,
                                                                      Step step) const {
  // A cursor is a segment's number, and then that segment's own cursor.
  if (cursor != 0 && cursor >> 32 >= segments_.all.size())
    return invalid("{} is not a cursor of this partition", cursor);
  for (std::uint64_t number = cursor >> 32; number < segments_.all.size(); cursor = ++number << 32) {
    if (page.full()) return Cursor(cursor);
    SHOAL_LET(next, step(*segments_.all[number], static_cast<std::uint32_t>(cursor)));
    if (next) return Cursor(number << 32 | *next);
  }
  return Cursor();
}

Result<SearchablePartition::Cursor> SearchablePartition::scan(std::uint64_t cursor, SearchPage& page) const {
  if (layout_ == BuildLayout::flat) return has_no_records();
  return page_through(cursor, page, [&](const Segment& segment, std::uint32_t from) {
    return static_cast<const RecordSegment&>(segment).scan(from, page);
  });
}

Result<SearchablePartition::Cursor> SearchablePartition::search(const Matcher& matcher, std::uint64_t cursor,
                                                                SearchPage& page) const {
  if (layout_ == BuildLayout::flat) SHOAL_TRY(FlatSegment::check(matcher.query(), page.want));
  return page_through(cursor, page, [&](const Segment& segment, std::uint32_t from) {
    return segment.search(matcher, from, page);
  });
}

Result<std::optional<bool>> SearchablePartition::is_broad(const Matcher& matcher,
                                                          SearchPage::Want want) const {
  if (layout_ == BuildLayout::flat || segments_.all.empty()) return std::optional<bool>();
  SHOAL_LET(is_broad, static_cast<const RecordSegment&>(*segments_.all.front()).is_broad(matcher, want));
  return std::optional(is_broad);
}

Result<std::string> SearchablePartition::extract(std::uint64_t offset, std::uint32_t length) const {
  if (layout_ != BuildLayout::flat)
    return invalid("the store holds records, not one run of bytes\n`Get` and `Scan` read them.");
  for (const auto& segment : segments_.all) {
    if (offset - segment->outline().first < segment->outline().count)
      return static_cast<const FlatSegment&>(*segment).extract(offset, length);
  }
  return std::string();
}

Result<bool> SearchablePartition::contains(std::string_view key, std::uint64_t position) const {
  if (layout_ == BuildLayout::flat) return false;
  const auto after = std::ranges::upper_bound(segments_.all, position, {},
                                              [](const auto& segment) { return segment->outline().first; });
  if (after == segments_.all.begin()) return false;
  SHOAL_LET(number, static_cast<const RecordSegment&>(**std::prev(after)).find(key));
  return number.has_value();
}

}  // namespace shoal
