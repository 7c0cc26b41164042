#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/expr/functions.hpp"
#include "storage/sql/expr/typing.hpp"

namespace shoal {
namespace {

constexpr auto other_names =
    std::to_array<std::pair<std::string_view, std::string_view>>({{"ceiling", "ceil"},
                                                                  {"char_length", "length"},
                                                                  {"character_length", "length"},
                                                                  {"log10", "log"},
                                                                  {"position", "strpos"},
                                                                  {"pow", "power"},
                                                                  {"substr", "substring"}});

constexpr unsigned rounded_real_scale = 18;

SqlType type_of_letter(char letter) {
  // In the order of TypeKind.
  return {static_cast<TypeKind>(std::string_view("binfdst").find(letter))};
}

bool accepts(char letter, const ExprPointer& arg) {
  if (letter == '*') return !arg->type.is(TypeKind::interval);
  const SqlType wanted = type_of_letter(letter);
  const bool is_akin =
      (wanted.is_number() && arg->type.is_number()) || (wanted.is_time() && arg->type.is_time());
  return arg->is_untyped || arg->type.kind == wanted.kind || (is_akin && arg->type.kind < wanted.kind);
}

Result<const SqlFunction*> find_function(std::string_view name, const Exprs& args) {
  std::vector<std::string> known;
  std::vector<std::string> forms;
  for (const auto family : {number_functions(), text_functions(), time_functions()}) {
    for (const SqlFunction& function : family) {
      if (function.name == name && std::ranges::equal(function.parameters, args, accepts)) return &function;
      if (!function.name.starts_with('#') && (known.empty() || known.back() != function.name))
        known.emplace_back(function.name);
      if (function.name != name) continue;
      std::vector<std::string> types;
      for (const char letter : function.parameters)
        types.push_back(letter == 'n' ? "numeric" : type_of_letter(letter).name());
      forms.push_back("(" + join(types, ", ") + ")");
    }
  }
  if (forms.empty())
    return invalid("the function {}() is not supported.{}", name, suggest_nearest(name, known));
  std::vector<std::string> given;
  for (const ExprPointer& arg : args) given.push_back(arg->type.name());
  return invalid("{}() cannot take ({})\nIt takes {}. Add a cast.", name, join(given, ", "),
                 join(forms, " or "));
}

/// The result types that depend on the value of an argument.
Result<> refine_type(Expr& call) {
  const std::string_view name = call.function->name;
  if ((name == "round" || name == "trunc") && call.args.size() == 2 && call.args[1]->is(ExprOp::constant)) {
    call.type.scale =
        static_cast<std::uint8_t>(std::clamp<Int128>(call.args[1]->value().number, 0, scale_max));
  }
  if (name == "extract" || name == "date_trunc") {
    if (!call.args[0]->is(ExprOp::constant))
      return invalid("{}() with a field that is not a constant is not supported", name);
    const std::string field = lower_ascii(call.args[0]->value().text);
    SHOAL_LET(scale, time_field_scale(field));
    call.args[0] = constant_expr(text_type, {.text = field});
    if (name == "extract") call.type.scale = scale != 0 && call.args[1]->type.has_nanoseconds() ? 9 : scale;
  }
  return {};
}

/// A function of two arguments, applied to any number in a tree that stays shallow.
Result<ExprPointer> fold_calls(std::string_view name, std::span<const ExprPointer> args) {
  if (args.size() == 1) return args.front();
  SHOAL_LET(left, fold_calls(name, args.first(args.size() / 2)));
  SHOAL_LET(right, fold_calls(name, args.subspan(args.size() / 2)));
  return call_expr(name, {left, right});
}

Result<ExprPointer> concat_expr(const Exprs& args) {
  Exprs texts{constant_expr(text_type, {})};
  for (const ExprPointer& arg : args) {
    SHOAL_LET(text, cast_expr(arg, text_type));
    // concat() writes a boolean as its first letter.
    SHOAL_LET(shown, arg->type.is(TypeKind::boolean) ? call_expr("left", {text, integer_expr(1)}) : text);
    texts.push_back(shown);
  }
  return fold_calls("#concat", texts);
}

struct IntervalUnit {
  std::string_view name;
  std::int64_t months;
  std::int64_t time_us;
};

const IntervalUnit* find_unit(std::string_view name) {
  static constexpr auto units = std::to_array<IntervalUnit>({{"year", 12, 0},
                                                             {"month", 1, 0},
                                                             {"mon", 1, 0},
                                                             {"week", 0, 7 * day_us},
                                                             {"day", 0, day_us},
                                                             {"hour", 0, hour_us},
                                                             {"minute", 0, minute_us},
                                                             {"min", 0, minute_us},
                                                             {"second", 0, second_us},
                                                             {"sec", 0, second_us},
                                                             {"millisecond", 0, 1000},
                                                             {"microsecond", 0, 1}});
  if (name.ends_with('s')) name.remove_suffix(1);
  const auto* found = std::ranges::find(units, name, &IntervalUnit::name);
  return found == units.end() ? nullptr : found;
}

}  // namespace

Result<ExprPointer> call_expr(std::string_view name, Exprs args) {
  for (const auto& [other, usual] : other_names) {
    if (name == other) name = usual;
  }
  if (name == "mod" && args.size() == 2) return binary_expr("%", args[0], args[1]);
  if (name == "concat" && !args.empty()) return concat_expr(args);
  if ((name == "greatest" || name == "least") && !args.empty()) {
    SHOAL_LET(unified, unify(std::move(args), name));
    return fold_calls("#" + std::string(name), unified);
  }
  if (name == "date_part") {
    SHOAL_LET(field, call_expr("extract", std::move(args)));
    return cast_expr(field, real_type);
  }
  // PostgreSQL's sqrt, power and stddev give a numeric for a numeric, so queries round them to some places.
  if ((name == "round" || name == "trunc") && args.size() == 2 && args[0]->type.is(TypeKind::real)) {
    SHOAL_LET(exact, cast_expr(args[0], decimal_type(rounded_real_scale)));
    args[0] = exact;
  }
  if (name == "substring" && args.size() > 1 && args[1]->is_untyped && !args[1]->value().is_null)
    return invalid("substring() with a pattern is not supported");
  SHOAL_LET(function, find_function(name, args));
  for (std::size_t index = 0; index < args.size(); ++index) {
    const char letter = function->parameters[index];
    if (letter == '*' || (letter == 'n' && args[index]->type.is(TypeKind::decimal))) continue;
    const bool keeps_digits = letter == 'n' || letter == 's';
    SHOAL_LET(type, keeps_digits ? common_type({args[index], constant_expr(type_of_letter(letter), {})}, name)
                                 : type_of_letter(letter));
    SHOAL_LET(cast, cast_expr(args[index], type));
    args[index] = cast;
  }
  const SqlType type = function->result == '=' ? args[0]->type : type_of_letter(function->result);
  Expr call{.op = ExprOp::call, .type = type, .args = std::move(args), .function = function};
  SHOAL_TRY(refine_type(call));
  return make_expr(std::move(call));
}

Result<ExprPointer> interval_expr(std::string_view text, std::string_view unit) {
  const Error unreadable = invalid(
      "the interval {} is not supported\nWrite whole years and months, as in interval '1 year 2 months 3 "
      "days 04:05:06'.",
      quote(text));
  std::vector<std::string> words = split(lower_ascii(text), ' ');
  std::erase(words, "");
  if (words.empty() || (!unit.empty() && words.size() != 1)) return unreadable;
  Int128 months = 0;
  Int128 time_us = 0;
  for (std::size_t at = 0; at < words.size(); ++at) {
    const bool may_be_clock =
        unit.empty() && words[at].find_first_not_of("0123456789:.") == std::string::npos;
    if (const auto clock =
            may_be_clock ? parse_moment("1970-01-01 " + words[at], DateOrder::unknown) : std::nullopt) {
      time_us += clock->time_us;
      continue;
    }
    const auto count = parse_decimal(words[at]);
    const IntervalUnit* found = find_unit(++at < words.size() ? words[at] : unit.empty() ? "second" : unit);
    if (!count || found == nullptr || !fits_integer(count->digits) || count->scale > 6) return unreadable;
    if (count->scale != 0 && (found->months != 0 || (!unit.empty() && unit != "second"))) return unreadable;
    months += count->digits * found->months;
    time_us += rescale({count->digits * found->time_us, count->scale}, 0).value();
    if (!fits_integer(months) || !fits_integer(time_us)) return unreadable;
  }
  return make_expr(ExprOp::interval, interval_type,
                   {constant_expr(integer_type, {months}), constant_expr(integer_type, {time_us})});
}

}  // namespace shoal
