#pragma once

#include <shoal/result.hpp>

#include "storage/forms/columns/packed_numbers.hpp"

namespace shoal {

// A page is the stored form of some rows of one column. docs/internals/table-format.md describes it.

enum class PageCompression { none, zstd };

/// Adds a page to the end of `out`.
void encode_page(const Column& column, PageCompression compression, std::string& out);

/// Takes the page that `bytes` start with.
Result<std::string_view> take_page(std::string_view& bytes);

/// The values of a page, which are decoded only for the rows that are asked for, if its encoding allows.
class PageValues {
 public:
  /// As decode_page(). The bytes must outlive the result, unless it is given their `owner`.
  static Result<PageValues> open(std::string_view page, SqlType type, std::size_t rows,
                                 std::shared_ptr<const void> owner = nullptr);
  explicit PageValues(Column decoded) : decoded_(std::move(decoded)) {}

  Result<Column> read(const PickedRows& rows) const;

  /// Null unless the values are packed integers, none of them NULL.
  const PackedNumbers* numbers() const { return packed_ && !dictionary() ? &*packed_ : nullptr; }
  /// Has the packed integers, which there must be, stand for the digits of a decimal.
  void read_as_decimal(std::uint8_t scale) { decoded_.type = decimal_type(scale); }
  bool has_nulls() const { return decoded_.null_flags != nullptr; }
  /// Null unless each row is one of these texts.
  const Column* dictionary() const {
    return packed_ && decoded_.type.is(TypeKind::text) ? &decoded_ : nullptr;
  }
  /// Those of the rows that have one of these entries of the dictionary, which rise.
  Result<RowNumbers> select_entries(const PickedRows& rows, const RowNumbers& entries) const;

 private:
  bool take_body(std::string_view& bytes, std::size_t rows);
  bool take_values(std::string_view& bytes, std::size_t rows);

  /// Every row, or the dictionary, or else only the type.
  Column decoded_;
  /// Each row's number, or its entry in the dictionary.
  std::optional<PackedNumbers> packed_;
  std::shared_ptr<const void> owner_;
};

/// Any bytes are safe: those that are no page of that type and that many rows are `damaged`.
Result<Column> decode_page(std::string_view page, SqlType type, std::size_t rows);

/// A batch with its columns' types and ids, for files that last no longer than the process.
std::string encode_batch(const RowBatch& batch);
Result<RowBatch> decode_batch(std::string_view bytes);

}  // namespace shoal
