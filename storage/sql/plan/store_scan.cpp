#include "storage/sql/plan/store_scan.hpp"

#include <algorithm>

#include "storage/sql/plan/expr_codec.hpp"
#include "storage/sql/plan/query_plan.hpp"

namespace shoal {
namespace {

/// With more keys than this, the replicas scan for them.
constexpr std::size_t lookup_keys_max = 65'536;
/// A shorter text is in most records, and an index finds each of those more slowly than a scan does.
constexpr std::size_t searched_bytes_min = 3;
constexpr std::size_t searched_bytes_max = 1024;

constexpr ColumnId key_column = 0;

using KeyList = std::vector<std::string>;

/// The place in the store of the column that `expr` is, if it is one.
std::optional<ColumnId> store_column_of(const Relation& relation, const Expr& expr) {
  for (const Relation::Field& field : relation.fields) {
    if (expr.is(ExprOp::column) && field.column->column == expr.column) return field.source;
  }
  return std::nullopt;
}

/// The two sides of `column = constant`, whichever way round it was written.
std::optional<std::pair<ColumnId, SqlValue>> as_equality(const Relation& relation, const Expr& condition) {
  if (!condition.is(ExprOp::equal)) return std::nullopt;
  for (const std::size_t side : {0, 1}) {
    const auto column = store_column_of(relation, *condition.args[side]);
    const Expr& other = *condition.args[1 - side];
    if (column && other.is(ExprOp::constant)) return std::pair(*column, other.value());
  }
  return std::nullopt;
}

std::optional<KeyList> keys_allowed_by(const Relation& relation, const Expr& condition);

std::optional<KeyList> keys_allowed_by_all(const Relation& relation, const Exprs& conditions) {
  std::optional<KeyList> fewest;
  for (const ExprPointer& condition : conditions) {
    auto keys = keys_allowed_by(relation, *condition);
    if (keys && (!fewest || keys->size() < fewest->size())) fewest = std::move(keys);
  }
  return fewest;
}

/// A list with the key of every row that meets the condition, if the condition gives one.
std::optional<KeyList> keys_allowed_by(const Relation& relation, const Expr& condition) {
  if (condition.is(ExprOp::all_of)) return keys_allowed_by_all(relation, condition.args);
  KeyList keys;
  if (condition.is(ExprOp::constant) && condition.value().number == 0) return keys;
  if (const auto equality = as_equality(relation, condition); equality && equality->first == key_column) {
    if (!equality->second.is_null) keys.emplace_back(equality->second.text);
    return keys;
  }
  if (condition.is(ExprOp::in_list) && store_column_of(relation, *condition.args[0]) == key_column) {
    for (std::size_t row = 0; row < condition.values.size; ++row)
      keys.emplace_back(condition.values.at(row).text);
    return keys;
  }
  if (!condition.is(ExprOp::any_of)) return std::nullopt;
  for (const ExprPointer& alternative : condition.args) {
    auto some = keys_allowed_by(relation, *alternative);
    if (!some || keys.size() > lookup_keys_max) return std::nullopt;
    std::ranges::move(*some, std::back_inserter(keys));
  }
  return keys;
}

/// The longest run of a LIKE pattern that has no wildcard.
std::string longest_like_run(std::string_view pattern) {
  std::string longest;
  std::string run;
  for (std::size_t at = 0; at <= pattern.size(); ++at) {
    if (at == pattern.size() || pattern[at] == '%' || pattern[at] == '_') {
      if (run.size() > longest.size()) longest = run;
      run.clear();
      continue;
    }
    if (pattern[at] == '\\' && ++at == pattern.size()) return {};
    run += pattern[at];
  }
  return longest;
}

/// A column, and a text that it has in every row that meets the condition.
std::optional<std::pair<ColumnId, std::string>> text_required_by(const Relation& relation,
                                                                 const Expr& condition) {
  if (condition.is(ExprOp::like) && condition.args[1]->is(ExprOp::constant)) {
    if (const auto column = store_column_of(relation, *condition.args[0]))
      return std::pair(*column, longest_like_run(condition.args[1]->value().text));
  }
  // The columns form compares whole values quickly, however many rows have them.
  const auto equality = relation.store->has_columns_form ? std::nullopt : as_equality(relation, condition);
  if (!equality || condition.args[0]->type != text_type) return std::nullopt;
  return std::pair(equality->first, std::string(equality->second.text));
}

void consider_search(const Relation& relation, const Expr& filter, StoreScan& scan) {
  auto required = text_required_by(relation, filter);
  if (!required || !relation.store->searchable.contains(required->first)) return;
  const std::size_t bytes = required->second.size();
  if (bytes < searched_bytes_min || bytes > searched_bytes_max || bytes <= scan.search_text.size()) return;
  scan.path = StorePath::search;
  scan.search_text = std::move(required->second);
  scan.search_column =
      std::ranges::find(relation.fields, required->first, &Relation::Field::source) - relation.fields.begin();
}

/// A filter that may fail is never moved ahead of one that may guard it.
void move_filters_to_replicas(Relation& relation, StoreScan& scan) {
  Exprs own;
  Exprs theirs;
  for (const Relation::Field& field : relation.fields) {
    own.push_back(field.column);
    theirs.push_back(column_expr(theirs.size(), field.column->type, field.column->label));
  }
  Exprs staying;
  for (const ExprPointer& filter : relation.filters) {
    ExprPointer moved = substitute(filter, own, theirs);
    if (!can_encode_filter(*moved) || (!staying.empty() && may_fail(*filter))) {
      staying.push_back(filter);
      continue;
    }
    consider_search(relation, *filter, scan);
    scan.filters.push_back(std::move(moved));
  }
  relation.filters = std::move(staying);
}

/// The relation's fields must have their sources among the scan's columns.
void give_order_to_replicas(const QueryBlock& block, const Relation& relation, StoreScan& scan) {
  if (!block.top_rows() || block.relations.size() != 1 || !relation.filters.empty()) return;
  std::vector<SortKey> order = block.order;
  for (SortKey& key : order) {
    const auto column = store_column_of(relation, *key.expr);
    if (!column) return;
    key.expr = column_expr(*column, key.expr->type, key.expr->label);
  }
  scan.order = std::move(order);
  scan.top_rows = *block.top_rows();
}

/// Whether the filter is `column = constant` or `column IN (constants)`.
bool lists_values_of(const Expr& filter, const Expr& column) {
  if (filter.is(ExprOp::in_list)) return same_expr(*filter.args[0], column);
  const auto is_way_round = [&](std::size_t side) {
    return same_expr(*filter.args[side], column) && filter.args[1 - side]->is(ExprOp::constant);
  };
  return filter.is(ExprOp::equal) && (is_way_round(0) || is_way_round(1));
}

/// `key` is a column of `target`, which the join equates with `other`.
void copy_value_filters(const QueryBlock& block, Relation& target, const ExprPointer& key,
                        const ExprPointer& other) {
  if (store_column_of(target, *key) != key_column || !other->is(ExprOp::column)) return;
  for (const Relation& relation : block.relations) {
    if (&relation == &target) continue;
    for (const ExprPointer& filter : relation.filters) {
      if (lists_values_of(*filter, *other))
        return target.filters.push_back(substitute(filter, {other}, {key}));
    }
  }
}

}  // namespace

void spread_key_filters(QueryBlock& block) {
  if (block.join != JoinKind::inner && block.join != JoinKind::left) return;
  // A left join keeps every row of its first relation.
  for (Relation& relation : std::span(block.relations).subspan(block.join == JoinKind::left ? 1 : 0)) {
    for (const ExprPointer& condition : block.conditions) {
      if (!relation.store || !condition->is(ExprOp::equal)) continue;
      copy_value_filters(block, relation, condition->args[0], condition->args[1]);
      copy_value_filters(block, relation, condition->args[1], condition->args[0]);
    }
  }
}

void plan_store_scan(const QueryBlock& block, Relation& relation) {
  StoreScan scan;
  if (auto keys = keys_allowed_by_all(relation, relation.filters); keys && keys->size() <= lookup_keys_max) {
    std::ranges::sort(*keys);
    keys->erase(std::unique(keys->begin(), keys->end()), keys->end());
    scan.path = StorePath::lookup;
    scan.keys = std::move(*keys);
  } else {
    move_filters_to_replicas(relation, scan);
  }

  ColumnIds needed = relation.kept;
  for (const ExprPointer& filter : relation.filters) add_columns(*filter, needed);
  for (Relation::Field& field : relation.fields) {
    scan.columns.push_back(relation.store->columns[field.source]);
    field.source = scan.columns.size() - 1;
    if (needed.contains(field.column->column)) scan.kept.insert(field.source);
  }
  if (scan.path != StorePath::lookup) give_order_to_replicas(block, relation, scan);
  std::erase_if(relation.fields,
                [&](const Relation::Field& field) { return !scan.kept.contains(field.source); });
  relation.scan = std::move(scan);
}

std::uint64_t guess_rows(const Relation& relation) {
  if (relation.table) return relation.table->rows();
  if (!relation.store) return 0;
  return relation.scan.path == StorePath::lookup ? relation.scan.keys.size() : relation.store->rows;
}

}  // namespace shoal
