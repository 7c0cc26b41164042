#include "storage/sql/mjoin/query_grant.hpp"

#include <algorithm>
#include <cassert>
#include <cctype>
#include <map>
#include <set>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/sql/plan/explain.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t granted_bytes_min = 2'000'000;

/// The parser holds several copies of the text, and of the tree that its tokens make.
std::uint64_t parsing_bytes(std::string_view sql) {
  constexpr std::uint64_t text_copies = 8;
  constexpr std::uint64_t token_bytes = 256;
  std::uint64_t tokens = 0;
  bool is_in_word = false;
  for (const char byte : sql) {
    const auto code = static_cast<unsigned char>(byte);
    const bool was_in_word = std::exchange(is_in_word, code >= 0x80 || std::isalnum(code) != 0);
    if (std::isspace(code) == 0 && !(is_in_word && was_in_word)) ++tokens;
  }
  return text_copies * sql.size() + token_bytes * tokens;
}

std::uint64_t stored_bytes_read_by(const QueryPlan& plan) {
  std::set<const ColdTable*> tables;
  std::uint64_t bytes = 0;
  for (const BlockPointer& block : plan.blocks) {
    for (const Relation& relation : block->relations) {
      if (!relation.table || !tables.insert(relation.table.get()).second) continue;
      for (const TableSegment& segment : relation.table->segments) bytes += segment.bytes;
    }
  }
  return bytes;
}

bool reads_stores(const QueryPlan& plan) {
  return std::ranges::any_of(plan.blocks, [](const BlockPointer& block) {
    return std::ranges::any_of(block->relations,
                               [](const Relation& relation) { return relation.store != nullptr; });
  });
}

/// A row group is held until all of its pieces have come. Tables take turns, so each may have one under way.
std::uint64_t row_group_bytes_held_by(const QueryPlan& plan) {
  std::map<const ColdTable*, std::vector<const Relation*>> readers;
  for (const BlockPointer& block : plan.blocks) {
    for (const Relation& relation : block->relations) {
      if (relation.table && relation.table->is_parquet()) readers[relation.table.get()].push_back(&relation);
    }
  }
  std::uint64_t held = 0;
  for (const auto& [table, relations] : readers) {
    std::uint64_t largest = 0;
    for (std::size_t segment = 0; segment < table->segments.size(); ++segment) {
      if (table->segments[segment].bytes <= std::max(largest, row_group_piece_bytes)) continue;
      ColumnIds columns;
      for (const Relation* relation : relations) {
        if (relation->is_ruled_out[segment]) continue;
        for (const Relation::Field& field : relation->fields) columns.insert(field.source);
      }
      std::uint64_t bytes = 0;
      for (const ColumnId column : columns) bytes += table->segments[segment].chunks[column].bytes;
      largest = std::max(largest, bytes);
    }
    if (largest > row_group_piece_bytes) held += largest;
  }
  return held;
}

}  // namespace

QueryGrant::QueryGrant(std::shared_ptr<QueryResources> resources, QueryLimits asked)
    : resources_(std::move(resources)), limits_(std::move(asked)), memory_(resources_->memory_) {
  limits_.pool = resources_->memory_;
  limits_.text_bytes = std::min(limits_.memory_bytes / 2, limits_.pool->limit() / 2);
}

QueryGrant::~QueryGrant() {
  if (!is_running_) return;
  const std::lock_guard lock(resources_->mutex_);
  --resources_->running_;
  resources_->spill_bytes_ -= limits_.spill_bytes;
}

Result<> QueryGrant::reserve(std::uint64_t bytes) {
  const std::uint64_t wanted = memory_.bytes() + bytes;
  if (memory_.try_resize(wanted)) return {};
  if (wanted <= limits_.pool->limit()) {
    return Error{ErrorCode::busy,
                 "other queries are using its memory for queries\nTry again when some have ended."};
  }
  return make_error(ErrorCode::too_large,
                    "the query needs {} of memory, and the node has {} for queries\nRaise \"memory\" in the "
                    "node's configuration, shorten the SQL, or archive with fewer `segment_rows`. For "
                    "Parquet, select fewer columns or write smaller row groups.",
                    format_size(wanted), format_size(limits_.pool->limit()));
}

Result<QueryLimits> QueryGrant::admit(std::string_view sql) {
  SHOAL_TRY(reserve(parsing_bytes(sql)));
  return limits_;
}

Result<QueryLimits> QueryGrant::start(const QueryPlan& plan, std::uint64_t arriving_bytes_max,
                                      std::uint64_t free_disk_bytes) {
  assert(!is_running_);
  // A cache that the caller has made too small is refused by the query itself.
  const std::uint64_t cache_min =
      plan.is_explain ? 0 : std::min(limits_.cache_bytes, cache_bytes_needed(plan));
  const std::uint64_t memory_min = std::min(limits_.memory_bytes, granted_bytes_min);
  const std::uint64_t arriving = plan.is_explain ? 0
                                                 : std::min(arriving_bytes_max, stored_bytes_read_by(plan)) +
                                                       row_group_bytes_held_by(plan) +
                                                       (reads_stores(plan) ? store_read_ahead_bytes_max : 0);

  const std::lock_guard lock(resources_->mutex_);
  const std::uint64_t parts = resources_->running_ + 2;
  const std::uint64_t room = limits_.pool->room();
  const std::uint64_t share = std::max(cache_min + memory_min, (room - std::min(room, arriving)) / parts);
  // Each of the two gets half of the share, and what the other leaves.
  const std::uint64_t cache_claim = std::clamp(share / 2, cache_min, limits_.cache_bytes);
  const std::uint64_t memory = std::clamp(share - cache_claim, memory_min, limits_.memory_bytes);
  const std::uint64_t cache = std::min(limits_.cache_bytes, share - memory);
  assert(cache >= cache_min);
  SHOAL_TRY(reserve(arriving + cache + memory));

  const std::uint64_t spill = std::min(
      limits_.spill_bytes, (free_disk_bytes - std::min(free_disk_bytes, resources_->spill_bytes_)) / parts);
  limits_.is_reduced = memory < limits_.memory_bytes || spill < limits_.spill_bytes;
  limits_.cache_bytes = cache;
  limits_.memory_bytes = memory;
  limits_.spill_bytes = spill;
  resources_->spill_bytes_ += spill;
  ++resources_->running_;
  is_running_ = true;
  return limits_;
}

}  // namespace shoal
