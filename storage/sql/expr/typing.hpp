#pragma once

#include <shoal/result.hpp>

#include "storage/sql/expr/expr.hpp"

namespace shoal {

// Makes expressions by PostgreSQL's rules for types, adding the casts that those imply.
// Errors say what is wrong, and leave it to the caller to say where.

/// An explicit cast.
Result<ExprPointer> cast_expr(const ExprPointer& expr, SqlType type);

/// The type to which all can be cast without being asked. `what` needs them to agree.
Result<SqlType> common_type(const Exprs& exprs, std::string_view what);
/// All, cast to their common type.
Result<Exprs> unify(Exprs exprs, std::string_view what);

/// Fails unless it is a boolean.
Result<ExprPointer> as_condition(const ExprPointer& expr, std::string_view what);

/// `name` is an operator as SQL writes it, such as `<=` or `||`.
Result<ExprPointer> binary_expr(std::string_view name, ExprPointer left, ExprPointer right);
Result<ExprPointer> comparison_expr(ExprOp op, ExprPointer left, ExprPointer right);
ExprPointer not_expr(ExprPointer condition);
Result<ExprPointer> minus_expr(const ExprPointer& expr);
Result<ExprPointer> in_list_expr(const ExprPointer& sought, Exprs list);

/// Takes pairs of a condition and a result, then the result if none holds.
Result<ExprPointer> choice_expr(Exprs args);
Result<ExprPointer> coalesce_expr(Exprs args);

Result<ExprPointer> call_expr(std::string_view name, Exprs args);

/// "3 months", "1 year 2 days" or "01:30:00". A bare number counts `unit`s.
Result<ExprPointer> interval_expr(std::string_view text, std::string_view unit);

ExprPointer integer_expr(std::int64_t value);
ExprPointer boolean_expr(bool value);

}  // namespace shoal
