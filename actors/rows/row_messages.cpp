#include "actors/rows/row_messages.hpp"

#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "actors/kit/lists.hpp"
#include "storage/rows/store_survey.hpp"
#include "storage/sql/plan/expr_codec.hpp"

namespace shoal {

void write_selection(wire::ReadRows::Builder out, const RowSelection& selection) {
  auto columns = out.initColumns(selection.columns.size());
  for (ColumnId id = 0; id < selection.columns.size(); ++id) {
    const TableColumn& column = selection.columns[id];
    columns[id].setName(as_data(column.name));
    columns[id].setKind(static_cast<std::uint8_t>(column.type.kind));
    columns[id].setScale(column.type.scale);
    columns[id].setSpelling(static_cast<std::uint8_t>(column.spelling));
    columns[id].setIsKept(selection.kept.contains(id));
  }
  const std::string filters = encode_filters(selection.filters);
  out.setFilters(as_data(filters));
  out.setSearchColumn(selection.search_column);
  out.setSearchText(as_data(selection.search_text));
  out.setTopRows(selection.top_rows);
  fill_list(out.initOrder(selection.order.size()), selection.order,
            [](wire::ReadRows::SortKey::Builder written, const SortKey& key) {
              written.setColumn(key.expr->column);
              written.setIsDescending(key.is_descending);
              written.setNullsFirst(key.nulls_first);
            });
}

Result<RowSelection> read_selection(wire::ReadRows::Reader request) {
  if (request.getColumns().size() > table_columns_max)
    return invalid("a request for rows names over {} columns", table_columns_max);
  RowSelection selection{.search_text = std::string(as_view(request.getSearchText())),
                         .search_column = request.getSearchColumn()};
  std::map<ColumnId, SqlType> types;
  std::set<std::string_view> names;
  for (const auto column : request.getColumns()) {
    const std::string_view name = as_view(column.getName());
    const auto type = column_type(column.getKind(), column.getScale());
    if (!type || (!field_of_column(name) && *type != text_type) || !names.insert(name).second ||
        column.getSpelling() > static_cast<std::uint8_t>(CellSpelling::month_first))
      return invalid("a request for rows has a malformed column, {}", quote(name));
    const auto id = static_cast<ColumnId>(selection.columns.size());
    selection.columns.push_back(
        {.name = std::string(name), .type = *type, .spelling = CellSpelling{column.getSpelling()}});
    types.emplace(id, *type);
    if (column.getIsKept()) selection.kept.insert(id);
  }
  if (!selection.search_text.empty() && selection.search_column >= selection.columns.size())
    return invalid("a request for rows searches a column that it does not name");
  // The order is only a hint, so one that is absurdly long is ignored.
  if (request.getOrder().size() <= table_columns_max) {
    for (const auto key : request.getOrder()) {
      if (!types.contains(key.getColumn()))
        return invalid("a request for rows orders by a column that it does not name");
      selection.order.push_back({column_expr(key.getColumn(), types.at(key.getColumn()), {}),
                                 key.getIsDescending(), key.getNullsFirst()});
    }
  }
  if (!selection.order.empty()) selection.top_rows = request.getTopRows();
  SHOAL_LET(filters, decode_filters(as_view(request.getFilters()), types));
  selection.filters = std::move(filters);
  return selection;
}

}  // namespace shoal
