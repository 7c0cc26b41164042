#include "storage/sql/mjoin/segment_requests.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/forms/columns/fetched_ranges.hpp"
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/sql/mjoin/mjoin.hpp"
#include "storage/sql/plan/statistics.hpp"
#include "storage/tables/segment_reader.hpp"

namespace shoal {
namespace {

/// Each request that is answered allows one more to be open.
constexpr std::size_t paced_requests_min = 2;

/// The most that the joins need of the cache, if each one's largest table streams.
std::uint64_t bytes_held_for_joins(const QueryPlan& plan) {
  std::uint64_t bytes = 0;
  for (const BlockPointer& block : plan.blocks) {
    const Relation& largest = *std::ranges::max_element(block->relations, {}, guess_rows);
    for (const Relation& relation : block->relations) {
      for (std::size_t segment = 0; &relation != &largest && segment < relation.is_ruled_out.size();
           ++segment)
        bytes += relation.is_ruled_out[segment] ? 0 : cached_bytes_max(relation, segment);
    }
  }
  return bytes;
}

}  // namespace

std::string SegmentRequest::place() const {
  return fmt::format("table {}, {} {} (device {}, group {})", quote(table->name),
                     table->is_parquet() ? "file" : "segment", table->segments[segment].object,
                     quote(table->device), table->segments[segment].group);
}

SegmentRequests::SegmentRequests(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins,
                                 FetchStrategy strategy, std::uint64_t cache_bytes)
    : plan_(plan), joins_(joins), strategy_(strategy), is_roomy_(bytes_held_for_joins(plan) <= cache_bytes) {
  for (const BlockPointer& block : plan.blocks) {
    for (const Relation& relation : block->relations) {
      if (!relation.table || first_rows_.contains(relation.table.get())) continue;
      std::vector<std::uint64_t>& first_rows = first_rows_[relation.table.get()] = {0};
      for (const TableSegment& segment : relation.table->segments)
        first_rows.push_back(first_rows.back() + segment.rows());
      segments_ += relation.table->segments.size();
    }
  }
}

void SegmentRequests::queue_demands(std::optional<std::size_t> only_block) {
  std::vector<std::pair<ColdTablePointer, std::vector<Reader>>> tables;
  for (std::size_t block = only_block.value_or(0); block < (only_block ? *only_block + 1 : joins_.size());
       ++block) {
    const std::vector<Relation>& relations = plan_.blocks[block]->relations;
    for (std::size_t index = 0; index < relations.size(); ++index) {
      // A late fetch is a round of reissues.
      if (!relations[index].table || (relations[index].is_fetched_late && !only_block)) continue;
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
    const QueryBlock& block = *plan_.blocks[readers.front().block];
    const auto best_first = table->is_warm && readers.size() == 1 ? segments_best_first(block) : std::nullopt;
    for (std::size_t place = 0; place < table->segments.size(); ++place) {
      const std::size_t segment = best_first ? (*best_first)[place] : place;
      queued_.push_back({.request = {0, table, segment, is_roomy_ && !only_block ? 0 : number},
                         .readers = readers,
                         .first_row = first_rows_.at(table.get())[segment],
                         .is_paced = best_first.has_value(),
                         .is_reissued = only_block.has_value()});
    }
  }
  if (only_block)
    std::ranges::stable_sort(queued_, {}, [](const Demand& demand) { return demand.request.segment; });
}

/// A round of reissues serves one block, since that is all that the cache is sure to have room for.
void SegmentRequests::start_reissue() {
  auto join = std::ranges::find_if(joins_, &MJoin::holds_tables);
  if (join == joins_.end()) join = std::ranges::find_if_not(joins_, &MJoin::is_done);
  (*join)->pin();
  queue_demands(join - joins_.begin());
}

bool SegmentRequests::prune_paced() {
  const std::size_t queued = queued_.size();
  std::size_t wanted = open_.size();
  for (auto next = queued_.begin();
       next != queued_.end() && next->is_paced && wanted < paced_requests_min + answered_;) {
    const Reader reader = next->readers.front();
    if (joins_[reader.block]->review({reader.relation, next->request.segment}, next->first_row)) {
      ++wanted;
      ++next;
    } else {
      next = queued_.erase(next);
    }
  }
  return queued_.size() != queued;
}

std::vector<SegmentRequest> SegmentRequests::take(bool may_reissue) {
  std::vector<SegmentRequest> requests;
  FileChecks checks;
  for (bool has_reissued = false;
       !joins_.back()->is_done() && (strategy_ == FetchStrategy::skipper || open_.empty());) {
    if (queued_.empty()) {
      if (!open_.empty() || !may_reissue || std::exchange(has_reissued, true)) break;
      start_reissue();
      continue;
    }
    if (queued_.front().is_paced && open_.size() >= paced_requests_min + answered_) break;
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
    ++requested_;
    open_requests(std::move(demand), checks, requests);
  }
  return requests;
}

void SegmentRequests::open_requests(Demand demand, FileChecks& checks,
                                    std::vector<SegmentRequest>& requests) {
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

std::vector<SegmentRequests::Arrived> SegmentRequests::collect(std::span<const SegmentArrival> arrivals) {
  std::vector<Arrived> whole;
  for (const SegmentArrival& arrival : arrivals) {
    const auto open = open_.extract(arrival.id);
    if (open.empty()) continue;
    ++answered_;
    Fetch& fetch = *open.mapped().fetch;
    if (fetch.row_group) fetch.row_group->add(open.mapped().ranges, arrival.bytes, arrival.owner);
    if (--fetch.unanswered != 0) continue;
    for (Demand& demand : fetch.demands) {
      whole.push_back({std::move(demand), arrival.bytes, arrival.owner, fetch.row_group,
                       std::make_shared<std::optional<SegmentReader>>()});
    }
  }
  return whole;
}

}  // namespace shoal
