#include "storage/forms/columns/arrow_columns.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/columns/decimal.hpp"

namespace shoal {
namespace {

std::string natural_format(SqlType type) {
  switch (type.kind) {
    case TypeKind::boolean:
      return "b";
    case TypeKind::integer:
      return "l";
    case TypeKind::decimal:
      return fmt::format("d:{},{}", digits_max, type.scale);
    case TypeKind::real:
      return "g";
    case TypeKind::date:
      return "tdD";
    case TypeKind::timestamp:
      return type.has_nanoseconds() ? "tsn:" : "tsu:";
    default:
      return "u";
  }
}

/// JSON has a float's shortest digits, which a wider type would take for another number.
bool has_same_floats(const ArrowField& own, const ArrowField& wider) {
  if (own.kind() == ArrowField::Kind::real) return own.format == wider.format;
  for (std::size_t index = 0; index < own.children.size(); ++index) {
    if (!has_same_floats(own.children[index], wider.children[index])) return false;
  }
  return true;
}

}  // namespace

SqlType sql_type_of(const ArrowField& field) {
  using Kind = ArrowField::Kind;
  switch (field.kind()) {
    case Kind::boolean:
      return boolean_type;
    case Kind::integer:
      return field.is_unsigned() && field.bits() == 64 ? decimal_type(0) : integer_type;
    case Kind::duration:
      return decimal_type(field.second_digits());
    case Kind::real:
      return real_type;
    case Kind::decimal: {
      const bool fits =
          field.precision() <= digits_max && field.scale() >= 0 && field.scale() <= int{scale_max};
      return fits ? decimal_type(field.scale()) : text_type;
    }
    case Kind::date:
      return date_type;
    case Kind::timestamp:
      return field.second_digits() == 9 ? nano_timestamp_type : timestamp_type;
    default:
      return text_type;
  }
}

bool is_nested(const ArrowField& field) {
  using Kind = ArrowField::Kind;
  const Kind kind = field.kind();
  return kind == Kind::list || kind == Kind::record || kind == Kind::map;
}

bool keeps_order(const ArrowField& field) {
  return field.kind() == ArrowField::Kind::text || !sql_type_of(field).is(TypeKind::text);
}

Result<TableColumn> column_for(const ArrowField& field) {
  return TableColumn{.name = field.name, .type = sql_type_of(field), .arrow_field = encode_field(field)};
}

Result<ArrowField> field_for(const TableColumn& column) {
  if (column.arrow_field.empty()) return ArrowField{column.name, natural_format(column.type)};
  SHOAL_LET(field, decode_field(column.arrow_field));
  field.name = column.name;
  return std::move(field);
}

std::optional<ArrowField> widen_field(const ArrowField& own, const ArrowField& other) {
  auto merged = merge_fields(own, other);
  if (!merged || sql_type_of(*merged) != sql_type_of(own)) return {};
  // Equal values that are kept as text must have equal texts.
  const bool has_digits = own.kind() == ArrowField::Kind::time || own.kind() == ArrowField::Kind::decimal;
  if (has_digits && !keeps_order(own) && merged->format != own.format) return {};
  if (is_nested(own) && !has_same_floats(own, *merged)) return {};
  return *std::move(merged);
}

}  // namespace shoal
