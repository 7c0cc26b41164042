#include "storage/tables/number_doubts.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/forms/columns/value_text.hpp"

namespace shoal {
namespace {

constexpr std::size_t twin_cells_max = 4096;
constexpr std::size_t twin_values_max = 256;
constexpr std::size_t twin_bytes_max = 12;

bool prints_as_decimal(std::string_view cell, const NumberCell& number) {
  return number.exact && format_decimal(*number.exact) == cell;
}

bool prints_as_real(std::string_view cell) {
  const auto real = parse_value(real_type, cell);
  return real && format_value(real_type, *real) == cell;
}

}  // namespace

void FractionLengths::merge(const FractionLengths& other) {
  if (other.shortest > 0 && (shortest == 0 || other.shortest < shortest)) shortest = other.shortest;
  longest = std::max(longest, other.longest);
  has_end_zero |= other.has_end_zero;
}

void NumberStrings::add(std::string_view cell, const NumberCell& number, const ShowCell& show) {
  const unsigned scale = number.scale();
  if (narrowest_.shown.empty() || scale < narrowest_.scale) narrowest_ = {show(), scale};
  if (widest_.shown.empty() || scale > widest_.scale) widest_ = {show(), scale};
  fractions_.add(number);
  if (unlike_decimal_.empty() && !prints_as_decimal(cell, number)) unlike_decimal_ = show();
  const bool is_small_integer = scale == 0 && number.digits < 10 && unlike_decimal_.empty();
  if (unlike_real_.empty() && !is_small_integer && !prints_as_real(cell)) unlike_real_ = show();
}

std::string NumberStrings::changed_by(const TableColumn& column) const {
  if (column.type.is(TypeKind::real)) return unlike_real_;
  if (!unlike_decimal_.empty()) return unlike_decimal_;
  if (narrowest_.scale != column.type.scale) return narrowest_.shown;
  return widest_.scale != column.type.scale ? widest_.shown : std::string();
}

void TwinNumbers::add(std::string_view cell, const NumberCell& number, const ShowCell& show) {
  if (!number.has_point || number.has_exponent || cell.size() > twin_bytes_max) return;
  if (!found_.empty() || ++cells_ > twin_cells_max) return;
  const std::string_view value = cell.substr(0, cell.find_last_not_of('0') + 1);
  if (value.ends_with('.') || value.ends_with(',')) return;
  const auto known = lengths_.find(value);
  if (known == lengths_.end()) {
    if (lengths_.size() < twin_values_max) lengths_.emplace(value, cell.size());
  } else if (known->second != cell.size()) {
    std::string twin(value);
    twin.resize(known->second, '0');
    found_ = fmt::format("{} and {}", quote(twin), show());
  }
}

}  // namespace shoal
