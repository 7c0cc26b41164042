#pragma once

#include <optional>

#include "storage/forms/columns/column.hpp"

namespace shoal {

/// The values that some or all of a page's rows have. It is what a block of a page holds.
struct SparseValues {
  /// None is NULL.
  Column values;
  /// The row of each value, rising. It may be empty if every row has one.
  RowNumbers rows;

  /// The place of a row's value, if it has one.
  std::optional<std::size_t> find(std::uint32_t row) const;
  std::uint32_t row_of(std::size_t place) const { return rows.empty() ? place : rows[place]; }
  /// A column of `slots` rows, of which those with no value are NULL.
  Column spread(std::size_t slots) const;

  /// Appends a table's page of the values, after a page of bits for the rows if only some have one.
  void encode(std::size_t slots, std::string& out) const;
  /// Any bytes are safe. Nothing unless they hold `count` values, in `slots` rows.
  static std::optional<SparseValues> decode(std::string_view bytes, SqlType type, std::size_t count,
                                            std::size_t slots);
};

}  // namespace shoal
