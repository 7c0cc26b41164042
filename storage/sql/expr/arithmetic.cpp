#include <cmath>

#include <shoal/errors.hpp>
#include "storage/forms/columns/decimal.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

/// One operation over two operands. Its `step` gives false for a row that has no result.
class Calculation {
 public:
  Calculation(SqlType type, const KernelOperand& left, const KernelOperand& right, std::size_t rows)
      : left_(left), right_(right), result_(Column::allocate(type, rows)) {}

  template <class T, class Step>
  Result<Column> run(Step step, bool divides = false) {
    const T* left = left_.column.values<T>();
    const T* right = right_.column.values<T>();
    const std::size_t left_step = left_.step;
    const std::size_t right_step = right_.step;
    T* const end = result_.values<T>() + result_.size;
    for (T* out = result_.values<T>(); out != end; ++out, left += left_step, right += right_step) {
      if (!(divides && *right == 0) && step(*left, *right, *out)) [[likely]]
        continue;
      if (is_null(out - result_.values<T>())) continue;
      return divides && *right == 0 ? division_by_zero() : out_of_range(result_.type);
    }
    result_.take_nulls_of(left_.column);
    result_.take_nulls_of(right_.column);
    return std::move(result_);
  }

  template <class T>
  Result<Column> exact(ExprOp op) {
    if (op == ExprOp::add)
      return run<T>([](T one, T other, T& out) { return !__builtin_add_overflow(one, other, &out); });
    if (op == ExprOp::subtract)
      return run<T>([](T one, T other, T& out) { return !__builtin_sub_overflow(one, other, &out); });
    if (op == ExprOp::multiply)
      return run<T>([](T one, T other, T& out) { return !__builtin_mul_overflow(one, other, &out); });
    return run<T>(
        [op](T one, T other, T& out) {
          if (other == -1) return !__builtin_sub_overflow(T{0}, op == ExprOp::divide ? one : T{0}, &out);
          out = op == ExprOp::divide ? one / other : one % other;
          return true;
        },
        true);
  }

  Result<Column> decimal(ExprOp op) {
    const int left = left_.column.type.scale;
    const int right = right_.column.type.scale;
    const int scale = result_.type.scale;
    const bool divides = op == ExprOp::divide;
    if (!divides && (op != ExprOp::multiply || scale == left + right)) return exact<Int128>(op);
    const Int128 factor = power_of_ten(divides ? scale - left + right : left + right - scale);
    return run<Int128>(
        [=](Int128 one, Int128 other, Int128& out) {
          const auto found =
              divides ? multiply_divide(one, factor, other) : multiply_divide(one, other, factor);
          out = found.value_or(0);
          // A result that is too small for its scale is as far out of range as one that is too large.
          return found && (out != 0 || one == 0 || other == 0);
        },
        divides);
  }

  Result<Column> real(ExprOp op) {
    return run<double>(
        [op](double one, double other, double& out) {
          out = op == ExprOp::add        ? one + other
                : op == ExprOp::subtract ? one - other
                : op == ExprOp::multiply ? one * other
                                         : one / other;
          return !std::isinf(out) || std::isinf(one) || std::isinf(other);
        },
        op == ExprOp::divide);
  }

 private:
  bool is_null(std::size_t row) const { return left_.column.is_null(row) || right_.column.is_null(row); }

  const KernelOperand& left_;
  const KernelOperand& right_;
  Column result_;
};

}  // namespace

Result<Column> calculate(ExprOp op, SqlType type, const KernelOperand& left, const KernelOperand& right,
                         std::size_t rows) {
  Calculation calculation(type, left, right, rows);
  if (type.is(TypeKind::decimal)) return calculation.decimal(op);
  return type.is(TypeKind::real) ? calculation.real(op) : calculation.exact<std::int64_t>(op);
}

Error out_of_range(SqlType type) {
  return invalid("overflow: a result is out of range for {}{}", type.name(),
                 type.is(TypeKind::integer)   ? "\nCast an operand to numeric."
                 : type.is(TypeKind::decimal) ? "\nCast an operand to double precision."
                                              : "");
}

Error division_by_zero() {
  return invalid("division by zero\nTo get NULL instead, divide by nullif(DIVISOR, 0).");
}

}  // namespace shoal
