#include "storage/sql/mjoin/store_requests.hpp"

#include <algorithm>
#include <cassert>
#include <shoal/errors.hpp>

#include "storage/sql/mjoin/mjoin.hpp"

namespace shoal {
namespace {

bool should_put_off(const QueryBlock& block, const Relation& relation) {
  return block.relations.size() > 1 && relation.scan.path != StorePath::lookup &&
         &*std::ranges::max_element(block.relations, {}, guess_rows) == &relation;
}

/// How many rows of its only relation meet the block's limit, or 0 if that is not known.
std::uint64_t rows_for_limit(const QueryBlock& block) {
  const bool takes_any_rows = block.relations.size() == 1 && block.relations.front().filters.empty() &&
                              block.filters.empty() && block.ending != QueryBlock::Ending::aggregate &&
                              block.order.empty() && block.limit_per.empty();
  return takes_any_rows && block.limit ? *block.limit + block.offset : 0;
}

}  // namespace

StoreRequests::StoreRequests(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins,
                             Workspace& workspace)
    : plan_(plan), joins_(joins), workspace_(workspace) {
  for (std::size_t number = 0; number < plan.blocks.size(); ++number) {
    const QueryBlock& block = *plan.blocks[number];
    for (std::size_t index = 0; index < block.relations.size(); ++index) {
      const Relation& relation = block.relations[index];
      if (relation.store)
        readers_.push_back({number, index, should_put_off(block, relation) ? Stage::put_off : Stage::due});
    }
  }
}

bool StoreRequests::is_first_unfinished(std::size_t block) const {
  return std::cmp_equal(std::ranges::find_if_not(joins_, &MJoin::is_done) - joins_.begin(), block);
}

bool StoreRequests::is_due(const Reader& reader) const {
  const MJoin& join = *joins_[reader.block];
  return !join.is_done() &&
         (reader.stage == Stage::due || (reader.stage == Stage::put_off && join.streams(reader.relation)));
}

bool StoreRequests::wants(std::uint32_t id) const {
  return readers_[id].stage == Stage::open && !joins_[readers_[id].block]->is_done();
}

bool StoreRequests::has_work() const {
  for (std::uint32_t id = 0; id < readers_.size(); ++id) {
    const Reader& reader = readers_[id];
    if (wants(id) || is_due(reader) || (reader.stage == Stage::put_off && is_first_unfinished(reader.block)))
      return true;
  }
  return false;
}

std::vector<StoreRequest> StoreRequests::take(bool awaits_segments) {
  bool is_idle = !awaits_segments;
  for (std::uint32_t id = 0; id < readers_.size(); ++id) is_idle &= !wants(id) && !is_due(readers_[id]);
  std::vector<StoreRequest> requests;
  for (std::uint32_t id = 0; id < readers_.size(); ++id) {
    Reader& reader = readers_[id];
    const bool is_awaited = is_idle && reader.stage == Stage::put_off && is_first_unfinished(reader.block);
    if (!is_awaited && !is_due(reader)) continue;
    reader.stage = Stage::open;
    const QueryBlock& block = *plan_.blocks[reader.block];
    requests.push_back({id, &block.relations[reader.relation], rows_for_limit(block)});
  }
  return requests;
}

Result<> StoreRequests::accept(std::span<const StoreArrival> arrivals) {
  std::vector<std::pair<const Reader*, const StoreArrival::Page*>> pages;
  std::map<std::uint32_t, std::uint64_t> rows_by_id;
  for (const StoreArrival& arrival : arrivals) {
    assert(readers_.at(arrival.id).stage == Stage::open);
    if (!wants(arrival.id)) continue;
    for (const StoreArrival::Page& page : arrival.pages) {
      pages.emplace_back(&readers_[arrival.id], &page);
      rows_by_id[arrival.id] += page.rows;
    }
  }
  for (const auto& [id, rows] : rows_by_id)
    SHOAL_TRY(joins_[readers_[id].block]->expect(readers_[id].relation, rows));

  SHOAL_TRY(workspace_.for_each(pages.size(), [&](std::size_t index, unsigned worker) -> Result<> {
    const auto [reader, page] = pages[index];
    MJoin& join = *joins_[reader->block];
    if (join.is_satisfied()) return {};
    SHOAL_LET(rows, page->read());
    if (rows.rows != page->rows)
      return Error{ErrorCode::damaged, "a replica miscounted the rows that it sent"};
    return join.receive(reader->relation, rows, worker);
  }));

  for (const StoreArrival& arrival : arrivals) {
    if (!arrival.is_last) continue;
    Reader& reader = readers_[arrival.id];
    reader.stage = Stage::ended;
    SHOAL_TRY(joins_[reader.block]->end_source(reader.relation));
  }
  return {};
}

}  // namespace shoal
