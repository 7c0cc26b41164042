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

  struct Contents {
    RowBatch rows;
    std::vector<std::uint64_t> hashes;
  };
  /// Empties the table. A block with no keys always has one row.
  Contents take();

 private:
  RowNumbers find_groups(std::span<const Column> keys, std::size_t rows);
  std::uint32_t add_group(std::span<const Column> keys, std::size_t row, std::uint64_t hash);
  void grow();
  Result<> update(std::size_t aggregate, AggregateKind kind, const Column& values, const RowNumbers& groups);

  const QueryBlock* block_;
  std::vector<ColumnBuilder> keys_;
  std::vector<ColumnBuilder> states_;
  std::vector<std::uint64_t> hashes_;
  RowNumbers slots_;  ///< One more than a group's number, or 0.
};

}  // namespace shoal
