#include "storage/sql/mjoin/sql_query.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/sql/mjoin/mjoin.hpp"
#include "storage/sql/plan/assembly.hpp"
#include "storage/sql/plan/explain.hpp"

namespace shoal {
namespace {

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

Result<std::unique_ptr<SqlQuery>> SqlQuery::start(QueryPlan plan, QueryLimits limits,
                                                  FetchStrategy strategy) {
  if (plan.is_explain) plan = plan_of_explanation(plan);
  SHOAL_TRY(check_cache(plan, limits.cache_bytes));
  std::unique_ptr<SqlQuery> query(new SqlQuery(std::move(plan), std::move(limits), strategy));
  const ExpressionBudget::Scope scope(query->workspace_.expressions());
  for (const auto& join : query->joins_) SHOAL_TRY(join->start());
  SHOAL_TRY(query->advance(false));
  query->requests_.queue_demands(std::nullopt);
  return query;
}

SqlQuery::SqlQuery(QueryPlan plan, QueryLimits limits, FetchStrategy strategy)
    : plan_(std::move(plan)),
      workspace_(std::move(limits)),
      readers_(plan_.blocks.size()),
      requests_(plan_, joins_, strategy, workspace_.limits().cache_bytes),
      scans_(plan_, joins_, workspace_, [this] { return advance(true); }),
      stores_(plan_, joins_, workspace_),
      result_(workspace_) {
  std::map<BlockPointer, std::size_t> numbers;
  for (const BlockPointer& block : plan_.blocks) {
    const std::size_t number = numbers[block] = joins_.size();
    const PairSink readers{
        [this, number](const RowBatch& rows, unsigned worker) { return emit(number, rows, worker); },
        [this, number] { return are_readers_satisfied(number); }};
    joins_.push_back(std::make_unique<MJoin>(*block, workspace_, readers));
    for (std::size_t index = 0; index < block->relations.size(); ++index) {
      for (const BlockPointer& source : block->relations[index].sources)
        readers_[numbers.at(source)].push_back({number, index});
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

std::vector<SegmentRequest> SqlQuery::take_requests() {
  return requests_.take(!stores_.has_work());
}

Result<> SqlQuery::accept(std::span<const SegmentArrival> arrivals) {
  const ExpressionBudget::Scope scope(workspace_.expressions());
  for (SegmentRequests::Arrived& whole : requests_.collect(arrivals)) {
    ++fetches_;
    waiting_.add(std::move(whole));
  }
  return scan_waiting();
}

/// Nothing may be left waiting once no request is open, or it would be asked for again.
Result<> SqlQuery::scan_waiting() {
  while (!is_done()) {
    auto due = waiting_.take(false);
    if (!due && !requests_.has_open()) due = waiting_.take(true);
    if (!due && !requests_.prune_paced()) break;
    if (!due || due->empty()) {
      SHOAL_TRY(advance(false));
      continue;
    }
    for (std::span rest(*due); !rest.empty() && !is_done();) {
      const std::size_t count = scans_.count_to_scan(rest);
      SHOAL_TRY(scans_.scan(rest.first(count)));
      SHOAL_TRY(advance(false));
      rest = rest.subspan(count);
    }
  }
  return {};
}

Result<> SqlQuery::accept_store_rows(std::span<const StoreArrival> arrivals) {
  const ExpressionBudget::Scope scope(workspace_.expressions());
  SHOAL_TRY(stores_.accept(arrivals));
  SHOAL_TRY(advance(false));
  return scan_waiting();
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
  QueryCounts counts{requests_.segments(), requests_.requested(), fetches_};
  double pruned = 0;
  for (const auto& join : joins_) pruned += join->subplans_pruned();
  counts.subplans_pruned = static_cast<std::uint64_t>(std::clamp(pruned, 0.0, 1e18));
  counts.peak_cache_bytes = workspace_.cached_bytes_peak();
  counts.spilled_bytes = workspace_.spilled_bytes();
  return counts;
}

}  // namespace shoal
