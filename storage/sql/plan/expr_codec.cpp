#include "storage/sql/plan/expr_codec.hpp"

#include <shoal/filters.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/sealed.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/sql/expr/functions.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

constexpr SealedFormat filters_format{"SHOALFLT", 1, "list of filters"};
/// Of one filter. It also bounds how deeply the filter nests.
constexpr std::uint64_t filter_nodes_max = 500;
constexpr std::size_t listed_values_max = 1 << 20;

bool is_value_type(SqlType type) {
  if (type.is(TypeKind::decimal)) return type.scale <= scale_max;
  return type.kind <= TypeKind::text && (type.scale == 0 || type == nano_timestamp_type);
}

bool has_letter(SqlType type, char letter) {
  return std::string_view("binfdst").at(static_cast<std::size_t>(type.kind)) == letter;
}

bool is_sound_call(const Expr& call) {
  const auto fits = [&](char letter, const ExprPointer& arg) {
    return letter == '*' ? arg->type == call.type : has_letter(arg->type, letter);
  };
  if (call.function == nullptr || !std::ranges::equal(call.function->parameters, call.args, fits))
    return false;
  return call.function->result == '=' ? call.type.kind == call.args[0]->type.kind
                                      : has_letter(call.type, call.function->result);
}

bool is_sound_arithmetic(const Expr& expr) {
  constexpr int exponent_max = 38;
  if (expr.args.size() != 2 || !expr.type.is_number()) return false;
  const SqlType left = expr.args[0]->type;
  const SqlType right = expr.args[1]->type;
  const int exponent = expr.is(ExprOp::divide)     ? expr.type.scale - left.scale + right.scale
                       : expr.is(ExprOp::multiply) ? left.scale + right.scale - expr.type.scale
                                                   : 0;
  return left.kind == expr.type.kind && right.kind == expr.type.kind && exponent >= 0 &&
         exponent <= exponent_max;
}

bool is_sound_choice(const Expr& choice) {
  for (std::size_t index = 0; index < choice.args.size(); ++index) {
    const bool is_result = index % 2 == 1 || index + 1 == choice.args.size();
    if (choice.args[index]->type != (is_result ? choice.type : boolean_type)) return false;
  }
  return choice.args.size() % 2 == 1;
}

/// Whether its operands have the types that evaluate() takes for granted. They are not looked into.
bool is_sound_step(const Expr& expr) {
  const std::size_t count = expr.args.size();
  const auto are_all = [&](SqlType type) {
    return std::ranges::all_of(expr.args, [&](const ExprPointer& arg) { return arg->type == type; });
  };
  const bool is_test = expr.type == boolean_type;
  if (!is_value_type(expr.type) || expr.nodes > filter_nodes_max) return false;
  switch (expr.op) {
    case ExprOp::column:
      return count == 0;
    case ExprOp::constant:
      return count == 0 && expr.values.size == 1;
    case ExprOp::subquery:
    case ExprOp::interval:
      return false;
    case ExprOp::add:
    case ExprOp::subtract:
    case ExprOp::multiply:
    case ExprOp::divide:
    case ExprOp::modulo:
      return is_sound_arithmetic(expr);
    case ExprOp::equal:
    case ExprOp::not_equal:
    case ExprOp::less:
    case ExprOp::less_equal:
    case ExprOp::greater:
    case ExprOp::greater_equal:
    case ExprOp::not_distinct:
      return is_test && count == 2 && are_all(expr.args[0]->type);
    case ExprOp::all_of:
    case ExprOp::any_of:
      return is_test && are_all(boolean_type);
    case ExprOp::negation:
      return is_test && count == 1 && are_all(boolean_type);
    case ExprOp::is_null:
      return is_test && count == 1;
    case ExprOp::in_list:
      return is_test && count == 1 && expr.values.size != 0 && expr.values.size <= listed_values_max &&
             are_all(expr.values.type);
    case ExprOp::like:
      return is_test && count == 2 && are_all(text_type);
    case ExprOp::choice:
      return is_sound_choice(expr);
    case ExprOp::coalesce:
      return count != 0 && are_all(expr.type);
    case ExprOp::cast:
      return count == 1 && expr.args[0]->type != expr.type && can_cast(expr.args[0]->type, expr.type);
    case ExprOp::call:
      return is_sound_call(expr);
  }
  return false;
}

bool is_sound_throughout(const Expr& expr) {
  return is_sound_step(expr) &&
         std::ranges::all_of(expr.args, [](const ExprPointer& arg) { return is_sound_throughout(*arg); });
}

void list_steps(const Expr& expr, std::vector<const Expr*>& steps) {
  for (const ExprPointer& arg : expr.args) list_steps(*arg, steps);
  steps.push_back(&expr);
}

void write_step(wire::RowFilters::Step::Builder out, const Expr& expr) {
  out.setOp(static_cast<std::uint8_t>(expr.op));
  out.setKind(static_cast<std::uint8_t>(expr.type.kind));
  out.setScale(expr.type.scale);
  out.setOperands(expr.args.size());
  out.setColumn(expr.column);
  if (expr.function != nullptr) {
    out.setFunction(std::string(expr.function->name));
    out.setParameters(std::string(expr.function->parameters));
  }
  const RowBatch values{expr.values.size, {expr.values}};
  auto pages = out.initValues((values.rows + page_rows_max - 1) / page_rows_max);
  for (unsigned index = 0; index < pages.size(); ++index) {
    const std::size_t first = index * page_rows_max;
    const RowBatch some = values.slice(first, std::min(page_rows_max, values.rows - first));
    std::string bytes;
    encode_page(some.columns.front(), PageCompression::none, bytes);
    pages[index].setRows(some.rows);
    pages[index].setBytes(as_data(bytes));
  }
}

const SqlFunction* function_of(wire::RowFilters::Step::Reader step) {
  for (const auto family : {number_functions(), text_functions(), time_functions()}) {
    for (const SqlFunction& function : family) {
      if (function.name == as_view(step.getFunction()) &&
          function.parameters == as_view(step.getParameters()))
        return &function;
    }
  }
  return nullptr;
}

Error unsound_filters() {
  return invalid("the query's filters are malformed, or are from a later release\nUpgrade every node.");
}

Result<Column> read_step_values(wire::RowFilters::Step::Reader step, SqlType type) {
  if (!is_value_type(type) || step.getValues().size() > listed_values_max / page_rows_max)
    return unsound_filters();
  std::vector<RowBatch> pages;
  for (const auto page : step.getValues()) {
    if (page.getRows() == 0 || page.getRows() > page_rows_max) return unsound_filters();
    SHOAL_LET(values, decode_page(as_view(page.getBytes()), type, page.getRows()));
    pages.push_back({values.size, {values}});
  }
  return pages.empty() ? Column() : join_batches(pages).columns.front();
}

Result<Exprs> read_filters(wire::RowFilters::Reader filters, const std::map<ColumnId, SqlType>& columns) {
  Exprs stack;
  for (const auto step : filters.getSteps()) {
    if (step.getOperands() > stack.size()) return unsound_filters();
    const auto operands = stack.end() - step.getOperands();
    Expr expr{.op = static_cast<ExprOp>(step.getOp()),
              .type = {static_cast<TypeKind>(step.getKind()), step.getScale()},
              .args = Exprs(operands, stack.end()),
              .column = step.getColumn(),
              .function = function_of(step)};
    stack.erase(operands, stack.end());
    for (const ExprPointer& arg : expr.args) expr.nodes += arg->nodes;
    SHOAL_LET(values, read_step_values(step, expr.args.empty() ? expr.type : expr.args[0]->type));
    expr.values = std::move(values);
    const auto column = columns.find(expr.column);
    if (expr.is(ExprOp::column) && (column == columns.end() || column->second != expr.type))
      return unsound_filters();
    if (!is_sound_step(expr)) return unsound_filters();
    stack.push_back(std::make_shared<Expr>(std::move(expr)));
  }
  if (!std::ranges::all_of(stack, [](const ExprPointer& filter) { return filter->type == boolean_type; }))
    return unsound_filters();
  return stack;
}

}  // namespace

bool can_encode_filter(const Expr& filter) {
  return filter.type == boolean_type && is_sound_throughout(filter);
}

std::string encode_filters(const Exprs& filters) {
  if (filters.empty()) return {};
  std::vector<const Expr*> steps;
  for (const ExprPointer& filter : filters) list_steps(*filter, steps);
  const auto message = Message<wire::RowFilters>::build([&](wire::RowFilters::Builder out) {
    auto list = out.initSteps(steps.size());
    for (unsigned index = 0; index < list.size(); ++index) write_step(list[index], *steps[index]);
  });
  return seal(filters_format, *message);
}

Result<Exprs> decode_filters(std::string_view bytes, const std::map<ColumnId, SqlType>& columns) {
  if (bytes.empty()) return Exprs();
  SHOAL_LET(message, unseal<wire::RowFilters>(filters_format, bytes));
  try {
    return read_filters(*message, columns);
  } catch (const kj::Exception&) {
    return unsound_filters();
  }
}

}  // namespace shoal
