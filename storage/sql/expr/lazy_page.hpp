#pragma once

#include <map>

#include "storage/forms/columns/page_codec.hpp"
#include "storage/sql/expr/expr.hpp"

namespace shoal {

/// The rows of a page, while filters narrow them. A column is opened when it is first needed, and is decoded
/// only for the rows that are left. Where it can, a filter runs on the stored values.
class LazyPage {
 public:
  using OpenColumn = std::function<Result<PageValues>(ColumnId id)>;

  LazyPage(std::size_t rows, OpenColumn open) : page_rows_(rows), open_(std::move(open)) {}

  /// How many rows are left.
  std::size_t size() const { return rows_ ? rows_->size() : page_rows_; }
  const PickedRows& rows() const { return rows_; }

  /// Leaves the rows for which every condition is true. Each sees only the rows that those before it left.
  Result<> filter(std::span<const ExprPointer> conditions);
  /// Leaves the rows at these rising positions among those that are left.
  void keep(RowNumbers positions);

  Result<Column> read(ColumnId id);
  Result<RowBatch> read(const ColumnIds& ids);

 private:
  Result<const PageValues*> values_of(ColumnId id);
  /// Applies the first condition, or the first few, and gives how many.
  Result<std::size_t> filter_first(std::span<const ExprPointer> conditions);
  void set_rows(RowNumbers rows);

  std::size_t page_rows_;
  OpenColumn open_;
  PickedRows rows_;
  std::map<ColumnId, PageValues> opened_;
};

}  // namespace shoal
