#include "storage/sql/mjoin/join_filters.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

/// A filter that passes more than this costs more than it saves.
constexpr double passing_share_max = 0.6;
/// The guess at a column's distinct values may be this many times too high, if they have gaps.
constexpr double key_spread = 8;

bool equates_keys(const Expr& condition) {
  const auto is_key = [](const ExprPointer& side) {
    return side->is(ExprOp::column) && KeyBitmap::suits(side->type);
  };
  return (condition.is(ExprOp::equal) || condition.is(ExprOp::not_distinct)) &&
         std::ranges::all_of(condition.args, is_key);
}

ExprPointer column_of(const Relation& relation, const Exprs& columns) {
  const auto found = std::ranges::find_if(
      columns, [&](const ExprPointer& column) { return relation.kept.contains(column->column); });
  return found == columns.end() ? nullptr : *found;
}

/// How much of a relation has one of `keys` values in a column, if it has `distinct` values there. A table's
/// keys mostly cover those that refer to it, so what counts is how much of that table is left.
double guess_share(const Relation& source, double rows, double keys, double distinct) {
  if (!source.table) return keys / distinct;
  const double left = rows / static_cast<double>(source.table->rows());
  return std::clamp(left, keys / distinct, keys / distinct * key_spread);
}

}  // namespace

JoinFilters::JoinFilters(const QueryBlock& block, Workspace& workspace)
    : block_(block), workspace_(workspace), filters_(block.relations.size()) {
  for (const ExprPointer& condition : block.conditions) {
    if (!equates_keys(*condition)) continue;
    Exprs merged = condition->args;
    const ColumnIds ids = columns_of(*condition);
    std::erase_if(equals_, [&](const Exprs& columns) {
      const bool meets = std::ranges::any_of(
          columns, [&](const ExprPointer& column) { return ids.contains(column->column); });
      if (meets) merged.insert(merged.end(), columns.begin(), columns.end());
      return meets;
    });
    equals_.push_back(std::move(merged));
  }
}

Result<> JoinFilters::learn(std::size_t source, const PartList& parts, std::span<const std::size_t> targets) {
  const Relation& whole = block_.relations[source];
  double rows = 0;
  for (const RowPart* part : parts) rows += static_cast<double>(part->rows());
  for (const Exprs& columns : equals_) {
    const ExprPointer own = column_of(whole, columns);
    std::shared_ptr<const KeyBitmap> keys;
    for (const std::size_t target : targets) {
      const Relation& relation = block_.relations[target];
      const ExprPointer column = column_of(relation, columns);
      // A relation with numbered rows keeps those that have no partner.
      if (!own || !column || relation.row_id || guess_rows(relation) == 0) continue;
      const double distinct =
          guess_distinct(relation, *column).value_or(static_cast<double>(guess_rows(relation)));
      const auto is_worth = [&](double share) {
        return share <= passing_share_max || relation.is_fetched_late;
      };
      if (!is_worth(guess_share(whole, rows, std::min(rows, distinct / 2), distinct))) continue;
      if (!keys) {
        SHOAL_LET(built, KeyBitmap::build(workspace_, parts, own->column));
        if (!built) break;
        keys = std::move(built);
      }
      const double share = guess_share(whole, rows, static_cast<double>(keys->distinct()), distinct);
      if (is_worth(share)) add(target, {column->column, share, keys});
    }
  }
  return {};
}

/// Of two filters on one column, the stronger has mostly been made from rows that passed the other.
void JoinFilters::add(std::size_t relation, Filter filter) {
  std::vector<Filter>& filters = filters_[relation];
  const auto same = std::ranges::find(filters, filter.column, &Filter::column);
  if (same == filters.end()) {
    filters.push_back(std::move(filter));
  } else if (filter.keys->distinct() <= same->keys->distinct()) {
    *same = std::move(filter);
  }
  std::ranges::stable_sort(filters, {}, &Filter::share);
}

void JoinFilters::clear() {
  for (std::vector<Filter>& filters : filters_) filters.clear();
}

bool JoinFilters::rules_out(std::size_t relation, std::size_t segment, std::uint64_t first_row) const {
  const Relation& input = block_.relations[relation];
  return std::ranges::any_of(filters_[relation], [&](const Filter& filter) {
    if (filter.column == input.position) {
      const std::uint64_t last_row = first_row + input.table->segments[segment].rows() - 1;
      return !filter.keys->may_have_between(static_cast<std::int64_t>(first_row),
                                            static_cast<std::int64_t>(last_row));
    }
    const auto field = std::ranges::find(input.fields, filter.column,
                                         [](const Relation::Field& each) { return each.column->column; });
    const ColumnChunk& chunk = input.table->segments[segment].chunks[field->source];
    const auto bounds = bounds_in(input, segment, *field->column);
    const bool may_have_nulls = chunk.nulls != 0 || chunk.has_uncounted_nulls;
    return bounds && !(may_have_nulls && filter.keys->may_have_between(0, 0)) &&
           !filter.keys->may_have_between(bounds->values<std::int64_t>()[0],
                                          bounds->values<std::int64_t>()[1]);
  });
}

}  // namespace shoal
