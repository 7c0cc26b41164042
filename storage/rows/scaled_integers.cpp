#include "storage/rows/scaled_integers.hpp"

#include <algorithm>

#include "storage/forms/columns/decimal.hpp"

namespace shoal {
namespace {

/// Any 64-bit integer times ten to this power is a decimal.
constexpr unsigned shift_max = 19;

unsigned scale_of_units(SqlType type) {
  return type == timestamp_type ? 6 : type.scale;
}

}  // namespace

bool can_unscale(unsigned scale, SqlType type) {
  if (type.is(TypeKind::real)) return scale <= scale_max;
  if (!type.is_exact() && !type.is(TypeKind::timestamp)) return false;
  return scale <= scale_of_units(type) && scale_of_units(type) - scale <= shift_max;
}

Column unscale(Column integers, unsigned scale, SqlType type) {
  if (!type.is(TypeKind::real) && !type.is_wide() && scale == scale_of_units(type)) {
    integers.type = type;
    return integers;
  }
  const std::span from(integers.values<std::int64_t>(), integers.size);
  Column column = Column::allocate(type, integers.size);
  column.id = integers.id;
  column.null_flags = integers.null_flags;
  if (type.is(TypeKind::real)) {
    std::ranges::transform(from, column.values<double>(), [scale](std::int64_t units) {
      return to_real({units, scale});
    });
    return column;
  }
  const Int128 factor = power_of_ten(scale_of_units(type) - scale);
  if (type.is_wide()) {
    std::ranges::transform(from, column.values<Int128>(), [factor](Int128 units) { return units * factor; });
  } else {
    std::ranges::transform(from, column.values<std::int64_t>(),
                           [factor](Int128 units) { return static_cast<std::int64_t>(units * factor); });
  }
  return column;
}

}  // namespace shoal
