#include "storage/sql/run/join_table.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

constexpr std::size_t prefetch_distance = 16;
/// Pairs share their rows' text, but whoever keeps them copies it for each.
constexpr std::uint64_t pairs_text_bytes_max = 8 << 20;

/// The most text that one row can have in these columns.
std::uint64_t row_text_bytes_max(const RowBatch& batch, const ColumnIds& ids) {
  std::uint64_t bytes = 0;
  for (const Column& column : batch.columns) {
    if (!column.type.is(TypeKind::text) || !ids.contains(column.id)) continue;
    std::size_t longest = 0;
    for (const std::string_view text : std::span(column.values<std::string_view>(), column.size))
      longest = std::max(longest, text.size());
    bytes += longest;
  }
  return bytes;
}

std::uint32_t tag_of(std::uint64_t hash) {
  return std::uint32_t{1} << (hash >> 59);
}

}  // namespace

Result<JoinTable> JoinTable::build(Workspace& workspace, JoinStep step,
                                   std::span<const RowPart* const> parts) {
  JoinTable table(workspace, std::move(step));
  {
    std::vector<RowBatch> batches;
    for (const RowPart* part : parts) {
      SHOAL_LET(batch, part->load());
      batches.push_back(std::move(batch));
    }
    table.rows_ = batches.size() == 1 ? batches.front() : join_batches(batches);
  }
  if (table.rows_.rows >= UINT32_MAX) return workspace.out_of_room();
  SHOAL_LET(keys, evaluate_all(table.step_.table_keys, table.rows_));
  table.keys_ = std::move(keys);
  table.row_text_bytes_max_ = row_text_bytes_max(table.rows_, table.step_.gathered);
  table.buckets_.resize(table.choose_buckets());
  const std::vector<std::uint64_t> hashes = table.hash(table.keys_, table.rows_.rows);
  RowNumbers rows(hashes.size());
  std::iota(rows.begin(), rows.end(), 0);
  table.drop_null_keys(table.keys_, rows);
  table.entries_.resize(hashes.size());
  const std::uint64_t mask = table.buckets_.size() - 1;
  for (std::size_t index = rows.size(); index-- > 0;) {
    if (index >= prefetch_distance)
      __builtin_prefetch(&table.buckets_[hashes[rows[index - prefetch_distance]] & mask]);
    const std::uint32_t row = rows[index];
    Bucket& bucket = table.buckets_[hashes[row] & mask];
    table.entries_[row] = {hashes[row], bucket.first};
    bucket = {row + 1, bucket.tags | tag_of(hashes[row])};
  }
  return table;
}

std::size_t JoinTable::choose_buckets() {
  const std::size_t rows = rows_.rows;
  // A small table is made sparse, which costs little and saves most misses their branch.
  const std::size_t buckets = std::bit_ceil(std::max(rows, std::min<std::size_t>(rows * 4, 1 << 15)));
  if (keys_.empty() || rows == 0 || !hash_decides(keys_)) return buckets;
  std::int64_t least = INT64_MAX;
  std::int64_t greatest = INT64_MIN;
  for (const std::int64_t key : std::span(keys_.front().values<std::int64_t>(), rows)) {
    least = std::min(least, key);
    greatest = std::max(greatest, key);
  }
  if (Int128{greatest} - least < buckets) dense_from_ = least;
  return buckets;
}

std::vector<std::uint64_t> JoinTable::hash(const std::vector<Column>& keys, std::size_t rows) const {
  if (!dense_from_) return hash_keys(keys, rows);
  const auto* const first = keys.front().values<std::uint64_t>();
  std::vector<std::uint64_t> distances(first, first + rows);
  const std::uint64_t least = *dense_from_;
  for (std::uint64_t& distance : distances) distance -= least;
  return distances;
}

void JoinTable::drop_null_keys(const std::vector<Column>& keys, RowNumbers& rows) const {
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (keys[index].null_flags && !step_.matches_null[index])
      std::erase_if(rows, [&](std::uint32_t row) { return keys[index].is_null(row); });
  }
}

RowNumbers JoinTable::find_candidates(const std::vector<std::uint64_t>& hashes) const {
  RowNumbers rows(hashes.size());
  const std::uint64_t mask = buckets_.size() - 1;
  std::size_t count = 0;
  for (std::uint32_t row = 0; row < hashes.size(); ++row) {
    if (row + prefetch_distance < hashes.size())
      __builtin_prefetch(&buckets_[hashes[row + prefetch_distance] & mask]);
    rows[count] = row;
    count += (buckets_[hashes[row] & mask].tags & tag_of(hashes[row])) != 0;
  }
  rows.resize(count);
  return rows;
}

bool JoinTable::same_keys(const std::vector<Column>& keys, std::size_t row, std::size_t own_row) const {
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (!same_value(keys[index], row, keys_[index], own_row)) return false;
  }
  return true;
}

Result<> JoinTable::probe(const RowBatch& batch, const PairSink& sink, unsigned worker) const {
  if (sink.is_satisfied()) return {};
  SHOAL_LET(keys, evaluate_all(step_.probe_keys, batch));
  const std::vector<std::uint64_t> hashes = hash(keys, batch.rows);
  RowNumbers candidates = find_candidates(hashes);
  drop_null_keys(keys, candidates);
  const bool is_exact = hash_decides(keys) && (keys.empty() || !step_.matches_null[0] ||
                                               (!keys[0].null_flags && !keys_[0].null_flags));
  const auto first_of = [&, mask = buckets_.size() - 1](std::uint32_t row) {
    return buckets_[hashes[row] & mask].first;
  };
  const std::uint64_t pair_text_bytes = row_text_bytes_max_ + row_text_bytes_max(batch, step_.gathered);
  const auto pairs_max =
      std::clamp<std::uint64_t>(pairs_text_bytes_max / (pair_text_bytes + 1), 1, page_rows_max);
  RowNumbers probe_rows;
  RowNumbers own_rows;
  probe_rows.reserve(candidates.size());
  own_rows.reserve(candidates.size());
  for (std::size_t index = 0; index < candidates.size(); ++index) {
    if (index + prefetch_distance < candidates.size())
      __builtin_prefetch(&entries_[first_of(candidates[index + prefetch_distance]) - 1]);
    const std::uint32_t row = candidates[index];
    for (std::uint32_t link = first_of(row); link != 0; link = entries_[link - 1].next) {
      const Entry& entry = entries_[link - 1];
      if (entry.hash != hashes[row] || (!is_exact && !same_keys(keys, row, link - 1))) continue;
      if (step_.pairs == JoinStep::Pairs::one_for_each_table_row) {
        // Whoever paired this row pairs all that follow it with the same key.
        const std::atomic_ref is_paired(entry.is_paired);
        if (is_paired.load(std::memory_order_relaxed) != 0) break;
        is_paired.store(1, std::memory_order_relaxed);
      }
      probe_rows.push_back(row);
      own_rows.push_back(link - 1);
      if (own_rows.size() == pairs_max) {
        SHOAL_TRY(emit_pairs(batch, probe_rows, own_rows, sink.emit, worker));
        if (sink.is_satisfied()) return {};
      }
      if (step_.pairs == JoinStep::Pairs::one_for_each_probe_row) break;
    }
  }
  return emit_pairs(batch, probe_rows, own_rows, sink.emit, worker);
}

Result<> JoinTable::emit_pairs(const RowBatch& batch, RowNumbers& probe_rows, RowNumbers& own_rows,
                               const EmitRows& emit, unsigned worker) const {
  if (own_rows.empty()) return {};
  SHOAL_TRY(workspace_->check_cancelled());
  const bool is_every_row_once =
      probe_rows.size() == batch.rows && std::ranges::adjacent_find(probe_rows) == probe_rows.end();
  RowBatch pairs{own_rows.size()};
  for (const Column& column : batch.columns) {
    if (step_.gathered.contains(column.id))
      pairs.columns.push_back(is_every_row_once ? column : column.gather(probe_rows));
  }
  for (const Column& column : rows_.columns) {
    if (step_.gathered.contains(column.id)) pairs.columns.push_back(column.gather(own_rows));
  }
  probe_rows.clear();
  own_rows.clear();
  SHOAL_LET(kept, filter_batch(pairs, step_.conditions, step_.kept));
  return kept.rows == 0 ? Result<>() : emit(kept, worker);
}

Result<> probe_all(std::span<const JoinTable> tables, const RowBatch& batch, const PairSink& sink,
                   unsigned worker) {
  if (tables.empty()) return sink.emit(batch, worker);
  const auto probe_rest = [&](const RowBatch& pairs, unsigned) {
    return probe_all(tables.subspan(1), pairs, sink, worker);
  };
  return tables.front().probe(batch, {probe_rest, sink.is_satisfied}, worker);
}

}  // namespace shoal
