#include "storage/forms/columns/widening.hpp"

#include <algorithm>
#include <limits>

#include "storage/forms/columns/decimal.hpp"

namespace shoal {
namespace {

unsigned count_whole_digits(std::string_view bound) {
  bound.remove_prefix(std::min(bound.find_first_not_of("-0"), bound.size()));
  return std::min(bound.find('.'), bound.size());
}

}  // namespace

bool widens_to(SqlType from, SqlType to) {
  return from.is(TypeKind::decimal) &&
         (to.is(TypeKind::real) || (to.is(TypeKind::decimal) && to.scale > from.scale));
}

std::vector<DecimalExtent> decimal_extents(const ColdTable& table) {
  std::vector<DecimalExtent> extents(table.columns.size());
  for (const TableSegment& segment : table.segments) {
    const std::uint64_t rows = segment.rows();
    for (std::size_t index = 0; index < extents.size(); ++index) {
      const ColumnChunk& chunk = segment.chunks[index];
      if (chunk.nulls == rows) continue;
      const unsigned whole_digits =
          chunk.is_bounded ? std::max(count_whole_digits(chunk.least), count_whole_digits(chunk.greatest))
                           : digits_max;
      const unsigned scale = chunk.stored_scale.value_or(table.columns[index].type.scale);
      extents[index].whole_digits = std::max(extents[index].whole_digits, whole_digits);
      extents[index].fits_real &= whole_digits + scale <= std::numeric_limits<double>::digits10;
    }
  }
  return extents;
}

Result<Column> widen_decimals(Column column, SqlType type) {
  if (column.type == type) return column;
  Column wider = Column::allocate(type, column.size);
  wider.null_flags = column.null_flags;
  for (std::size_t row = 0; row < column.size; ++row) {
    const Decimal value{column.values<Int128>()[row], column.type.scale};
    if (type.is(TypeKind::real)) {
      wider.values<double>()[row] = to_real(value);
    } else if (const auto digits = rescale(value, type.scale)) {
      wider.values<Int128>()[row] = *digits;
    } else {
      return Error{ErrorCode::damaged, "it is damaged: a number lies outside its column's bounds"};
    }
  }
  return wider;
}

}  // namespace shoal
