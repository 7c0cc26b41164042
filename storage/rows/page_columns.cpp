#include "storage/rows/page_columns.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <shoal/errors.hpp>

#include "storage/forms/columns/value_text.hpp"
#include "storage/rows/field_evidence.hpp"
#include "storage/rows/record_rows.hpp"
#include "storage/rows/scaled_integers.hpp"

namespace shoal {

PageColumn::PageColumn(const RecordPage& page, const TableColumn& column) : page_(page), column_(column) {
  using Notation = FieldSpelling::Notation;
  const auto name = field_of_column(column.name);
  is_key_ = !name;
  const PageField* field = name ? page.find(*name) : nullptr;
  if (field == nullptr || field->typed + field->exceptions == 0) return;
  field_ = field;
  if (field->typed == 0) return;
  const FieldSpelling& spelling = field->spelling;
  if (spelling.notation == Notation::exact || spelling.notation == Notation::timestamp) {
    is_direct_ = column.type.is_time() == (spelling.notation == Notation::timestamp) &&
                 can_unscale(spelling.scale, column.type);
    if (is_direct_) scale_ = spelling.scale;
  } else {
    is_direct_ = spelling.type() == column.type;
  }
}

Result<Column> PageColumn::read() const {
  if (is_key_) return page_.keys();
  if (field_ == nullptr) return Column::repeat(column_.type, null_value, page_.rows());
  SHOAL_LET(values, read_typed());
  if (field_->exceptions != 0) SHOAL_TRY(lay_exceptions(values));
  return std::move(values);
}

Result<PageValues> PageColumn::open() const {
  const SqlType type = column_.type;
  const bool has_digits = type.is(TypeKind::decimal) && scale_ == type.scale;
  if (can_forward() && field_->typed == page_.rows() &&
      (has_digits || (field_->spelling.stored_type() == type && scale_.value_or(0) == 0))) {
    SHOAL_LET(bytes, page_.encoded_values(*field_));
    const auto owner = std::make_shared<const std::string>(std::move(bytes));
    auto values = PageValues::open(*owner, has_digits ? integer_type : type, page_.rows(), owner);
    if (!values || values->has_nulls()) return page_.damage();
    if (!has_digits) return values;
    if (values->numbers() != nullptr) {
      values->read_as_decimal(type.scale);
      return values;
    }
  }
  SHOAL_LET(values, read());
  return PageValues(std::move(values));
}

Result<Column> PageColumn::read_typed() const {
  if (field_->typed == 0) return Column::repeat(column_.type, null_value, page_.rows());
  if (scale_) {
    SHOAL_LET(integers, page_.stored_values(*field_));
    return unscale(std::move(integers), *scale_, column_.type);
  }
  if (is_direct_) return page_.values(*field_);
  SHOAL_LET(cells, page_.contents(*field_));
  if (column_.type.is(TypeKind::text)) return std::move(cells);
  ColumnBuilder values(column_.type);
  for (std::uint32_t row = 0; row < cells.size; ++row) {
    const std::string_view cell = cells.values<std::string_view>()[row];
    const auto value = cells.is_null(row) ? null_value : read_cell(cell, column_);
    if (!value) return misfit(row, cell);
    values.add(*value);
  }
  return values.finish();
}

Result<> PageColumn::lay_exceptions(Column& values) const {
  SHOAL_LET(exceptions, page_.exceptions(*field_));
  ColumnBuilder builder(column_.type);
  std::string room;
  for (std::size_t index = 0; index < exceptions.rows.size(); ++index) {
    const JsonCell cell = JsonCell::of(exceptions.texts.values<std::string_view>()[index], room);
    const auto value = read_cell(cell.text, column_);
    if (!value) return misfit(exceptions.rows[index], cell.text);
    builder.add(*value);
  }
  const Column others = builder.finish();
  const std::size_t width = column_.type.width();
  std::uint8_t* const nulls = values.ensure_nulls();
  for (std::size_t index = 0; index < others.size; ++index) {
    const std::uint32_t row = exceptions.rows[index];
    std::copy_n(others.values<char>() + index * width, width, values.values<char>() + row * width);
    nulls[row] = others.is_null(index);
  }
  using Owners = std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>;
  values.text_owner = std::make_shared<const Owners>(values.text_owner, others.text_owner);
  return {};
}

Error PageColumn::misfit(std::uint32_t row, std::string_view cell) const {
  const auto keys = page_.keys();
  return keys ? misfit_cell(keys->at(row).text, column_, cell) : keys.error();
}

Result<> PageColumn::forward(BatchEncoder& encoder) const {
  SHOAL_LET(bytes, page_.encoded_values(*field_));
  encoder.add_page(bytes, scale_);
  return {};
}

ColumnChunk PageColumn::statistics() const {
  ColumnChunk chunk;
  if (is_key_) return chunk;
  chunk.nulls = page_.rows() - page_.outline().whole_values;
  if (field_ == nullptr) return chunk;
  chunk.nulls -= field_->typed + field_->exceptions;
  // A blank string is NULL, unless the column is text.
  chunk.has_uncounted_nulls = !can_forward() && !column_.type.is(TypeKind::text);
  if (!can_forward() || column_.type.is(TypeKind::text)) return chunk;

  Column bounds = Column::allocate(scale_ ? integer_type : column_.type, 2);
  const std::array stored{field_->least, field_->greatest};
  std::memcpy(bounds.slots.get(), stored.data(), sizeof stored);
  if (scale_) bounds = unscale(std::move(bounds), *scale_, column_.type);
  chunk.is_bounded = true;
  chunk.least = format_value(column_.type, bounds.at(0));
  chunk.greatest = format_value(column_.type, bounds.at(1));
  return chunk;
}

}  // namespace shoal
