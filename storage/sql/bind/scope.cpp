#include "storage/sql/bind/scope.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// PostgreSQL's parser cuts a name to this length, or a little less to end on a whole character.
constexpr std::size_t identifier_bytes_max = 63;

bool is_called(std::string_view actual, std::string_view written, bool is_exact) {
  if (is_exact) return actual == written;
  const bool may_be_cut = actual.size() > identifier_bytes_max && written.size() + 3 >= identifier_bytes_max;
  return same_name(may_be_cut ? actual.substr(0, written.size()) : actual, written);
}

/// Null if no scope from this one outwards has it.
Result<ExprPointer> look_outwards(Scope& scope, std::string_view table, std::string_view name, bool is_exact,
                                  ColumnMaker& maker) {
  SHOAL_LET(own, find_visible(scope.columns, table, name, is_exact));
  if (own != nullptr) return own->expr;
  const bool hides_table =
      !table.empty() && std::ranges::count(scope.columns, table, &VisibleColumn::table) != 0;
  if (scope.parent == nullptr || hides_table) return ExprPointer();
  SHOAL_LET(outer, look_outwards(*scope.parent, table, name, is_exact, maker));
  if (!outer) return outer;
  if (scope.correlation == nullptr) {
    return invalid(
        "reading {} of an outer query from within FROM, WITH or a set operation is not supported\nMove the "
        "condition to the subquery's own WHERE.",
        quote(name));
  }
  Correlation& correlation = *scope.correlation;
  ++correlation.uses;
  for (std::size_t index = 0; index < correlation.outer.size(); ++index) {
    if (same_expr(*correlation.outer[index], *outer)) return correlation.domain_columns[index];
  }
  correlation.outer.push_back(outer);
  return correlation.domain_columns.emplace_back(maker.derive(outer).column);
}

}  // namespace

Flow Correlation::domain_flow() const {
  Relation relation{.sources = {domain}};
  for (const ExprPointer& column : domain_columns) relation.fields.push_back({column, column->column});
  return flow_of(std::move(relation));
}

Result<const VisibleColumn*> find_visible(const VisibleColumns& columns, std::string_view table,
                                          std::string_view name, bool is_exact) {
  const VisibleColumn* found = nullptr;
  for (const VisibleColumn& column : columns) {
    if ((table.empty() ? column.needs_table : column.table != table) ||
        !is_called(column.name, name, is_exact))
      continue;
    if (found != nullptr)
      return invalid("the column {} is ambiguous\nPut its table's name in front, or give it another with AS.",
                     quote(name));
    found = &column;
  }
  return found;
}

Result<ExprPointer> Scope::resolve(std::string_view table, std::string_view name, ColumnMaker& maker) {
  // Each scope is searched in both ways before the next, so that an outer name never hides an inner one.
  bool is_exact = true;
  for (const Scope* scope = this; scope != nullptr; scope = scope->parent) {
    const auto is_there = [&](bool exactly) {
      const auto found = find_visible(scope->columns, table, name, exactly);
      return !found || *found != nullptr;
    };
    if (is_there(true)) break;
    is_exact = !is_there(false);
    if (!is_exact) break;
  }
  SHOAL_LET(found, look_outwards(*this, table, name, is_exact, maker));
  if (found) return found;
  std::vector<std::string> tables;
  std::vector<std::string> names;
  for (const Scope* scope = this; scope != nullptr; scope = scope->parent) {
    for (const VisibleColumn& column : scope->columns) {
      if (tables.empty() || tables.back() != column.table) tables.push_back(column.table);
      if (table.empty() || column.table == table) names.push_back(column.name);
    }
  }
  if (!table.empty() && names.empty())
    return invalid("FROM has no table {}.{}", quote(table), suggest_nearest(table, tables));
  return invalid(
      "there is no column {}.{}\n{}A text goes in single quotes, and a name with spaces in double quotes.",
      quote(name), suggest_nearest(name, names), names.empty() ? "" : list_columns(names) + " ");
}

bool Scope::has_own(std::string_view name) const {
  return std::ranges::any_of(
      columns, [&](const VisibleColumn& column) { return is_called(column.name, name, false); });
}

const Selection* Scope::find_cte(std::string_view name) const {
  if (const auto found = ctes.find(name); found != ctes.end()) return &found->second;
  return parent != nullptr ? parent->find_cte(name) : nullptr;
}

}  // namespace shoal
