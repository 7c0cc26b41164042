#include "storage/sql/mjoin/segment_scans.hpp"

#include <algorithm>
#include <numeric>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "storage/forms/columns/fetched_ranges.hpp"
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/sql/mjoin/mjoin.hpp"
#include "storage/tables/segment_reader.hpp"

namespace shoal {
namespace {

/// Small segments are scanned together until each thread has this many pages.
constexpr std::size_t pages_per_thread = 8;
/// Threads wait for each other less with more, but the rows of those pages must find room.
constexpr std::size_t roomy_pages_per_thread = 32;
constexpr std::uint64_t roomy_cache_bytes_per_thread = std::uint64_t{64} << 20;
/// What Parquet's decoders may take, and the rows that wait for the cache, however little memory a query has.
constexpr std::uint64_t decoding_bytes_min = std::uint64_t{32} << 20;

std::uint64_t decoding_bytes(const QueryLimits& limits) {
  return std::max(decoding_bytes_min, limits.memory_bytes / 2);
}

Error row_groups_overflow_cache(std::uint64_t cache_bytes, std::uint64_t needed) {
  return make_error(
      ErrorCode::too_large,
      "a cache of {} is too small for one row group of each table in a join, which take at least {}, and "
      "there is no room to spill them\nRaise `cache` or `spill`, or write smaller row groups.",
      format_size(cache_bytes), format_size(needed));
}

}  // namespace

/// An arrival, while its pages are read.
struct SegmentScans::Scan {
  const SegmentRequest& request() const { return arrived.demand.request; }

  Arrived arrived;
  /// Null unless it is of Parquet.
  std::unique_ptr<RowGroupReader> row_group_reader;
  std::vector<std::uint64_t> first_rows;  ///< Of each page.
  /// For each of the demand's readers, each page's rows, unless they were streamed or there are none.
  std::vector<std::vector<std::unique_ptr<RowPart>>> parts;
  std::deque<std::atomic<bool>> has_streamed;
  std::deque<std::atomic<std::uint64_t>> unspilled_bytes;
};

SegmentScans::SegmentScans(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins,
                           Workspace& workspace, std::function<Result<>()> press)
    : joins_(joins), workspace_(workspace), press_(std::move(press)) {
  largest_segments_.reserve(plan.blocks.size());
  for (const BlockPointer& block : plan.blocks) largest_segments_.emplace_back(block->relations.size());
}

/// A column of a row group is decoded by one thread at a time, so each thread gets a row group if memory
/// allows.
std::size_t SegmentScans::count_to_scan(std::span<const Arrived> arrived) const {
  const QueryLimits& limits = workspace_.limits();
  const bool is_roomy = workspace_.cache_room() >= roomy_cache_bytes_per_thread * limits.threads;
  const std::size_t pages_max = (is_roomy ? roomy_pages_per_thread : pages_per_thread) * limits.threads;
  std::size_t pages = 0;
  std::uint64_t decoded_bytes = 0;
  for (std::size_t count = 0; count < arrived.size(); ++count) {
    const Demand& demand = arrived[count].demand;
    const TableSegment& segment = demand.request.table->segments[demand.request.segment];
    if (arrived[count].row_group) decoded_bytes += guess_decoded_bytes(segment, demand.columns);
    const bool has_idle_thread = arrived[count].row_group && count < limits.threads;
    const bool is_enough = pages >= pages_max && !has_idle_thread;
    if (count != 0 && (is_enough || decoded_bytes > decoding_bytes(limits))) return count;
    pages += segment.page_rows.size();
  }
  return arrived.size();
}

Result<> SegmentScans::scan(std::span<Arrived> arrived) {
  std::deque<Scan> scans;
  std::vector<std::pair<Scan*, std::size_t>> pages;
  for (Arrived& segment : arrived) {
    Scan& scan = scans.emplace_back();
    scan.arrived = std::move(segment);
    const SegmentRequest& request = scan.request();
    std::erase_if(scan.arrived.demand.readers, [&](Reader reader) {
      return !joins_[reader.block]->wants({reader.relation, request.segment});
    });
    const std::vector<std::uint32_t>& page_rows = request.table->segments[request.segment].page_rows;
    std::exclusive_scan(page_rows.begin(), page_rows.end(), std::back_inserter(scan.first_rows),
                        scan.arrived.demand.first_row);
    for (std::size_t reader = 0; reader < scan.arrived.demand.readers.size(); ++reader) {
      scan.parts.emplace_back(page_rows.size());
      scan.has_streamed.emplace_back(false);
      scan.unspilled_bytes.emplace_back(0);
    }
    for (std::size_t page = 0; page < page_rows.size() && !scan.parts.empty(); ++page)
      pages.emplace_back(&scan, page);
  }
  // Row groups take turns, so that threads seldom wait for one decoder.
  std::ranges::stable_sort(pages, {},
                           [](const auto& page) { return page.first->arrived.row_group ? page.second : 0; });
  scanned_bytes_ = 0;
  SHOAL_TRY(workspace_.for_each(scans.size(), [&](std::size_t index, unsigned) -> Result<> {
    const Result<> opened = open_reader(scans[index]);
    return opened ? opened : opened.error().at(scans[index].request().place());
  }));
  SHOAL_TRY(workspace_.for_each(pages.size(), [&](std::size_t index, unsigned worker) {
    return scan_page(*pages[index].first, pages[index].second, worker);
  }));
  for (Scan& scan : scans) SHOAL_TRY(end_scan(scan));
  return {};
}

Result<> SegmentScans::open_reader(Scan& scan) const {
  const auto& [demand, bytes, owner, row_group, opened] = scan.arrived;
  const ColdTable& table = *demand.request.table;
  if (row_group) {
    SHOAL_LET(reader, RowGroupReader::open(table, demand.request.segment, demand.columns, row_group,
                                           decoding_bytes(workspace_.limits()), workspace_.limits().threads));
    scan.row_group_reader = std::move(reader);
  } else if (!*opened) {
    SHOAL_LET(reader, SegmentReader::open(table, demand.request.segment, demand.columns, bytes));
    *opened = std::move(reader);
  }
  return {};
}

Result<> SegmentScans::scan_page(Scan& scan, std::size_t page, unsigned worker) {
  const std::vector<Reader>& readers = scan.arrived.demand.readers;
  if (std::ranges::all_of(readers, [&](Reader reader) { return joins_[reader.block]->is_satisfied(); }))
    return {};
  const SegmentRequest& request = scan.request();
  const auto decoded = scan.row_group_reader ? scan.row_group_reader->read_page(page) : RowBatch();
  if (!decoded) return decoded.error().at(request.place());
  const auto open = [&](ColumnId id) -> Result<PageValues> {
    if (scan.row_group_reader) return PageValues(decoded->column(id));
    auto values = (*scan.arrived.reader)->open_page(page, id);
    if (!values) return values.error().at(request.place());
    return values;
  };
  const SourceRows rows{request.table->segments[request.segment].page_rows[page], open,
                        scan.first_rows[page]};
  for (std::size_t index = 0; index < readers.size(); ++index) {
    const auto [block, relation] = readers[index];
    SHOAL_LET(prepared, joins_[block]->prepare(relation, rows, worker));
    if (prepared.rows == 0) continue;
    if (joins_[block]->streams(relation)) {
      scan.has_streamed[index] = true;
      SHOAL_TRY(joins_[block]->stream(prepared, worker));
    } else {
      SHOAL_LET(part, set_aside(scan, index, std::move(prepared)));
      scan.parts[index][page] = std::move(part);
    }
  }
  return {};
}

/// A row group may decode to far more than the cache holds, so its rows spill as they are made.
Result<std::unique_ptr<RowPart>> SegmentScans::set_aside(Scan& scan, std::size_t reader, RowBatch prepared) {
  if (!scan.row_group_reader)
    return std::make_unique<RowPart>(workspace_, with_own_text(std::move(prepared)));
  const QueryLimits& limits = workspace_.limits();
  const std::uint64_t bytes = prepared.bytes();
  if (bytes > std::max(limits.cache_bytes, decoding_bytes(limits))) return workspace_.out_of_room();
  auto part = std::make_unique<RowPart>(workspace_, with_own_text(std::move(prepared)));
  const std::uint64_t scanned = scanned_bytes_ += bytes;
  if (scanned > workspace_.cache_room() + decoding_bytes_min) {
    SHOAL_LET(is_spilled, part->spill());
    if (is_spilled) return part;
  }
  if (const std::uint64_t kept = scan.unspilled_bytes[reader] += bytes;
      kept > limits.cache_bytes + decoding_bytes_min)
    return row_groups_overflow_cache(limits.cache_bytes, kept);
  return part;
}

Result<> SegmentScans::end_scan(Scan& scan) {
  for (std::size_t index = 0; index < scan.parts.size(); ++index) {
    const auto [block, relation] = scan.arrived.demand.readers[index];
    const SegmentPlace place{relation, scan.request().segment};
    auto& parts = scan.parts[index];
    std::erase(parts, nullptr);
    if (scan.has_streamed[index]) {
      joins_[block]->end_streamed(place);
    } else if (parts.empty()) {
      joins_[block]->prune(place);
    } else {
      SHOAL_TRY(
          admit(block, place, RowParts(std::move_iterator(parts.begin()), std::move_iterator(parts.end()))));
    }
  }
  return {};
}

Result<> SegmentScans::admit(std::size_t block, SegmentPlace place, RowParts parts) {
  MJoin& join = *joins_[block];
  std::uint64_t bytes = 0;
  for (const auto& part : parts) bytes += part->is_spilled() ? 0 : part->bytes();
  std::vector<std::uint64_t>& largest = largest_segments_[block];
  largest[place.relation] = std::max(largest[place.relation], bytes);
  for (bool has_pressed = false; join.wants(place);) {
    if (join.streams(place.relation)) {
      SHOAL_TRY(workspace_.for_each(parts.size(), [&](std::size_t index, unsigned worker) -> Result<> {
        SHOAL_LET(rows, parts[index]->load());
        return join.stream(rows, worker);
      }));
      join.end_streamed(place);
    } else if (bytes <= workspace_.cache_room()) {
      join.hold(place, std::move(parts));
      break;
    } else {
      SHOAL_LET(has_evicted, evict(join, place, has_pressed));
      if (has_evicted) continue;
      if (!std::exchange(has_pressed, true)) {
        SHOAL_TRY(press_());
        continue;
      }
      // All that is left in the cache must stay. So the arrival goes to disk itself, or is asked for again.
      SHOAL_TRY(join.hold_on_disk(place, std::move(parts)));
      // A plan cannot know the size of a row group, and asking again for one that can never fit would not
      // end.
      const std::uint64_t needed = std::accumulate(largest.begin(), largest.end(), std::uint64_t{0});
      if (join.wants(place) && needed > workspace_.limits().cache_bytes)
        return row_groups_overflow_cache(workspace_.limits().cache_bytes, needed);
      break;
    }
  }
  return {};
}

Result<bool> SegmentScans::evict(const MJoin& for_join, SegmentPlace arrival, bool may_drop) {
  if (!may_drop && workspace_.limits().spill_bytes == 0) return false;
  MJoin* owner = nullptr;
  std::optional<EvictionChoice> victim;
  for (const auto& join : joins_) {
    const auto choice =
        join->choose_victim(join.get() == &for_join ? std::optional(arrival) : std::nullopt, may_drop);
    if (!choice || (victim && victim->worth <= choice->worth)) continue;
    owner = join.get();
    victim = choice;
  }
  if (owner == nullptr) return false;
  SHOAL_LET(has_spilled, owner->spill({victim->relation, victim->segment}));
  if (!has_spilled && may_drop) owner->drop({victim->relation, victim->segment});
  return has_spilled || may_drop;
}

}  // namespace shoal
