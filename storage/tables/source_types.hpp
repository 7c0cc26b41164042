#pragma once

#include <map>
#include <optional>
#include <shoal/result.hpp>
#include <string>

#include "storage/forms/columns/cold_table.hpp"
#include "storage/schemas/data_type.hpp"

namespace shoal {

/// The types that the schemas of Avro files and of stores give to their fields, which are not to be guessed.
class SourceTypes {
 public:
  /// A time stays a bare number if the table is declared to have a number there.
  explicit SourceTypes(const std::vector<TableColumn>& table);

  /// For the records that follow. Null for those with no schema. Refuses a field that stays a bare number,
  /// and that an earlier schema counted in other units.
  Result<> begin(const DataType* record);

  /// A cell of those records as its type is written: a date for a count of days. It may refer to `room`.
  Result<std::string_view> spell(std::string_view field, std::string_view cell, std::string& room) const;

  /// Empty if no schema settles it.
  std::optional<SqlType> type_of(std::string_view field) const;

 private:
  struct Declared {
    std::optional<SqlType> type;
    std::string unit;
  };

  std::vector<std::string> number_columns_;
  bool has_source_without_schema_ = false;
  std::map<std::string, Declared, std::less<>> declared_;
  /// Microseconds in one unit of each date and timestamp of the current schema.
  std::map<std::string, std::int64_t, std::less<>> units_us_;
};

}  // namespace shoal
