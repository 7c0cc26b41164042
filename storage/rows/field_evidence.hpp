#pragma once

#include "storage/rows/record_splitter.hpp"
#include "storage/tables/cell_readings.hpp"
#include "storage/tables/number_doubts.hpp"

namespace shoal {

enum class FieldOrigin : std::uint8_t { declared, pushed, written };

/// Orders a store's columns, so that a write moves none that was pushed.
struct FieldRank {
  FieldOrigin origin = FieldOrigin::written;
  /// The most fields that come before it in any record.
  std::uint32_t place = 0;

  void merge(FieldRank other);
  bool operator==(const FieldRank&) const = default;
};

/// What is known of the values of one field, in a form that can be merged. With no declared type, it chooses
/// the type that TypeSurvey would.
struct FieldEvidence {
  FieldRank rank;
  std::optional<SqlType> declared;
  std::string arrow_field;
  /// Whether `arrow_field` may not hold every value.
  bool outgrows_arrow = false;
  bool is_plain = true;

  // Of the values that `declared` does not hold.
  CellReadings readings;
  bool has_doubt = false;
  FractionLengths string_fractions;

  void declare(const DeclaredField& field);
  void observe(const JsonCell& cell);
  void merge(const FieldEvidence& other);

  /// Whether no more values can change its type from text.
  bool is_settled() const { return declared == text_type || !readings.has_reading(); }
  bool has_decimal_commas() const;
  /// With no name. `has_comma_fields` says whether any field of the store has_decimal_commas().
  TableColumn column(bool has_comma_fields) const;

  bool operator==(const FieldEvidence&) const = default;
};

/// The value of a cell in a column that FieldEvidence chose. Empty unless the column holds it, and could have
/// been chosen for it. A blank cell is NULL, except as text.
std::optional<SqlValue> read_cell(std::string_view cell, const TableColumn& column);

}  // namespace shoal
