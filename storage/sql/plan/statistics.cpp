#include "storage/sql/plan/statistics.hpp"

#include <algorithm>
#include <limits>

#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

/// What a row group must find room for at least. Its size is not known until it is decoded, and what the
/// cache cannot take of it is spilled.
constexpr std::uint64_t row_group_cache_bytes = std::uint64_t{8} << 20;

const ColumnChunk* chunk_of(const Relation& relation, std::size_t segment, const Expr& expr) {
  if (!expr.is(ExprOp::column) || !relation.table) return nullptr;
  for (const Relation::Field& field : relation.fields) {
    if (field.column->column == expr.column) return &relation.table->segments[segment].chunks[field.source];
  }
  return nullptr;
}

/// Some of a segment's rows: those in which one column is NaN, or those in which it is not. Parquet leaves
/// NaN out of its bounds, and SQL puts it above every number, so only apart do the two have bounds of any
/// use.
struct NanCase {
  const ColumnChunk* chunk = nullptr;  ///< Null for all rows.
  bool is_nan = false;
};

std::optional<Column> bounds_for(const Relation& relation, std::size_t segment, const Expr& expr,
                                 NanCase rows) {
  if (expr.is(ExprOp::constant)) return Column::repeat(expr.type, expr.value(), 2);
  if (expr.is(ExprOp::cast)) {
    const SqlType from = expr.args[0]->type;
    const bool is_monotonic =
        (from.is_number() && expr.type.is_number()) || (from.is_time() && expr.type.is_time());
    const auto inner = is_monotonic ? bounds_for(relation, segment, *expr.args[0], rows) : std::nullopt;
    if (!inner) return {};
    const auto cast = cast_column(*inner, expr.type);
    return cast ? std::optional(*cast) : std::nullopt;
  }
  const ColumnChunk* chunk = chunk_of(relation, segment, expr);
  if (chunk == nullptr || !chunk->is_bounded) return {};
  const SqlValue nan{.real = std::numeric_limits<double>::quiet_NaN()};
  if (chunk == rows.chunk && rows.is_nan) return Column::repeat(expr.type, nan, 2);
  const auto least = parse_value(expr.type, chunk->least);
  const auto greatest =
      chunk->may_have_nan && chunk != rows.chunk ? nan : parse_value(expr.type, chunk->greatest);
  if (!least || !greatest) return {};
  ColumnBuilder bounds(expr.type);
  bounds.add(*least);
  bounds.add(*greatest);
  return bounds.finish();
}

/// Says whether a condition may be true for some row of a segment. When in doubt, it may.
class SegmentJudge {
 public:
  SegmentJudge(const Relation& relation, std::size_t segment, NanCase rows)
      : relation_(relation), segment_(segment), rows_(rows) {}

  bool operator()(const ExprPointer& condition) const {
    const Expr& expr = *condition;
    switch (expr.op) {
      case ExprOp::constant:
        return expr.value().number != 0;
      case ExprOp::all_of:
        return std::ranges::all_of(expr.args, *this);
      case ExprOp::any_of:
        return std::ranges::any_of(expr.args, *this);
      case ExprOp::is_null:
        return nulls_of(*expr.args[0]) != 0;
      case ExprOp::negation:
        return !expr.args[0]->is(ExprOp::is_null) || !is_all_null(*expr.args[0]->args[0]);
      case ExprOp::in_list:
        return may_be_listed(expr);
      case ExprOp::like:
        return may_be_like(expr);
      default:
        return !expr.is_comparison() || may_compare(expr);
    }
  }

 private:
  std::optional<Column> bounds_of(const Expr& expr) const {
    return bounds_for(relation_, segment_, expr, rows_);
  }

  std::optional<std::uint64_t> nulls_of(const Expr& expr) const {
    const ColumnChunk* chunk = chunk_of(relation_, segment_, expr);
    return chunk != nullptr && !chunk->has_uncounted_nulls ? std::optional(chunk->nulls) : std::nullopt;
  }

  bool is_all_null(const Expr& expr) const {
    return nulls_of(expr) == relation_.table->segments[segment_].rows();
  }

  bool may_compare(const Expr& expr) const {
    if (is_all_null(*expr.args[0]) || is_all_null(*expr.args[1])) return false;
    const auto left = bounds_of(*expr.args[0]);
    const auto right = bounds_of(*expr.args[1]);
    if (!left || !right) return true;
    const int lowest = order_of(left->type, left->at(0), right->at(1));
    const int highest = order_of(left->type, left->at(1), right->at(0));
    switch (expr.op) {
      case ExprOp::equal:
        return lowest <= 0 && highest >= 0;
      case ExprOp::less:
        return lowest < 0;
      case ExprOp::less_equal:
        return lowest <= 0;
      case ExprOp::greater:
        return highest > 0;
      case ExprOp::greater_equal:
        return highest >= 0;
      default:
        return lowest != 0 || highest != 0;
    }
  }

  bool may_be_listed(const Expr& expr) const {
    const auto bounds = bounds_of(*expr.args[0]);
    for (std::size_t row = 0; bounds && row < expr.values.size; ++row) {
      const SqlValue value = expr.values.at(row);
      if (order_of(bounds->type, value, bounds->at(0)) >= 0)
        return order_of(bounds->type, value, bounds->at(1)) <= 0;
    }
    return !bounds;
  }

  bool may_be_like(const Expr& expr) const {
    const auto bounds = bounds_of(*expr.args[0]);
    if (!bounds || !expr.args[1]->is(ExprOp::constant)) return true;
    const std::string_view pattern = expr.args[1]->value().text;
    const std::string_view prefix = pattern.substr(0, pattern.find_first_of("%_\\"));
    return bounds->at(0).text.substr(0, prefix.size()) <= prefix && bounds->at(1).text >= prefix;
  }

  const Relation& relation_;
  std::size_t segment_;
  NanCase rows_;
};

bool may_have_rows(const Relation& relation, std::size_t segment) {
  const auto may_pass = [&](NanCase rows) {
    return std::ranges::all_of(relation.filters, SegmentJudge(relation, segment, rows));
  };
  if (relation.table->segments[segment].rows() == 0 || !may_pass({})) return false;
  return std::ranges::all_of(relation.fields, [&](const Relation::Field& field) {
    const ColumnChunk& chunk = relation.table->segments[segment].chunks[field.source];
    return !chunk.may_have_nan || may_pass({&chunk, false}) || may_pass({&chunk, true});
  });
}

}  // namespace

std::optional<Column> bounds_in(const Relation& relation, std::size_t segment, const Expr& expr) {
  return bounds_for(relation, segment, expr, {});
}

bool may_meet(const Relation& relation, std::size_t segment, const ExprPointer& condition) {
  return SegmentJudge(relation, segment, {})(condition);
}

std::vector<bool> rule_out_segments(const Relation& relation) {
  std::vector<bool> is_ruled_out(relation.table->segments.size());
  for (std::size_t segment = 0; segment < is_ruled_out.size(); ++segment)
    is_ruled_out[segment] = !may_have_rows(relation, segment);
  return is_ruled_out;
}

std::optional<std::vector<std::size_t>> segments_best_first(const QueryBlock& block) {
  const Relation& relation = block.relations.front();
  if (!block.top_rows() || block.relations.size() != 1 || !relation.table) return {};
  const SortKey& key = block.order.front();
  if (!key.expr->is(ExprOp::column)) return {};
  ColumnBuilder best(key.expr->type);
  std::vector<std::size_t> segments;
  for (std::size_t segment = 0; segment < relation.table->segments.size(); ++segment) {
    const auto bounds = bounds_in(relation, segment, *key.expr);
    if (!bounds) return {};
    best.add(bounds->at(key.is_descending ? 1 : 0));
    segments.push_back(segment);
  }
  std::ranges::stable_sort(segments, [&](std::size_t one, std::size_t other) {
    const int order = order_of(key.expr->type, best.column().at(one), best.column().at(other));
    return key.is_descending ? order > 0 : order < 0;
  });
  return segments;
}

std::uint64_t cached_bytes_max(const Relation& relation, std::size_t segment) {
  const std::uint64_t rows = relation.table->segments[segment].rows();
  std::uint64_t bytes = relation.row_id ? rows * integer_type.width() : 0;
  for (const Relation::Field& field : relation.fields) {
    if (!relation.kept.contains(field.column->column)) continue;
    const ColumnChunk& chunk = relation.table->segments[segment].chunks[field.source];
    bytes += rows * (field.column->type.width() + (chunk.nulls != 0 ? 1 : 0)) + chunk.text_bytes;
  }
  return relation.table->is_parquet() ? std::min(bytes, row_group_cache_bytes) : bytes;
}

std::optional<double> guess_distinct(const Relation& relation, const Expr& expr) {
  if (!relation.table) return {};
  const auto rows = static_cast<double>(relation.table->rows());
  if (!expr.type.is(TypeKind::integer) && !expr.type.is(TypeKind::date)) return rows;
  Int128 least = INT64_MAX;
  Int128 greatest = INT64_MIN;
  // A few segments are enough for a guess, and joins are ordered many times.
  const std::size_t count = relation.table->segments.size();
  for (const std::size_t segment : {std::size_t{0}, count / 2, count - 1}) {
    const auto bounds = segment < count ? bounds_in(relation, segment, expr) : std::nullopt;
    if (!bounds) return rows;
    least = std::min(least, bounds->at(0).number);
    greatest = std::max(greatest, bounds->at(1).number);
  }
  return std::min(rows, static_cast<double>(greatest - least + 1));
}

}  // namespace shoal
