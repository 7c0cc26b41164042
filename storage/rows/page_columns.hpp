#pragma once

#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/records/record_page.hpp"
#include "storage/rows/row_codec.hpp"

namespace shoal {

/// One of a store's columns, other than `_value`, in one page of the columns form. It has the values that
/// rows_of() would give, except that a row whose value is whole is NULL in every field.
class PageColumn {
 public:
  /// Both must outlive it.
  PageColumn(const RecordPage& page, const TableColumn& column);

  Result<Column> read() const;
  /// The same values, left as they are stored if they can be.
  Result<PageValues> open() const;

  /// Whether the page stores all its values in a way that a query can decode.
  bool can_forward() const { return is_direct_ && field_->exceptions == 0; }
  Result<> forward(BatchEncoder& encoder) const;

  /// What the outline tells of the rows that were split.
  ColumnChunk statistics() const;

 private:
  Result<Column> read_typed() const;
  Result<> lay_exceptions(Column& values) const;
  Error misfit(std::uint32_t row, std::string_view cell) const;

  const RecordPage& page_;
  const TableColumn& column_;
  bool is_key_ = false;
  /// Null if it has no value in the page.
  const PageField* field_ = nullptr;
  /// Whether the stored values are the column's, once they are unscaled if there is a `scale_`.
  bool is_direct_ = false;
  std::optional<std::uint8_t> scale_;
};

}  // namespace shoal
