#include "storage/sql/mjoin/sql_query.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/forms/columns/fetched_ranges.hpp"
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/sql/mjoin/mjoin.hpp"
#include "storage/sql/plan/assembly.hpp"
#include "storage/sql/plan/explain.hpp"
#include "storage/tables/segment_reader.hpp"

namespace shoal {
namespace {

/// Small segments are scanned together until each thread has this many pages.
constexpr std::size_t pages_per_thread = 8;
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

/// A plan that reads no table, and gives the lines that describe `plan`.
QueryPlan plan_of_explanation(const QueryPlan& plan) {
  QueryPlan shown{.names = {"QUERY PLAN"}};
  const ExprPointer column = column_expr(0, text_type, "line");
  for (const std::string& line : explain_plan(plan))
    shown.blocks.push_back(
        end_with_outputs(flow_of(Relation()), {{column, constant_expr(text_type, {.text = line})}}));
  Flow all = flow_of(shown.blocks.front());
  all.relations.front().sources = shown.blocks;
  all.relations.front().kept = all.needed = {0};
  shown.blocks.push_back(end_with_all(std::move(all)));
  return shown;
}

Result<> check_cache(const QueryPlan& plan, std::uint64_t cache_bytes) {
  const std::uint64_t needed = cache_bytes_needed(plan);
  if (needed <= cache_bytes) return {};
  return invalid(
      "a cache of {} is too small: this query needs {} bytes, for one segment of each table in a join\nAdd "
      "`cache={}`, or archive with fewer `segment_rows`.",
      format_size(cache_bytes), needed, needed);
}

}  // namespace

/// An arrival, while its pages are read.
struct SqlQuery::Scan {
  const SegmentRequest& request() const { return arrived.demand.request; }

  Arrived arrived;
  /// It has one of these two.
  std::optional<SegmentReader> reader;
  std::unique_ptr<RowGroupReader> row_group_reader;
  std::vector<std::uint64_t> first_rows;  ///< Of each page.
  /// For each of the demand's readers, each page's rows, unless they were streamed or there are none.
  std::vector<std::vector<std::unique_ptr<RowPart>>> parts;
  std::deque<std::atomic<bool>> has_streamed;
  std::deque<std::atomic<std::uint64_t>> unspilled_bytes;
};

std::string SegmentRequest::place() const {
  return fmt::format("table {}, {} {} (device {}, group {})", quote(table->name),
                     table->is_parquet() ? "file" : "segment", table->segments[segment].object,
                     quote(table->device), table->segments[segment].group);
}

Result<std::unique_ptr<SqlQuery>> SqlQuery::start(QueryPlan plan, QueryLimits limits,
                                                  FetchStrategy strategy) {
  if (plan.is_explain) plan = plan_of_explanation(plan);
  SHOAL_TRY(check_cache(plan, limits.cache_bytes));
  std::unique_ptr<SqlQuery> query(new SqlQuery(std::move(plan), std::move(limits), strategy));
  const ExpressionBudget::Scope scope(query->workspace_.expressions());
  for (const auto& join : query->joins_) SHOAL_TRY(join->start());
  SHOAL_TRY(query->advance(false));
  query->queue_demands(std::nullopt);
  return query;
}

SqlQuery::SqlQuery(QueryPlan plan, QueryLimits limits, FetchStrategy strategy)
    : plan_(std::move(plan)),
      strategy_(strategy),
      workspace_(std::move(limits)),
      readers_(plan_.blocks.size()),
      result_(workspace_) {
  std::map<BlockPointer, std::size_t> numbers;
  for (const BlockPointer& block : plan_.blocks) {
    const std::size_t number = numbers[block] = joins_.size();
    const PairSink readers{
        [this, number](const RowBatch& rows, unsigned worker) { return emit(number, rows, worker); },
        [this, number] { return are_readers_satisfied(number); }};
    joins_.push_back(std::make_unique<MJoin>(*block, workspace_, readers));
    largest_segments_.emplace_back(block->relations.size());
    for (std::size_t index = 0; index < block->relations.size(); ++index) {
      const Relation& relation = block->relations[index];
      for (const BlockPointer& source : relation.sources)
        readers_[numbers.at(source)].push_back({number, index});
      if (!relation.table || first_rows_.contains(relation.table.get())) continue;
      std::vector<std::uint64_t>& first_rows = first_rows_[relation.table.get()] = {0};
      for (const TableSegment& segment : relation.table->segments)
        first_rows.push_back(first_rows.back() + segment.rows());
      counts_.segments += relation.table->segments.size();
    }
  }
}

SqlQuery::~SqlQuery() = default;

std::vector<SqlType> SqlQuery::types() const {
  std::vector<SqlType> types;
  for (const ExprPointer& column : plan_.blocks.back()->result_columns()) types.push_back(column->type);
  return types;
}

bool SqlQuery::is_done() const {
  return joins_.back()->is_done();
}

Result<> SqlQuery::emit(std::size_t block, const RowBatch& rows, unsigned worker) {
  if (block + 1 == joins_.size()) return result_.add(rows);
  for (const Reader& reader : readers_[block])
    SHOAL_TRY(joins_[reader.block]->receive(reader.relation, rows, worker));
  return {};
}

bool SqlQuery::are_readers_satisfied(std::size_t block) const {
  return block + 1 != joins_.size() && std::ranges::all_of(readers_[block], [&](Reader reader) {
           return joins_[reader.block]->is_satisfied();
         });
}

/// One demand serves every block that reads a table.
void SqlQuery::queue_demands(std::optional<std::size_t> only_block) {
  std::vector<std::pair<ColdTablePointer, std::vector<Reader>>> tables;
  for (std::size_t block = only_block.value_or(0); block < (only_block ? *only_block + 1 : joins_.size());
       ++block) {
    const std::vector<Relation>& relations = plan_.blocks[block]->relations;
    for (std::size_t index = 0; index < relations.size(); ++index) {
      if (!relations[index].table) continue;
      auto known = std::ranges::find(tables, relations[index].table, &decltype(tables)::value_type::first);
      if (known == tables.end()) known = tables.insert(known, {relations[index].table, {}});
      known->second.push_back({block, index});
    }
  }
  // A conventional join reads the small tables first, to build its hash tables.
  std::ranges::stable_sort(tables, {},
                           [&](const auto& entry) { return first_rows_.at(entry.first.get()).back(); });
  for (std::uint32_t number = 0; number < tables.size(); ++number) {
    const auto& [table, readers] = tables[number];
    for (std::size_t segment = 0; segment < table->segments.size(); ++segment)
      queued_.push_back({{0, table, segment, number}, readers});
  }
  if (only_block)
    std::ranges::stable_sort(queued_, {}, [](const Demand& demand) { return demand.request.segment; });
}

/// A round of reissues serves one block, since that is all that the cache is sure to have room for.
void SqlQuery::start_reissue() {
  auto join = std::ranges::find_if(joins_, &MJoin::holds_tables);
  if (join == joins_.end()) join = std::ranges::find_if_not(joins_, &MJoin::is_done);
  (*join)->pin();
  queue_demands(join - joins_.begin());
}

std::vector<SegmentRequest> SqlQuery::take_requests() {
  std::vector<SegmentRequest> requests;
  FileChecks checks;
  for (bool has_reissued = false; !is_done() && (strategy_ == FetchStrategy::skipper || open_.empty());) {
    if (queued_.empty()) {
      if (!open_.empty() || std::exchange(has_reissued, true)) break;
      start_reissue();
      continue;
    }
    Demand demand = std::move(queued_.front());
    queued_.pop_front();
    std::erase_if(demand.readers, [&](Reader reader) {
      return !joins_[reader.block]->wants({reader.relation, demand.request.segment});
    });
    if (demand.readers.empty()) continue;
    ColumnIds columns;
    for (const Reader& reader : demand.readers) {
      for (const Relation::Field& field : plan_.blocks[reader.block]->relations[reader.relation].fields)
        columns.insert(field.source);
    }
    demand.columns.assign(columns.begin(), columns.end());
    ++counts_.requests;
    open_requests(std::move(demand), checks, requests);
  }
  return requests;
}

void SqlQuery::open_requests(Demand demand, FileChecks& checks, std::vector<SegmentRequest>& requests) {
  const ColdTable& table = *demand.request.table;
  const TableSegment& segment = table.segments[demand.request.segment];
  const auto fetch = std::make_shared<Fetch>();
  std::vector<std::vector<ByteRange>> pieces;
  if (table.is_parquet()) {
    pieces = row_group_pieces(segment, demand.columns);
    fetch->row_group = std::make_shared<FetchedRanges>(table.parquet_files[segment.parquet_file].bytes);
  } else {
    pieces.push_back(ranges_for(table, demand.request.segment, demand.columns));
  }
  if (pieces.front().empty()) {
    const auto [check, is_new] = checks.try_emplace({&table, segment.parquet_file}, fetch);
    if (!is_new) return check->second->demands.push_back(std::move(demand));
  }
  fetch->unanswered = pieces.size();
  for (std::vector<ByteRange>& ranges : pieces) {
    SegmentRequest& request = requests.emplace_back(demand.request);
    request.id = ++last_request_;
    request.ranges = ranges;
    open_.emplace(request.id, OpenRequest{fetch, std::move(ranges)});
  }
  fetch->demands.push_back(std::move(demand));
}

std::vector<SqlQuery::Arrived> SqlQuery::collect(std::span<const SegmentArrival> arrivals) {
  std::vector<Arrived> whole;
  for (const SegmentArrival& arrival : arrivals) {
    const auto open = open_.extract(arrival.id);
    if (open.empty()) continue;
    Fetch& fetch = *open.mapped().fetch;
    if (fetch.row_group) fetch.row_group->add(open.mapped().ranges, arrival.bytes, arrival.owner);
    if (--fetch.unanswered != 0) continue;
    for (Demand& demand : fetch.demands) whole.push_back({std::move(demand), arrival.bytes, fetch.row_group});
  }
  return whole;
}

/// A column of a row group is decoded by one thread at a time, so each thread gets a row group if memory
/// allows.
std::size_t SqlQuery::count_to_scan(std::span<const Arrived> arrived) const {
  const QueryLimits& limits = workspace_.limits();
  std::size_t pages = 0;
  std::uint64_t decoded_bytes = 0;
  for (std::size_t count = 0; count < arrived.size(); ++count) {
    const Demand& demand = arrived[count].demand;
    const TableSegment& segment = demand.request.table->segments[demand.request.segment];
    if (arrived[count].row_group) decoded_bytes += guess_decoded_bytes(segment, demand.columns);
    const bool has_idle_thread = arrived[count].row_group && count < limits.threads;
    const bool is_enough = pages >= pages_per_thread * limits.threads && !has_idle_thread;
    if (count != 0 && (is_enough || decoded_bytes > decoding_bytes(limits))) return count;
    pages += segment.page_rows.size();
  }
  return arrived.size();
}

Result<> SqlQuery::accept(std::span<const SegmentArrival> arrivals) {
  const ExpressionBudget::Scope scope(workspace_.expressions());
  std::vector<Arrived> whole = collect(arrivals);
  for (std::span rest(whole); !rest.empty() && !is_done();) {
    const std::size_t count = count_to_scan(rest);
    SHOAL_TRY(scan(rest.first(count)));
    SHOAL_TRY(advance(false));
    rest = rest.subspan(count);
  }
  return {};
}

Result<> SqlQuery::scan(std::span<Arrived> arrived) {
  std::deque<Scan> scans;
  std::vector<std::pair<Scan*, std::size_t>> pages;
  for (Arrived& segment : arrived) {
    ++counts_.fetches;
    Scan& scan = scans.emplace_back();
    scan.arrived = std::move(segment);
    const SegmentRequest& request = scan.request();
    std::erase_if(scan.arrived.demand.readers, [&](Reader reader) {
      return !joins_[reader.block]->wants({reader.relation, request.segment});
    });
    const std::vector<std::uint32_t>& page_rows = request.table->segments[request.segment].page_rows;
    std::exclusive_scan(page_rows.begin(), page_rows.end(), std::back_inserter(scan.first_rows),
                        first_rows_.at(request.table.get())[request.segment]);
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

Result<> SqlQuery::open_reader(Scan& scan) const {
  const auto& [demand, bytes, row_group] = scan.arrived;
  const ColdTable& table = *demand.request.table;
  if (row_group) {
    SHOAL_LET(reader, RowGroupReader::open(table, demand.request.segment, demand.columns, row_group,
                                           decoding_bytes(workspace_.limits()), workspace_.limits().threads));
    scan.row_group_reader = std::move(reader);
  } else {
    SHOAL_LET(reader, SegmentReader::open(table, demand.request.segment, demand.columns, bytes));
    scan.reader = std::move(reader);
  }
  return {};
}

Result<> SqlQuery::scan_page(Scan& scan, std::size_t page, unsigned worker) {
  const std::vector<Reader>& readers = scan.arrived.demand.readers;
  if (std::ranges::all_of(readers, [&](Reader reader) { return joins_[reader.block]->is_satisfied(); }))
    return {};
  const auto rows = scan.reader ? scan.reader->read_page(page) : scan.row_group_reader->read_page(page);
  if (!rows) return rows.error().at(scan.request().place());
  for (std::size_t index = 0; index < readers.size(); ++index) {
    const auto [block, relation] = readers[index];
    SHOAL_LET(prepared, joins_[block]->prepare(relation, *rows, scan.first_rows[page]));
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
Result<std::unique_ptr<RowPart>> SqlQuery::set_aside(Scan& scan, std::size_t reader, RowBatch prepared) {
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

Result<> SqlQuery::end_scan(Scan& scan) {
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

Result<> SqlQuery::admit(std::size_t block, SegmentPlace place, RowParts parts) {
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
        SHOAL_TRY(advance(true));
        continue;
      }
      // All that is left in the cache must stay. So the arrival goes to disk itself, or is asked for again.
      SHOAL_TRY(join.hold_on_disk(place, std::move(parts)));
      // start() cannot know the size of a row group, and asking again for one that can never fit would not
      // end.
      const std::uint64_t needed = std::accumulate(largest.begin(), largest.end(), std::uint64_t{0});
      if (join.wants(place) && needed > workspace_.limits().cache_bytes)
        return row_groups_overflow_cache(workspace_.limits().cache_bytes, needed);
      break;
    }
  }
  return {};
}

Result<bool> SqlQuery::evict(const MJoin& for_join, SegmentPlace arrival, bool may_drop) {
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

Result<> SqlQuery::advance(bool is_pressed) {
  for (std::size_t block = 0; block < joins_.size(); ++block) {
    if (joins_[block]->is_done()) continue;
    SHOAL_TRY(joins_[block]->advance(is_pressed));
    if (!joins_[block]->is_done()) continue;
    for (const Reader& reader : readers_[block]) SHOAL_TRY(joins_[reader.block]->end_source(reader.relation));
  }
  for (std::size_t block = joins_.size() - 1; block-- > 0;) {
    if (std::ranges::all_of(readers_[block], [&](Reader reader) { return joins_[reader.block]->is_done(); }))
      joins_[block]->abandon();
  }
  SHOAL_LET(parts, result_.take());
  std::ranges::move(parts, std::back_inserter(ready_));
  return {};
}

Result<std::optional<RowBatch>> SqlQuery::take_rows() {
  if (ready_.empty()) return std::optional<RowBatch>();
  SHOAL_LET(rows, ready_.front()->load());
  ready_.pop_front();
  return std::optional(std::move(rows));
}

QueryCounts SqlQuery::counts() const {
  QueryCounts counts = counts_;
  double pruned = 0;
  for (const auto& join : joins_) pruned += join->subplans_pruned();
  counts.subplans_pruned = static_cast<std::uint64_t>(std::clamp(pruned, 0.0, 1e18));
  counts.peak_cache_bytes = workspace_.cached_bytes_peak();
  counts.spilled_bytes = workspace_.spilled_bytes();
  return counts;
}

}  // namespace shoal
