#include "storage/sql/mjoin/mjoin.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/sql/plan/statistics.hpp"
#include "storage/sql/run/join_operator.hpp"

namespace shoal {
namespace {

/// Comparing every pair of segments is worth it only up to here.
constexpr std::size_t key_pairs_max = 1'000'000;

SubplanBox live_segments(const QueryBlock& block) {
  SubplanBox box;
  for (const Relation& relation : block.relations) {
    SegmentSet& live = box.emplace_back(relation.table ? relation.is_ruled_out.size() : 1);
    for (std::size_t segment = 0; segment < live.size(); ++segment)
      live[segment] = !relation.table || !relation.is_ruled_out[segment];
  }
  return box;
}

bool are_apart(const std::optional<Column>& one, const std::optional<Column>& other) {
  return one && other &&
         (order_of(one->type, one->at(1), other->at(0)) < 0 ||
          order_of(one->type, one->at(0), other->at(1)) > 0);
}

}  // namespace

MJoin::MJoin(const QueryBlock& block, Workspace& workspace, const PairSink& readers)
    : block_(block),
      workspace_(workspace),
      rows_(block, workspace, readers.emit),
      are_readers_satisfied_(readers.is_satisfied),
      pairs_{[this](const RowBatch& pairs, unsigned worker) { return rows_.add_pairs(pairs, worker); },
             [this] { return is_satisfied(); }},
      pending_(live_segments(block)),
      unsettled_(live_segments(block)),
      segments_(block.relations.size()) {
  double subplans = 1;
  for (std::size_t index = 0; index < block.relations.size(); ++index) {
    const Relation& relation = block.relations[index];
    subplans *= static_cast<double>(held_.emplace_back(unsettled_[index].size()).size());
    progress_.push_back({.segments = unsettled_[index].count()});
    if (!relation.row_id) unsettled_[index].reset();
    inflows_.emplace_back(workspace).sources_left =
        relation.table ? 0 : std::max<std::size_t>(relation.sources.size(), 1);
  }
  subplans_pruned_ = subplans - pending_.size();
  if (block.relations.size() == 1) driver_ = 0;
  // A limit may be met by the first few subplans, and then the rest need never be fetched.
  may_end_early_ = block.limit && block.order.empty() && block.limit_per.empty();
}

Result<> MJoin::start() {
  for (std::size_t index = 0; index < block_.relations.size(); ++index) {
    const Relation& relation = block_.relations[index];
    if (relation.table) {
      SHOAL_TRY(rows_.make_marks(index, relation.table->rows()));
    } else if (relation.sources.empty() && !relation.store) {
      SHOAL_TRY(receive(index, RowBatch{1}, 0));
      SHOAL_TRY(end_source(index));
    }
  }
  return {};
}

bool MJoin::wants(SegmentPlace place) const {
  const auto [relation, segment] = place;
  if (is_done_ || held_[relation][segment] || (driver_ && !streams(relation))) return false;
  if (block_.relations[relation].is_fetched_late && inflows_[1 - relation].sources_left != 0) return false;
  return pending_.segments()[relation][segment] || unsettled_[relation][segment];
}

bool MJoin::review(SegmentPlace place, std::uint64_t first_row) {
  if (wants(place) && rows_.rules_out(place.relation, place.segment, first_row)) prune(place);
  return wants(place);
}

bool MJoin::is_satisfied() {
  if (!is_satisfied_ && (is_done_ || rows_.ending().is_satisfied() || are_readers_satisfied_()))
    is_satisfied_ = true;
  return is_satisfied_;
}

/// A join that has stopped early has not set all of its marks, so they must not be read.
Result<> MJoin::settle(std::size_t relation, const RowBatch& rows, unsigned worker) {
  return is_satisfied() ? Result<>() : rows_.add_settled(relation, rows, worker);
}

Result<> MJoin::stream(const RowBatch& prepared, unsigned worker) {
  if (prepared.rows == 0 || is_satisfied()) return {};
  SHOAL_TRY(probe_all(tables_, prepared, pairs_, worker));
  return block_.relations[*driver_].row_id ? settle(*driver_, prepared, worker) : Result<>();
}

Result<> MJoin::receive(std::size_t relation, const RowBatch& rows, unsigned worker) {
  if (is_satisfied()) return {};
  Inflow& inflow = inflows_[relation];
  SHOAL_LET(prepared, prepare(relation, SourceRows::of(rows, inflow.count.fetch_add(rows.rows)), worker));
  return streams(relation) ? stream(prepared, worker) : inflow.rows.add(prepared);
}

Result<> MJoin::expect(std::size_t relation, std::uint64_t rows) {
  return rows_.make_marks(relation, inflows_[relation].count + rows);
}

SubplanBox MJoin::box_of(SegmentPlace place) const {
  SubplanBox box = pending_.segments();
  box[place.relation].reset().set(place.segment);
  return box;
}

void MJoin::end_streamed(SegmentPlace place) {
  pending_.remove(box_of(place));
  unsettled_[place.relation].reset(place.segment);
}

void MJoin::prune(SegmentPlace place) {
  const double before = pending_.size();
  end_streamed(place);
  if (block_.relations.size() > 1) subplans_pruned_ += before - pending_.size();
}

void MJoin::hold(SegmentPlace place, RowParts parts) {
  HeldSegment& segment = segments_[place.relation][place.segment];
  segment.parts = std::move(parts);
  if (block_.relations[place.relation].table) {
    for (const auto& part : segment.parts) segment.cached_bytes += part->is_spilled() ? 0 : part->bytes();
  }
  for (const auto& part : segment.parts) progress_[place.relation].passed_rows += part->rows();
  workspace_.add_cached(segment.cached_bytes);
  held_[place.relation].set(place.segment);
}

void MJoin::drop(SegmentPlace place) {
  workspace_.remove_cached(segments_[place.relation].extract(place.segment).mapped().cached_bytes);
  held_[place.relation].reset(place.segment);
}

Result<> MJoin::end_source(std::size_t relation) {
  Inflow& inflow = inflows_[relation];
  if (is_done_ || --inflow.sources_left != 0) return {};
  SHOAL_LET(parts, inflow.rows.take());
  SHOAL_TRY(rows_.make_marks(relation, inflow.count));
  if (streams(relation)) {
    end_streamed({relation, 0});
  } else if (parts.empty()) {
    prune({relation, 0});
  } else {
    hold({relation, 0}, std::move(parts));
  }
  return {};
}

std::vector<PartList> MJoin::parts_in(const SubplanBox& box) const {
  std::vector<PartList> inputs(box.size());
  for (std::size_t relation = 0; relation < box.size(); ++relation) {
    for (const std::size_t segment : members_of(box[relation])) {
      for (const auto& part : segments_[relation].at(segment).parts) inputs[relation].push_back(part.get());
    }
  }
  return inputs;
}

std::vector<std::size_t> MJoin::awaited_relations() const {
  std::vector<std::size_t> awaited;
  for (std::size_t relation = 0; relation < held_.size(); ++relation) {
    if (!pending_.segments()[relation].is_subset_of(held_[relation])) awaited.push_back(relation);
  }
  return awaited;
}

/// A relation that is not awaited has every row that a pending subplan needs of it.
Result<> MJoin::learn_keys(const std::vector<std::size_t>& awaited) {
  for (std::size_t relation = 0; relation < held_.size() && !awaited.empty(); ++relation) {
    if (std::ranges::count(awaited, relation) != 0 || std::exchange(progress_[relation].is_learned, true))
      continue;
    SHOAL_TRY(rows_.join_filters().learn(relation, parts_in(held_)[relation], awaited));
    if (!block_.relations.front().is_fetched_late) continue;
    std::uint64_t first_row = 0;
    const std::vector<TableSegment>& segments = block_.relations.front().table->segments;
    for (std::size_t segment = 0; segment < segments.size(); first_row += segments[segment++].rows())
      review({0, segment}, first_row);
  }
  return {};
}

/// Earlier blocks come first, and then the table that will give the fewest rows.
void MJoin::choose_next_table(const std::vector<std::size_t>& awaited) {
  next_table_.reset();
  double fewest = 0;
  for (const std::size_t index : awaited) {
    const Relation& relation = block_.relations[index];
    if (!relation.sources.empty()) return next_table_.reset();
    if (!relation.table) continue;
    const double rows = progress_[index].guess_passing(
        relation, (pending_.segments()[index] - held_[index]).count(), rows_.join_filters().of(index));
    if (next_table_ && rows >= fewest) continue;
    next_table_ = index;
    fewest = rows;
  }
}

Result<> MJoin::advance(bool is_pressed) {
  if (is_satisfied()) abandon();
  if (is_done_) return {};
  if (!driver_ && !pending_.empty()) {
    const std::vector<std::size_t> awaited = awaited_relations();
    SHOAL_TRY(learn_keys(awaited));
    choose_next_table(awaited);
    if (awaited.size() == 1 && should_stream(awaited.front())) SHOAL_TRY(start_streaming(awaited.front()));
    if (!driver_ && (awaited.empty() || is_pressed || may_end_early_)) SHOAL_TRY(run_subplans());
  }
  if (holds_tables() && pending_.empty()) SHOAL_TRY(end_streaming());
  SHOAL_TRY(retire_segments());
  const bool is_cut_short = is_satisfied();
  if (!is_cut_short && (!pending_.empty() || std::ranges::any_of(unsettled_, &SegmentSet::any))) return {};
  abandon();
  return is_cut_short ? Result<>() : rows_.ending().finish();
}

Result<> MJoin::run_subplans() {
  for (const SubplanBox& box : pending_.boxes_within(held_)) {
    SHOAL_TRY(run_join(block_, parts_in(box), workspace_, pairs_));
    pending_.remove(box);
    if (std::exchange(has_run_some_, true)) continue;
    // From here on subplans cost reissues. Those that this removes have no rows, so a listed box may keep
    // them.
    prune_by_keys();
  }
  return {};
}

bool MJoin::should_stream(std::size_t relation) const {
  const Relation& awaited = block_.relations[relation];
  if (has_run_some_ || (!awaited.table && !awaited.store)) return false;
  const std::vector<std::uint64_t> rows = count_rows(parts_in(held_));
  const std::size_t seen = held_[relation].count();
  const std::uint64_t expected =
      seen == 0 ? guess_rows(awaited) : rows[relation] * pending_.segments()[relation].count() / seen;
  // A hash table of a much larger relation would cost more than waiting for this one.
  return expected * 2 >= std::ranges::max(rows);
}

Result<> MJoin::start_streaming(std::size_t relation) {
  SubplanBox others = pending_.segments();
  others[relation].reset();
  const std::vector<PartList> inputs = parts_in(others);
  std::uint64_t bytes = 0;
  for (const PartList& parts : inputs) {
    for (const RowPart* part : parts)
      bytes += part->rows() * JoinTable::row_overhead_bytes + (part->is_spilled() ? part->bytes() : 0);
  }
  if (!workspace_.try_reserve(bytes)) return {};
  tables_reserved_bytes_ = bytes;
  SHOAL_LET(tables, build_tables(order_join(block_, relation, count_rows(inputs)), inputs, workspace_));
  tables_ = std::move(tables);
  driver_ = relation;
  for (std::size_t other = 0; other < others.size(); ++other) {
    for (const std::size_t segment : members_of(others[other])) {
      // The rows now live in the tables, which take over their room.
      HeldSegment& held = segments_[other].at(segment);
      tables_cached_bytes_ += std::exchange(held.cached_bytes, 0);
      for (const auto& part : held.parts) tables_reserved_bytes_ += part->take_reservation();
      drop({other, segment});
      unsettled_[other].reset(segment);
    }
  }
  return stream_held();
}

Result<> MJoin::stream_held() {
  PartList parts = parts_in(held_)[*driver_];
  SHOAL_LET(received, inflows_[*driver_].rows.take());
  for (const auto& part : received) parts.push_back(part.get());
  SHOAL_TRY(workspace_.for_each(parts.size(), [&](std::size_t index, unsigned worker) -> Result<> {
    SHOAL_LET(batch, parts[index]->load());
    return stream(batch, worker);
  }));
  for (const std::size_t segment : members_of(held_[*driver_])) {
    drop({*driver_, segment});
    end_streamed({*driver_, segment});
  }
  return {};
}

Result<> MJoin::end_streaming() {
  if (block_.join != JoinKind::inner && block_.relations[1 - *driver_].row_id) {
    const RowBatch& rows = tables_.front().rows();
    SHOAL_TRY(workspace_.for_each(
        (rows.rows + page_rows_max - 1) / page_rows_max, [&](std::size_t page, unsigned worker) {
          const std::size_t first = page * page_rows_max;
          return settle(1 - *driver_, rows.slice(first, std::min(page_rows_max, rows.rows - first)), worker);
        }));
  }
  free_tables();
  return {};
}

void MJoin::free_tables() {
  tables_.clear();
  workspace_.remove_cached(std::exchange(tables_cached_bytes_, 0));
  workspace_.release(std::exchange(tables_reserved_bytes_, 0));
}

Result<> MJoin::retire_segments() {
  for (std::size_t relation = 0; relation < held_.size(); ++relation) {
    const SegmentSet finished = held_[relation] - pending_.segments()[relation];
    if (finished.none()) continue;
    SubplanBox settled(held_.size());
    settled[relation] = finished & unsettled_[relation];
    const PartList parts = parts_in(settled)[relation];
    SHOAL_TRY(workspace_.for_each(parts.size(), [&](std::size_t index, unsigned worker) -> Result<> {
      SHOAL_LET(batch, parts[index]->load());
      return settle(relation, batch, worker);
    }));
    unsettled_[relation] -= finished;
    for (const std::size_t segment : members_of(finished)) drop({relation, segment});
  }
  return {};
}

void MJoin::abandon() {
  is_done_ = true;
  rows_.join_filters().clear();
  free_tables();
  for (std::size_t relation = 0; relation < held_.size(); ++relation) {
    for (const std::size_t segment : members_of(held_[relation])) drop({relation, segment});
  }
}

/// Removes the subplans in which two segments' keys lie in ranges that do not meet.
void MJoin::prune_by_keys() {
  const double before = pending_.size();
  const std::vector<Relation>& relations = block_.relations;
  for (const ExprPointer& condition : block_.conditions) {
    if (!condition->is(ExprOp::equal)) continue;
    const auto owner_of = [&](const ExprPointer& side) -> std::size_t {
      return std::ranges::find_if(relations,
                                  [&](const Relation& relation) {
                                    return relation.table && side->is(ExprOp::column) &&
                                           relation.kept.contains(side->column);
                                  }) -
             relations.begin();
    };
    const std::size_t one = owner_of(condition->args[0]);
    const std::size_t other = owner_of(condition->args[1]);
    if (one == other || std::max(one, other) == relations.size() ||
        held_[one].size() * held_[other].size() > key_pairs_max)
      continue;
    std::vector<std::optional<Column>> other_bounds(held_[other].size());
    for (std::size_t segment = 0; segment < other_bounds.size(); ++segment)
      other_bounds[segment] = bounds_in(relations[other], segment, *condition->args[1]);
    for (const std::size_t segment : members_of(pending_.segments()[one])) {
      const auto bounds = bounds_in(relations[one], segment, *condition->args[0]);
      SubplanBox box = box_of({one, segment});
      for (std::size_t partner = 0; partner < other_bounds.size(); ++partner)
        box[other][partner] = are_apart(bounds, other_bounds[partner]);
      if (box[other].any()) pending_.remove(box);
    }
  }
  subplans_pruned_ += before - pending_.size();
}

std::optional<EvictionChoice> MJoin::choose_victim(std::optional<SegmentPlace> arrival,
                                                   bool spares_pinned) const {
  if (is_done_) return {};
  SubplanBox at_hand = held_;
  if (arrival) at_hand[arrival->relation].set(arrival->segment);
  SubplanBox candidates = held_;
  const bool has_pin = spares_pinned && !pinned_.empty() && !pending_.boxes_within(pinned_).empty();
  for (std::size_t relation = 0; relation < held_.size(); ++relation) {
    for (const auto& [segment, held] : segments_[relation])
      candidates[relation][segment] = held.cached_bytes != 0;
    if (has_pin) candidates[relation] -= pinned_[relation];
  }
  return choose_eviction(pending_, at_hand, candidates);
}

Result<bool> MJoin::spill_parts(const RowParts& parts) {
  std::uint64_t bytes = 0;
  for (const auto& part : parts) bytes += part->is_spilled() ? 0 : part->bytes();
  // The other half of the spill file is for partitions, groups and sorts.
  if (workspace_.spill_room() < workspace_.limits().spill_bytes / 2 + bytes) return false;
  SHOAL_TRY(workspace_.for_each(parts.size(), [&](std::size_t index, unsigned) -> Result<> {
    SHOAL_TRY(parts[index]->spill());
    return {};
  }));
  return std::ranges::all_of(parts, &RowPart::is_spilled);
}

Result<bool> MJoin::spill(SegmentPlace place) {
  HeldSegment& segment = segments_[place.relation].at(place.segment);
  SHOAL_LET(is_spilled, spill_parts(segment.parts));
  if (is_spilled) workspace_.remove_cached(std::exchange(segment.cached_bytes, 0));
  return is_spilled;
}

Result<> MJoin::hold_on_disk(SegmentPlace place, RowParts parts) {
  SHOAL_LET(is_spilled, spill_parts(parts));
  if (is_spilled) hold(place, std::move(parts));
  return {};
}

void MJoin::pin() {
  pinned_ = pending_.first();
}

}  // namespace shoal
