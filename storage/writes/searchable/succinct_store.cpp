#include "storage/writes/searchable/succinct_store.hpp"

namespace shoal {
namespace {

/// Ends each stored value, so that an empty one can stand for an erased key.
constexpr char end_mark = '.';

TierEntry entry_of(StoredRecord record) {
  if (record.value.empty()) return {std::move(record.key)};
  record.value.pop_back();
  return {std::move(record.key), std::move(record.value)};
}

}  // namespace

Result<SuccinctStore::Part> SuccinctStore::Part::open(const std::string& path, std::uint64_t number,
                                                      std::uint64_t stamp) {
  SHOAL_LET(segment, RecordSegment::open(path, stamp));
  SHOAL_LET(ends, segment->read_keys({{0, segment->size() - 1}}));
  return Part{number, std::move(segment), ends[0].key, ends[1].key};
}

void SuccinctStore::add(SegmentWriter& writer, const TierEntry& entry, const SearchedParts& searched) {
  if (!entry.value) return writer.add(entry.key, "", {});
  const std::string stored = *entry.value + end_mark;
  writer.add(entry.key, stored, searched(entry.key, std::string_view(stored).substr(0, entry.value->size())));
}

std::span<const SuccinctStore::Part> SuccinctStore::parts_in(const KeyRange& range) const {
  const auto first = std::ranges::lower_bound(parts_, range.from, {}, &Part::last_key);
  return {first, std::partition_point(first, parts_.end(),
                                      [&](const Part& part) { return !range.ends_by(part.first_key); })};
}

std::uint64_t SuccinctStore::symbols() const {
  std::uint64_t total = 0;
  for (const Part& part : parts_) total += part.segment->index().length();
  return total;
}

Result<std::optional<TierEntry>> SuccinctStore::get(std::string_view key) const {
  const auto part = std::ranges::lower_bound(parts_, key, std::less<>(), &Part::last_key);
  if (part == parts_.end() || key < part->first_key) return std::optional<TierEntry>();
  SHOAL_LET(number, part->segment->find(key));
  if (!number) return std::optional<TierEntry>();
  SHOAL_LET(records, part->segment->read({&*number, 1}));
  if (records[0].key != key) return part->segment->index().file().damage();
  return std::optional(entry_of(std::move(records[0])));
}

TierReader SuccinctStore::read_in_batches(KeyRange range, ReadBatch read_batch) const {
  return [parts = parts_in(range), range, read_batch = std::move(read_batch),
          cursor = SegmentCursor()]() mutable -> Result<std::vector<TierEntry>> {
    std::vector<TierEntry> batch;
    while (batch.empty() && !parts.empty()) {
      const Part& part = parts.front();
      if (!cursor) {
        SHOAL_LET(first, range.from <= part.first_key ? Result<std::uint32_t>(0)
                                                      : part.segment->lower_bound(range.from));
        cursor = first;
      }
      SHOAL_LET(next, read_batch(*part.segment, *cursor, batch));
      // Keys out of order would send a caller's cursor back, and its pages would never end.
      for (const TierEntry& entry : batch) {
        if (entry.key < range.from || entry.key > part.last_key) return part.segment->index().file().damage();
        range.from.assign(entry.key).push_back('\0');
      }
      cursor = next;
      if (!cursor) parts = parts.subspan(1);
      if (std::erase_if(batch, [&](const TierEntry& entry) { return range.ends_by(entry.key); }) > 0)
        parts = {};
    }
    return batch;
  };
}

TierReader SuccinctStore::read(KeyRange range, bool values) const {
  // Batches grow, since many readers stop after a few entries.
  return read_in_batches(std::move(range),
                         [values, size = std::uint64_t{8}](const RecordSegment& segment, std::uint32_t cursor,
                                                           std::vector<TierEntry>& batch) mutable {
                           SearchPage page{values ? SearchPage::Want::records : SearchPage::Want::keys, size};
                           size = std::min<std::uint64_t>(2 * size, 512);
                           auto next = segment.scan(cursor, page);
                           for (StoredRecord& record : page.records) {
                             // An erased key has only a mark and a joint beside it.
                             if (!values && segment.length(cursor++) > record.key.size() + 2)
                               record.value.push_back(end_mark);
                             batch.push_back(entry_of(std::move(record)));
                           }
                           return next;
                         });
}

TierReader SuccinctStore::search(const Matcher& matcher, KeyRange range, std::uint64_t& work) const {
  return read_in_batches(std::move(range),
                         [&](const RecordSegment& segment, std::uint32_t cursor,
                             std::vector<TierEntry>& batch) -> Result<SegmentCursor> {
                           SearchPage page{.bytes_max = 1, .takes_candidates = true};
                           SHOAL_LET(next, segment.search(matcher, cursor, page));
                           work += page.work;
                           for (StoredRecord& record : page.records) batch.push_back({std::move(record.key)});
                           return next;
                         });
}

}  // namespace shoal
