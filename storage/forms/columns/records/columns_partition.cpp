#include "storage/forms/columns/records/columns_partition.hpp"

#include <algorithm>
#include <map>
#include <shoal/errors.hpp>

#include "storage/base/priority.hpp"
#include "storage/forms/columns/records/page_sieve.hpp"
#include "storage/forms/columns/records/record_restorer.hpp"

namespace shoal {
namespace {

using KeyReads = std::span<PartitionReader::KeyRead* const>;

Result<bool> get_from_page(const RecordPage& page, KeyReads reads, std::size_t& bytes_left) {
  SHOAL_LET(keys, page.stored_keys());
  std::optional<RecordRestorer> restorer;
  for (PartitionReader::KeyRead* read : reads) {
    const auto row = keys.find(read->key);
    if (!row) continue;
    if (!restorer) {
      SHOAL_LET(opened, RecordRestorer::open(page));
      restorer = std::move(opened);
    }
    std::string value;
    SHOAL_TRY(restorer->restore(*row, value));
    if (value.size() > bytes_left) return false;
    bytes_left -= value.size();
    read->value = std::move(value);
  }
  return true;
}

/// Offers the rows that match, from `first_row` on. Gives the row at which `found` was full, if it was.
Result<std::optional<std::uint32_t>> offer_page_rows(const RecordPage& page,
                                                     std::span<const Verdict> verdicts,
                                                     std::uint32_t first_row, const Matcher* matcher,
                                                     SearchPage& found) {
  const std::optional<std::uint32_t> finished;
  std::uint32_t sure = 0;
  std::uint32_t unsure = 0;
  for (const Verdict verdict : verdicts.subspan(first_row)) {
    sure += verdict == Verdict::yes ? 1 : 0;
    unsure += verdict == Verdict::maybe ? 1 : 0;
  }
  if (sure + unsure == 0) return finished;
  const bool needs_values = unsure > 0 || found.revise || found.want == SearchPage::Want::records;
  if (!needs_values && found.want == SearchPage::Want::count && sure <= found.matches_max - found.matches) {
    found.matches += sure;
    return finished;
  }
  SHOAL_LET(keys, page.stored_keys());
  std::optional<RecordRestorer> restorer;
  if (needs_values) {
    SHOAL_LET(opened, RecordRestorer::open(page));
    restorer = std::move(opened);
  }
  StoredRecord record;
  for (std::uint32_t row = first_row; row < verdicts.size(); ++row) {
    if (verdicts[row] == Verdict::no) continue;
    if (found.full()) return std::optional(row);
    if (restorer) SHOAL_TRY(restorer->restore(row, record.value));
    found.work += 1 + record.value.size() / 8;
    if (verdicts[row] == Verdict::maybe && !matcher->matches_value(record.value, FieldRule::members))
      continue;
    keys.spell(row, record.key);
    found.offer(record);
  }
  return finished;
}

}  // namespace

Result<std::shared_ptr<const ColumnsPartition>> ColumnsPartition::open(const std::string& folder,
                                                                       const Manifest& manifest,
                                                                       std::uint32_t partition,
                                                                       std::uint32_t replica,
                                                                       Opening opening) {
  if (partition >= manifest.partitions.size())
    return invalid("the build in {} has no partition {}", folder, partition);
  std::shared_ptr<ColumnsPartition> opened(new ColumnsPartition);
  for (std::uint32_t chunk = 0; const ChunkSummary& summary : manifest.partitions[partition]) {
    const std::string path = segment_path(folder, partition, replica, chunk++);
    SHOAL_LET(index, read_columns_index(path + ".index", summary));
    SHOAL_LET(data, ColumnsData::open(path + ".data", summary.stamp));
    if (opening == Opening::strict) SHOAL_TRY(data->check(summary));
    for (PageEntry& entry : index.pages) opened->pages_.push_back({data, std::move(entry)});
    opened->names_.add(index.names);
  }
  return {std::move(opened)};
}

Result<RecordPage> ColumnsPartition::page(std::size_t number) const {
  const Place& place = pages_.at(number);
  auto opened = RecordPage::open(place.data, place.entry.offset);
  // An intact page that a disk put in another's place is damage too.
  if (opened && (opened->outline().number != place.entry.number || opened->rows() != place.entry.rows))
    return opened->damage();
  return opened;
}

Result<bool> ColumnsPartition::get(std::span<KeyRead> reads, std::size_t& bytes_left) const {
  std::map<std::size_t, std::vector<KeyRead*>> reads_by_page;
  for (KeyRead& read : reads) {
    if (const auto number = page_of(read.key, read.position)) reads_by_page[*number].push_back(&read);
  }
  for (const auto& [number, its_reads] : reads_by_page) {
    SHOAL_LET(opened, page(number));
    SHOAL_LET(fits, get_from_page(opened, its_reads, bytes_left));
    if (!fits) return false;
  }
  return true;
}

Result<bool> ColumnsPartition::contains(std::string_view key, std::uint64_t position) const {
  const auto number = page_of(key, position);
  if (!number) return false;
  SHOAL_LET(opened, page(*number));
  SHOAL_LET(keys, opened.stored_keys());
  return keys.find(key).has_value();
}

Result<PartitionReader::Cursor> ColumnsPartition::scan(std::uint64_t cursor, SearchPage& page) const {
  return page_through(nullptr, cursor, page);
}

Result<PartitionReader::Cursor> ColumnsPartition::search(const Matcher& matcher, const ValueSyntax& syntax,
                                                         std::uint64_t cursor, SearchPage& page) const {
  if (syntax.codec || syntax.rule != FieldRule::members)
    return PartitionReader::search(matcher, syntax, cursor, page);
  avoid_reserved_core();
  auto next = page_through(&matcher, cursor, page);
  SHOAL_TRY(matcher.status());
  return next;
}

std::optional<std::size_t> ColumnsPartition::page_of(std::string_view key, std::uint64_t position) const {
  const auto run_end = std::ranges::partition_point(
      pages_, [&](const Place& place) { return place.entry.run_position <= position; });
  if (run_end == pages_.begin()) return {};
  const std::uint64_t run = std::prev(run_end)->entry.run_position;
  const auto after = std::partition_point(pages_.begin(), run_end, [&](const Place& place) {
    return place.entry.run_position < run || !key_precedes(key, place.entry.first_key);
  });
  if (after == pages_.begin() || std::prev(after)->entry.run_position != run) return {};
  return after - pages_.begin() - 1;
}

Result<PartitionReader::Cursor> ColumnsPartition::page_through(const Matcher* matcher, std::uint64_t cursor,
                                                               SearchPage& found) const {
  std::size_t number = cursor / page_rows_max;
  std::uint32_t first_row = cursor % page_rows_max;
  if (cursor != 0 && (number >= pages() || first_row >= page_rows(number)))
    return invalid("{} is not a cursor of this partition", cursor);
  for (; number < pages(); ++number, first_row = 0) {
    if (found.full()) return Cursor(cursor_at(number, first_row));
    SHOAL_LET(opened, page(number));
    SHOAL_LET(sieved, matcher != nullptr ? sieve_page(opened, *matcher)
                                         : SievedPage{std::vector(opened.rows(), Verdict::yes)});
    SHOAL_LET(stop, offer_page_rows(opened, sieved.verdicts, first_row, matcher, found));
    if (stop) return Cursor(cursor_at(number, *stop));
    // The sieve is charged last, so that every call gets further.
    found.work += sieved.work;
  }
  return Cursor();
}

}  // namespace shoal
