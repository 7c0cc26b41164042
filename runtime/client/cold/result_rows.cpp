#include "runtime/client/cold/result_rows.hpp"

#include "storage/tables/value_text.hpp"

namespace shoal {

static_assert(static_cast<int>(SqlColumn::Type::text) == static_cast<int>(TypeKind::text),
              "the two lists are in the same order");

std::vector<SqlColumn> public_columns(const std::vector<std::string>& names,
                                      const std::vector<SqlType>& types) {
  std::vector<SqlColumn> columns(names.size());
  for (std::size_t index = 0; index < names.size(); ++index)
    columns[index] = {names[index], static_cast<SqlColumn::Type>(types[index].kind)};
  return columns;
}

bool visit_rows(const RowBatch& batch, const std::function<bool(const SqlRow&)>& visit) {
  SqlRow cells(batch.columns.size());
  std::vector<std::string> texts(batch.columns.size());
  for (std::size_t row = 0; row < batch.rows; ++row) {
    for (std::size_t index = 0; index < cells.size(); ++index) {
      const SqlType type = batch.columns[index].type;
      SqlValue value = batch.columns[index].at(row);
      if (!value.is_null && !type.is(TypeKind::text)) value.text = texts[index] = format_value(type, value);
      cells[index] = value.is_null ? std::nullopt : std::optional(value.text);
    }
    if (!visit(cells)) return false;
  }
  return true;
}

}  // namespace shoal
