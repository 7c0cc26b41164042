#pragma once

#include "storage/sql/expr/lazy_page.hpp"
#include "storage/sql/mjoin/join_filters.hpp"
#include "storage/sql/run/endings.hpp"

namespace shoal {

/// Rows from a relation's table, store or sources.
struct SourceRows {
  std::size_t rows = 0;
  /// Takes a field's `source`.
  LazyPage::OpenColumn open;
  /// The number of the first, among all of the relation's.
  std::uint64_t first_row = 0;

  /// The batch must outlive the result.
  static SourceRows of(const RowBatch& batch, std::uint64_t first_row) {
    return {batch.rows, [&batch](ColumnId id) { return PageValues(batch.column(id)); }, first_row};
  }
};

/// What happens to a block's rows on either side of the join operator. Safe across a query's threads, except
/// where noted.
///
/// The operator makes only inner joins. For the others, each row that matters without a partner has a number,
/// and a mark that is set when the row is paired. Marks outlive the eviction of their rows.
class BlockRows {
 public:
  BlockRows(const QueryBlock& block, Workspace& workspace, EmitRows emit);
  ~BlockRows();

  /// Filters and projects a relation's rows. If none is left, the result has no columns either.
  Result<RowBatch> prepare(std::size_t relation, const SourceRows& source, unsigned worker) const;
  /// Whether no row of a table's segment would be left now. Only while no other thread is at work.
  bool rules_out(std::size_t relation, std::size_t segment, std::uint64_t first_row) const;

  JoinFilters& join_filters() { return join_filters_; }

  /// Makes room for that many in all, before they are joined. Only for the thread that drives the query.
  Result<> make_marks(std::size_t relation, std::uint64_t rows);

  /// Takes the join operator's output.
  Result<> add_pairs(const RowBatch& pairs, unsigned worker);
  /// Takes, once, each prepared row that has a mark and has met all of its possible partners.
  Result<> add_settled(std::size_t relation, const RowBatch& rows, unsigned worker);

  BlockEnding& ending() const { return *ending_; }

 private:
  /// The ending's cutoff, if the relation's rows can be tested by it before they are joined.
  ExprPointer cutoff_for(std::size_t relation, unsigned worker) const;
  Result<> add_joined(const RowBatch& rows, unsigned worker);

  const QueryBlock& block_;
  Workspace& workspace_;
  std::unique_ptr<BlockEnding> ending_;
  JoinFilters join_filters_;
  std::vector<ColumnIds> prepared_columns_;
  std::vector<std::vector<std::uint64_t>> marks_;
};

}  // namespace shoal
