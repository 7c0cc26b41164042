#pragma once

#include <memory>
#include <span>
#include <vector>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

/// Names a column within a batch: its place in a table, or a number that a query's plan gave it.
using ColumnId = std::uint32_t;

/// Positions in a batch.
using RowNumbers = std::vector<std::uint32_t>;

/// How many rows are stored, and worked on, together.
inline constexpr std::size_t page_rows_max = 8192;

/// Values of one type. Copies share the memory, which only its maker writes to.
///
/// The slot of a NULL holds zero or an empty text, so loops need not test for it.
struct Column {
  SqlType type;
  ColumnId id = 0;
  std::size_t size = 0;
  std::shared_ptr<void> slots;
  std::shared_ptr<void> null_flags;        ///< A byte a row. Absent if no row is NULL.
  std::shared_ptr<const void> text_owner;  ///< Keeps alive what the slots of a text column point to.

  /// Its slots are left for the caller to fill.
  static Column allocate(SqlType type, std::size_t size);
  /// Copies the text once.
  static Column repeat(SqlType type, const SqlValue& value, std::size_t size);

  /// `T` is the type's layout: see with_layout().
  template <class T>
  T* values() const {
    return static_cast<T*>(slots.get());
  }
  std::uint8_t* nulls() const { return static_cast<std::uint8_t*>(null_flags.get()); }
  bool is_null(std::size_t row) const { return null_flags && nulls()[row] != 0; }
  SqlValue at(std::size_t row) const;

  /// The flags, which are made, all clear, if there are none.
  std::uint8_t* ensure_nulls();
  /// Makes NULL each row that is NULL in `other`.
  void take_nulls_of(const Column& other);

  std::uint64_t text_bytes() const;
  Column gather(std::span<const std::uint32_t> rows) const;
};

/// Rows, as columns of equal size. There may be rows and no columns.
struct RowBatch {
  std::size_t rows = 0;
  std::vector<Column> columns;

  /// It must be there.
  const Column& column(ColumnId id) const;
  RowBatch gather(std::span<const std::uint32_t> positions) const;
  RowBatch slice(std::size_t first, std::size_t count) const;
  /// What it takes after join_batches().
  std::uint64_t bytes() const;
};

/// One batch of the rows of several, which have the same columns in the same order. There is at least one.
/// The result keeps alive no text but its own.
RowBatch join_batches(std::span<const RowBatch> batches);

/// The same rows, keeping alive no text but their own.
RowBatch with_own_text(RowBatch batch);

/// Memory that is not cleared.
std::shared_ptr<void> allocate_bytes(std::size_t bytes);

/// A column that grows, and that owns its text.
class ColumnBuilder {
 public:
  explicit ColumnBuilder(SqlType type, ColumnId id = 0);

  void add(const SqlValue& value);
  void add_rows(const Column& from, std::span<const std::uint32_t> rows);
  /// Adds that many zeros or empty texts, or else NULLs.
  void add_blanks(std::size_t count, bool are_null);
  void set(std::size_t row, const SqlValue& value);

  /// Always has null flags. A later add() may move its slots.
  const Column& column() const { return column_; }
  std::uint64_t bytes() const { return capacity_ * (column_.type.width() + 1) + text_bytes_; }

  /// Gives up the column, and starts again.
  Column finish();

 private:
  void make_room(std::size_t count);
  std::string_view keep(std::string_view text);

  Column column_;
  std::size_t capacity_ = 0;
  std::shared_ptr<std::vector<std::shared_ptr<void>>> blocks_;
  std::span<char> room_;
  std::uint64_t text_bytes_ = 0;
};

}  // namespace shoal
