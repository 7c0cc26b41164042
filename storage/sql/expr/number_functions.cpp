#include <algorithm>
#include <array>
#include <cmath>

#include <shoal/errors.hpp>
#include "storage/forms/columns/decimal.hpp"
#include "storage/sql/expr/functions.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

using Outcome = Result<SqlValue>;

Decimal decimal_of(const FunctionCall& call) {
  return {call.args[0].number, call.expr.args[0]->type.scale};
}

Outcome exact_abs(FunctionCall& call) {
  Int128 value = call.args[0].number;
  if ((value < 0 && __builtin_sub_overflow(Int128{0}, value, &value)) ||
      (call.expr.type.is(TypeKind::integer) && !fits_integer(value)))
    return out_of_range(call.expr.type);
  return SqlValue{value};
}

/// To the number of places in the second argument, if there is one.
template <bool Rounds>
Outcome cut_decimal(FunctionCall& call) {
  const Decimal value = decimal_of(call);
  const std::int64_t places =
      std::clamp<std::int64_t>(call.args.size() > 1 ? call.integer(1) : 0, -100, value.scale);
  if (value.scale - places > digits_max) return SqlValue{};
  const Int128 unit = power_of_ten(value.scale - places);
  const auto units = Rounds ? multiply_divide(value.digits, 1, unit) : value.digits / unit;
  const auto digits = units ? multiply_divide(*units, unit, 1) : std::nullopt;
  const auto result = digits ? rescale({*digits, value.scale}, call.expr.type.scale) : std::nullopt;
  if (!result) return out_of_range(call.expr.type);
  return SqlValue{*result};
}

template <int Direction>
Outcome whole_towards(FunctionCall& call) {
  const Decimal value = decimal_of(call);
  const Int128 unit = power_of_ten(value.scale);
  return SqlValue{value.digits / unit + (value.digits % unit * Direction > 0 ? Direction : 0)};
}

Outcome checked(const FunctionCall& call, double result) {
  if (std::isfinite(result) ||
      !std::ranges::all_of(call.args, [](const SqlValue& arg) { return std::isfinite(arg.real); }))
    return SqlValue{.real = result};
  return invalid("{}() has no finite value for {}", call.expr.function->name, call.args[0].real);
}

template <double (*Function)(double)>
Outcome on_real(FunctionCall& call) {
  return checked(call, Function(call.args[0].real));
}

Outcome real_power(FunctionCall& call) {
  return checked(call, std::pow(call.args[0].real, call.args[1].real));
}

Outcome sign_of(FunctionCall& call) {
  return SqlValue{order_of(call.args[0].number, Int128{0}),
                  static_cast<double>(order_of(call.args[0].real, 0.0))};
}

/// A value, and the digits that its type allows.
Outcome check_precision(FunctionCall& call) {
  const Int128 bound = power_of_ten(call.integer(1));
  if (call.args[0].number < bound && call.args[0].number > -bound) return call.args[0];
  return invalid("overflow: {} does not fit numeric({},{})", format_decimal(decimal_of(call)),
                 call.integer(1), call.expr.type.scale);
}

/// A value, and the bits that its type allows.
Outcome check_bits(FunctionCall& call) {
  const Int128 top = call.args[0].number >> (call.integer(1) - 1);
  if (top == 0 || top == -1) return call.args[0];
  return invalid("overflow: {} does not fit an integer of {} bits\nCast to bigint.", call.integer(0),
                 call.integer(1));
}

/// A subquery's value, and how many rows it gave.
Outcome only_row(FunctionCall& call) {
  if (call.integer(1) <= 1) return call.args[0];
  return invalid(
      "a subquery that is used as a value gave more than one row\nAdd an aggregate or LIMIT 1, or use IN.");
}

template <int Direction>
Outcome extreme(FunctionCall& call) {
  if (call.args[0].is_null || call.args[1].is_null) return call.args[call.args[0].is_null ? 1 : 0];
  return call.args[order_of(call.expr.type, call.args[0], call.args[1]) * Direction >= 0 ? 0 : 1];
}

constexpr auto number_table = std::to_array<SqlFunction>({
    {"abs", "i", '=', exact_abs},
    {"abs", "n", '=', exact_abs},
    {"abs", "f", '=', on_real<std::fabs>},
    {"sign", "n", 'n', sign_of},
    {"sign", "f", 'f', sign_of},
    {"round", "n", 'n', cut_decimal<true>},
    {"round", "ni", '=', cut_decimal<true>},
    {"round", "f", 'f', on_real<std::nearbyint>},
    {"trunc", "n", 'n', cut_decimal<false>},
    {"trunc", "ni", '=', cut_decimal<false>},
    {"trunc", "f", 'f', on_real<std::trunc>},
    {"floor", "n", 'n', whole_towards<-1>},
    {"floor", "f", 'f', on_real<std::floor>},
    {"ceil", "n", 'n', whole_towards<1>},
    {"ceil", "f", 'f', on_real<std::ceil>},
    {"sqrt", "f", 'f', on_real<std::sqrt>},
    {"exp", "f", 'f', on_real<std::exp>},
    {"ln", "f", 'f', on_real<std::log>},
    {"log", "f", 'f', on_real<std::log10>},
    {"power", "ff", 'f', real_power},
    {"#precision", "ni", '=', check_precision},
    {"#bits", "ii", '=', check_bits},
    {"#only_row", "*i", '=', only_row, true},
    {"#greatest", "**", '=', extreme<1>, true},
    {"#least", "**", '=', extreme<-1>, true},
});

}  // namespace

std::span<const SqlFunction> number_functions() {
  return number_table;
}

}  // namespace shoal
