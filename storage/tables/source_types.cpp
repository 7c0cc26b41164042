#include "storage/tables/source_types.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/forms/columns/calendar.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

const DataType& without_null(const DataType& type) {
  if (type.branches.size() != 2 || !type.takes_null()) return type;
  return *type.branches[type.branches[0]->kind == DataType::Kind::null ? 1 : 0];
}

/// 0 for what is no date or timestamp, or is finer than a table keeps.
std::int64_t unit_us_of(const DataType& type) {
  if (type.kind != DataType::Kind::integer) return 0;
  if (type.meaning == "date") return day_us;
  if (type.meaning.ends_with("timestamp-millis")) return 1000;
  return type.meaning.ends_with("timestamp-micros") ? 1 : 0;
}

std::optional<SqlType> column_type_of(const DataType& type) {
  using Kind = DataType::Kind;
  switch (type.kind) {
    case Kind::boolean:
      return boolean_type;
    case Kind::integer:
      if (unit_us_of(type) != 0) return unit_us_of(type) == day_us ? date_type : timestamp_type;
      return type.name == "uint64" || type.name == "fixed64" ? decimal_type(0) : integer_type;
    case Kind::real:
      return real_type;
    case Kind::decimal:
      return type.scale <= scale_max && type.precision <= digits_max ? decimal_type(type.scale) : text_type;
    case Kind::null:
      return std::nullopt;
    case Kind::record:
      // Protocol Buffers' own messages, such as its timestamps, have JSON that is not an object.
      return type.meaning.empty() ? std::optional(text_type) : std::nullopt;
    case Kind::choice: {
      const auto is_plain_number = [](const DataType* branch) {
        return branch->kind == Kind::null ||
               (branch->meaning.empty() && (branch->kind == Kind::integer || branch->kind == Kind::real));
      };
      return std::ranges::all_of(type.branches, is_plain_number) ? std::nullopt : std::optional(text_type);
    }
    default:
      return text_type;
  }
}

/// Numbers of two types are left to be inferred.
std::optional<SqlType> holding_both(std::optional<SqlType> one, std::optional<SqlType> other) {
  if (one == other) return one;
  return one == text_type || other == text_type ? std::optional(text_type) : std::nullopt;
}

}  // namespace

SourceTypes::SourceTypes(const std::vector<TableColumn>& table) {
  for (const TableColumn& column : table) {
    if (column.type.is_number()) number_columns_.push_back(column.name);
  }
}

Result<> SourceTypes::begin(const DataType* record) {
  units_us_.clear();
  has_source_without_schema_ |= record == nullptr;
  if (record == nullptr) return {};
  for (const DataType::Field& field : record->fields) {
    const DataType& type = without_null(*field.type);
    const std::int64_t unit_us = unit_us_of(type);
    const bool is_spelt = unit_us != 0 && !find_column(field.name, number_columns_);
    if (is_spelt) units_us_[field.name] = unit_us;
    const bool has_unit = type.kind == DataType::Kind::integer && type.meaning != type.name;
    const Declared own{column_type_of(type), has_unit && !is_spelt ? type.meaning : ""};
    Declared& known = declared_.try_emplace(field.name, own).first->second;
    if (!own.unit.empty() && !known.unit.empty() && own.unit != known.unit) {
      return within(field.name,
                    invalid("it is a {0}, and would be taken for a {1}\nWrite the file with a {1}.", own.unit,
                            known.unit));
    }
    known = {holding_both(known.type, own.type), own.unit.empty() ? known.unit : own.unit};
  }
  return {};
}

Result<std::string_view> SourceTypes::spell(std::string_view field, std::string_view cell,
                                            std::string& room) const {
  const auto unit = units_us_.find(field);
  if (unit == units_us_.end()) return cell;
  const auto count = parse_value(integer_type, cell);
  const Int128 time_us = count ? count->number * unit->second : 0;
  if (!count || time_us < Int128{day_min} * day_us || time_us >= Int128{day_max + 1} * day_us) {
    return within(field, invalid("{} is not a time in the years 1 to 9999\nCorrect it, or declare the column "
                                 "a bigint with `schema`.",
                                 quote(cell)));
  }
  room = unit->second == day_us ? format_date(static_cast<std::int64_t>(count->number))
                                : format_timestamp(static_cast<std::int64_t>(time_us));
  return std::string_view(room);
}

std::optional<SqlType> SourceTypes::type_of(std::string_view field) const {
  const auto found = declared_.find(field);
  if (found == declared_.end()) return std::nullopt;
  // Only text is sure to hold the cells of the other sources.
  return has_source_without_schema_ && found->second.type != text_type ? std::nullopt : found->second.type;
}

}  // namespace shoal
