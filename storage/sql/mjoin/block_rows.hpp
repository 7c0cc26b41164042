#pragma once

#include "storage/sql/run/endings.hpp"

namespace shoal {

/// What happens to a block's rows on either side of the join operator. Safe across a query's threads, except
/// where noted.
///
/// The operator makes only inner joins. For the others, each row that matters without a partner has a number,
/// and a mark that is set when the row is paired. Marks outlive the eviction of their rows.
class BlockRows {
 public:
  BlockRows(const QueryBlock& block, Workspace& workspace, EmitRows emit);
  ~BlockRows();

  /// Filters and projects rows from a relation's table or sources, which count from `first_row`.
  Result<RowBatch> prepare(std::size_t relation, const RowBatch& source, std::uint64_t first_row) const;

  /// Makes room for that many in all, before they are joined. Only for the thread that drives the query.
  Result<> make_marks(std::size_t relation, std::uint64_t rows);

  /// Takes the join operator's output.
  Result<> add_pairs(const RowBatch& pairs, unsigned worker);
  /// Takes, once, each prepared row that has a mark and has met all of its possible partners.
  Result<> add_settled(std::size_t relation, const RowBatch& rows, unsigned worker);

  BlockEnding& ending() const { return *ending_; }

 private:
  Result<> add_joined(const RowBatch& rows, unsigned worker);

  const QueryBlock& block_;
  Workspace& workspace_;
  std::unique_ptr<BlockEnding> ending_;
  std::vector<ColumnIds> prepared_columns_;
  std::vector<std::vector<std::uint64_t>> marks_;
};

}  // namespace shoal
