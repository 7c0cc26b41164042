#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

std::string SqlType::name() const {
  switch (kind) {
    case TypeKind::boolean:
      return "boolean";
    case TypeKind::integer:
      return "bigint";
    case TypeKind::decimal:
      return "decimal(38," + std::to_string(scale) + ")";
    case TypeKind::real:
      return "double precision";
    case TypeKind::date:
      return "date";
    case TypeKind::timestamp:
      return has_nanoseconds() ? "timestamp(9)" : "timestamp";
    case TypeKind::interval:
      return "interval";
    case TypeKind::text:
      break;
  }
  return "text";
}

int order_of(SqlType type, const SqlValue& one, const SqlValue& other) {
  if (type.is(TypeKind::text)) return order_of(one.text, other.text);
  return type.is(TypeKind::real) ? order_of(one.real, other.real) : order_of(one.number, other.number);
}

}  // namespace shoal
