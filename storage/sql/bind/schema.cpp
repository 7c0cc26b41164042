#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/schemas/column_names.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/bind/syntax.hpp"

namespace shoal {
namespace {

Result<TableColumn> read_column(const PgQuery__ColumnDef& definition) {
  if (definition.type_name == nullptr) return invalid("column {} needs a type", quote(definition.colname));
  SHOAL_LET(written, read_type_name(*definition.type_name));
  if (written.type.is(TypeKind::interval)) return invalid("a column of type interval is not supported");
  if (written.type.is(TypeKind::decimal) && !written.precision) {
    return invalid("column {} needs a scale\nWrite one, as in numeric(15,2).", quote(definition.colname));
  }
  TableColumn column{definition.colname, written.type};
  for (const SyntaxNode* node : SHOAL_NODES(definition, constraints)) {
    const auto kind = node->node_case == PG_QUERY__NODE__NODE_CONSTRAINT ? node->constraint->contype
                                                                         : PG_QUERY__CONSTR_TYPE__CONSTR_NULL;
    column.is_required |=
        kind == PG_QUERY__CONSTR_TYPE__CONSTR_NOTNULL || kind == PG_QUERY__CONSTR_TYPE__CONSTR_PRIMARY;
    if (kind == PG_QUERY__CONSTR_TYPE__CONSTR_DEFAULT || kind == PG_QUERY__CONSTR_TYPE__CONSTR_GENERATED) {
      return invalid("a default or generated value is not supported\nRemove it from column {}.",
                     quote(column.name));
    }
  }
  return column;
}

}  // namespace

Result<std::vector<TableColumn>> parse_schema(std::string sql, std::string_view table) {
  SHOAL_LET(syntax, SyntaxTree::parse(std::move(sql)));
  std::vector<const PgQuery__CreateStmt*> found;
  for (const PgQuery__RawStmt* statement : syntax.statements()) {
    if (statement->stmt->node_case == PG_QUERY__NODE__NODE_CREATE_STMT)
      found.push_back(statement->stmt->create_stmt);
  }
  if (found.size() > 1)
    std::erase_if(found, [&](const auto* create) { return !same_name(create->relation->relname, table); });
  if (found.size() != 1)
    return invalid("there must be one CREATE TABLE, or one among several that is called {}", quote(table));
  std::vector<TableColumn> columns;
  for (const SyntaxNode* element : SHOAL_NODES(*found[0], table_elts)) {
    if (element->node_case == PG_QUERY__NODE__NODE_CONSTRAINT) continue;
    if (element->node_case != PG_QUERY__NODE__NODE_COLUMN_DEF)
      return syntax.unsupported(found[0]->relation->location, "LIKE in CREATE TABLE");
    const int offset = element->column_def->location;
    SHOAL_LET(column, syntax.at(offset, read_column(*element->column_def)));
    if (std::ranges::count(columns, column.name, &TableColumn::name) != 0)
      return syntax.at(offset, invalid("column {} is there twice", quote(column.name)));
    columns.push_back(std::move(column));
    if (columns.size() > table_columns_max) break;
  }
  if (columns.empty() || columns.size() > table_columns_max)
    return invalid("a table has from 1 to {} columns", table_columns_max);
  return columns;
}

}  // namespace shoal
