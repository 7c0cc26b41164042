#include "storage/sql/bind/result_fields.hpp"

#include <algorithm>
#include <map>

#include <shoal/errors.hpp>
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/sql/expr/functions.hpp"

namespace shoal {
namespace {

/// Where a column's values come from.
struct ValueOrigin {
  /// Null if they are computed, or if there are none.
  std::shared_ptr<const ArrowField> field;
  bool gains_nulls = false;
  bool is_all_null = false;
};

using ValueOrigins = std::map<ColumnId, ValueOrigin>;

ValueOrigin origin_in(const ValueOrigins& origins, ColumnId id) {
  const auto found = origins.find(id);
  return found == origins.end() ? ValueOrigin() : found->second;
}

ValueOrigin or_null(ValueOrigin origin) {
  origin.gains_nulls = true;
  return origin;
}

/// For a column that has values of both.
ValueOrigin either_origin(const ValueOrigin& one, const ValueOrigin& other) {
  if (one.is_all_null || other.is_all_null) return or_null(one.is_all_null ? other : one);
  if (!one.field || !other.field) return {};
  ValueOrigin both{one.field, one.gains_nulls || other.gains_nulls || other.field->is_nullable};
  ArrowField alike = *other.field;
  alike.name = one.field->name;
  alike.is_nullable = one.field->is_nullable;
  if (alike == *one.field) return both;
  const auto wider = widen_field(*one.field, alike);
  both.field = wider ? std::make_shared<const ArrowField>(*wider) : nullptr;
  return both;
}

ValueOrigin origin_of(const Expr& expr, const ValueOrigins& columns) {
  if (expr.is(ExprOp::column)) return origin_in(columns, expr.column);
  if (expr.is(ExprOp::constant)) return {.is_all_null = expr.value().is_null};
  if (expr.is(ExprOp::call) && expr.function->name == "#only_row")
    return or_null(origin_of(*expr.args[0], columns));
  if (!expr.is(ExprOp::coalesce) && !expr.is(ExprOp::choice)) return {};
  ValueOrigin origin = origin_of(*expr.args.back(), columns);
  const std::size_t step = expr.is(ExprOp::choice) ? 2 : 1;
  for (std::size_t index = step - 1; index + 1 < expr.args.size(); index += step)
    origin = either_origin(origin_of(*expr.args[index], columns), origin);
  return origin;
}

class OriginTracer {
 public:
  Result<> trace(const QueryBlock& block, const ColumnIds& computed) {
    ValueOrigins joined;
    for (const Relation& relation : block.relations) {
      const bool may_be_unmatched = block.join == JoinKind::full ||
                                    (block.join == JoinKind::left && &relation != block.relations.data());
      for (const Relation::Field& field : relation.fields) {
        SHOAL_LET(origin, trace_field(relation, field.source));
        joined[field.column->column] = may_be_unmatched ? or_null(origin) : origin;
      }
    }
    ValueOrigins& results = results_[&block];
    for (const Derivation& output : block.outputs) {
      if (!computed.contains(output.id())) results[output.id()] = origin_of(*output.expr, joined);
    }
    for (const Aggregate& aggregate : block.aggregates) {
      if (aggregate.kind == AggregateKind::min || aggregate.kind == AggregateKind::max)
        results[aggregate.value.id()] = or_null(origin_of(*aggregate.value.expr, joined));
    }
    return {};
  }

  ValueOrigin result(const BlockPointer& block, ColumnId id) const {
    return origin_in(results_.at(block.get()), id);
  }

 private:
  Result<ValueOrigin> trace_field(const Relation& relation, ColumnId source) const {
    if (relation.table || relation.store) {
      const TableColumn& column = (relation.table ? relation.table->columns : relation.scan.columns)[source];
      if (column.arrow_field.empty()) return ValueOrigin();
      SHOAL_LET(field, field_for(column));
      return ValueOrigin{std::make_shared<const ArrowField>(std::move(field))};
    }
    ValueOrigin origin = result(relation.sources.front(), source);
    for (const BlockPointer& block : std::span(relation.sources).subspan(1))
      origin = either_origin(origin, result(block, source));
    return origin;
  }

  std::map<const QueryBlock*, ValueOrigins> results_;
};

}  // namespace

Result<std::vector<std::string>> trace_arrow_fields(const std::vector<BlockPointer>& blocks,
                                                    const ColumnIds& computed) {
  OriginTracer tracer;
  for (const BlockPointer& block : blocks) SHOAL_TRY(tracer.trace(*block, computed));
  std::vector<std::string> fields;
  for (const ExprPointer& column : blocks.back()->result_columns()) {
    const ValueOrigin origin = tracer.result(blocks.back(), column->column);
    std::string& encoded = fields.emplace_back();
    if (!origin.field) continue;
    ArrowField field = *origin.field;
    field.is_nullable |= origin.gains_nulls;
    encoded = encode_field(field);
  }
  return fields;
}

}  // namespace shoal
