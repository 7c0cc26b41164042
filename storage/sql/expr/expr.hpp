#pragma once

#include <functional>
#include <set>

#include "storage/forms/columns/column.hpp"

namespace shoal {

struct Expr;
struct SqlFunction;
using ExprPointer = std::shared_ptr<const Expr>;
using Exprs = std::vector<ExprPointer>;
using ColumnIds = std::set<ColumnId>;

enum class ExprOp : std::uint8_t {
  column,
  constant,
  subquery,  ///< Only while binding. `column` numbers it, and the arguments are what it reads from outside.
  interval,  ///< Only while binding. The arguments are months and microseconds.
  add,
  subtract,
  multiply,
  divide,
  modulo,
  equal,
  not_equal,
  less,
  less_equal,
  greater,
  greater_equal,
  not_distinct,
  all_of,
  any_of,
  negation,
  is_null,
  in_list,  ///< `values` are sorted, and none is NULL.
  like,     ///< Its escape character is the backslash.
  choice,   ///< Pairs of a condition and a result, then the result if none holds.
  coalesce,
  cast,
  call,
};

/// An immutable expression whose operands already have the types that its operation needs.
struct Expr {
  ExprOp op = ExprOp::constant;
  SqlType type;
  Exprs args;
  ColumnId column = 0;
  std::string label;  ///< What a column is called.
  Column values;
  const SqlFunction* function = nullptr;
  /// A quoted literal or NULL, which takes the type that its context needs.
  bool is_untyped = false;
  /// How many operations evaluating it may take. Shared operands count each time.
  std::uint64_t nodes = 1;

  bool is(ExprOp other) const { return op == other; }
  bool is_comparison() const { return op >= ExprOp::equal && op <= ExprOp::greater_equal; }
  SqlValue value() const { return values.at(0); }
};

struct SortKey {
  ExprPointer expr;
  bool is_descending = false;
  bool nulls_first = false;
};

ExprPointer column_expr(ColumnId id, SqlType type, std::string label);
ExprPointer constant_expr(SqlType type, const SqlValue& value);
ExprPointer untyped_expr(const SqlValue& text);

/// Checks no types. An operation on constants is worked out now, unless that fails.
ExprPointer make_expr(Expr expr);
ExprPointer make_expr(ExprOp op, SqlType type, Exprs args);

/// `all_of` or `any_of`, of any number of conditions.
ExprPointer combine(ExprOp op, Exprs conditions);
/// The operands of nested `op`s, or else the expression itself.
Exprs operands_of(ExprOp op, const ExprPointer& expr);

bool same_expr(const Expr& one, const Expr& other);
/// Whether it may raise an error, and so must stay behind any condition that guards it.
bool may_fail(const Expr& expr);
bool contains_op(const Expr& expr, ExprOp op);
void add_columns(const Expr& expr, ColumnIds& ids);
ColumnIds columns_of(const Expr& expr);
/// Whether it reads no column but these.
bool reads_only(const Expr& expr, const ColumnIds& ids);

/// Replaces each outermost part for which `replace` gives an expression.
ExprPointer rewrite(const ExprPointer& expr, const std::function<ExprPointer(const ExprPointer&)>& replace);
/// Replaces each part that is the same as one of `from` with its fellow in `to`.
ExprPointer substitute(const ExprPointer& expr, const Exprs& from, const Exprs& to);

/// Much as SQL writes it.
std::string describe(const Expr& expr);
std::string describe(const Exprs& exprs, std::string_view separator);

}  // namespace shoal
