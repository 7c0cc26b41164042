#pragma once

#include <shoal/result.hpp>

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

/// The groups of a block that aggregates, in memory.
///
/// Its rows are a group's keys and then its aggregates. Rows of one table can be merged into another.
class GroupTable {
 public:
  explicit GroupTable(const QueryBlock& block);

  /// Takes rows of the block's join.
  Result<> add(const RowBatch& batch);
  /// Takes rows of another table.
  Result<> merge(const RowBatch& partial);

  std::size_t groups() const { return hashes_.size(); }
  std::uint64_t bytes() const;
  /// Whether many of the keys that it last looked up had their groups already.
  bool is_revisited() const { return is_revisited_; }

  struct Contents {
    RowBatch rows;
    std::vector<std::uint64_t> hashes;
  };
  /// Empties the table. A block with no keys always has one row.
  Contents take();

 private:
  RowNumbers find_groups(std::span<const Column> keys, std::size_t rows);
  RowNumbers look_up(std::span<const Column> keys, std::size_t rows);
  void add_groups(std::span<const Column> keys, const RowNumbers& rows);
  void make_room(std::size_t groups);

  const QueryBlock* block_;
  /// Of each aggregate. One may read those before it, as columns with their aggregates' ids.
  Exprs arguments_;
  /// How many batches are yet to go without a search for repeated keys, which last found few.
  unsigned unsearched_batches_ = 0;
  bool is_revisited_ = false;
  bool has_null_keys_ = false;
  std::vector<ColumnBuilder> keys_;
  std::vector<ColumnBuilder> states_;
  std::vector<std::uint64_t> hashes_;
  RowNumbers slots_;  ///< One more than a group's number, or 0.
};

}  // namespace shoal
