#pragma once

#include <memory>

#include "storage/forms/columns/records/page_outline.hpp"
#include "storage/forms/columns/records/sparse_values.hpp"

namespace shoal {

class ColumnsData;

/// Texts that only some rows of a page have.
struct SparseTexts {
  /// Rising.
  RowNumbers rows;
  /// One for each of `rows`. None is NULL.
  Column texts;

  std::optional<std::string_view> at(std::uint32_t row) const;
};

/// The keys of a page as they are stored, so that only those that are wanted need be spelled.
struct PageKeys {
  FieldSpelling spelling;
  Column stored;

  /// Replaces `key`.
  void spell(std::uint32_t row, std::string& key) const;
  std::optional<std::uint32_t> find(std::string_view key) const;
};

/// Up to `page_rows_max` records, column by column. Opening it reads only its outline. Each call below reads,
/// checks and decodes only what it gives, and fails with `damaged`. Columns own their memory, and the page
/// keeps its file mapped. Safe across threads.
///
/// A value is split into fields only if check_json() passes it, it is an object, and its names are distinct.
/// Others are kept whole, and so are objects that are very large or deep, or that have a very rare name. A
/// row whose value is whole is NULL in every field.
class RecordPage {
 public:
  static Result<RecordPage> open(std::shared_ptr<const ColumnsData> data, std::uint64_t offset);

  const PageOutline& outline() const { return outline_; }
  std::size_t rows() const { return outline_.rows; }
  std::span<const PageField> fields() const { return outline_.fields; }
  /// By its exact name. Null if no split record has it.
  const PageField* find(std::string_view name) const;
  /// What it takes in its file.
  std::uint64_t stored_bytes() const { return outline_bytes_ + outline_.body_bytes(); }

  /// Text: each row's key.
  Result<Column> keys() const;
  /// Of the type `field.spelling.type()`, with a slot for each row. A row is NULL unless its value is typed.
  Result<Column> values(const PageField& field) const;
  /// The same rows as text: a string's characters, and anything else as it was written.
  Result<Column> contents(const PageField& field) const;
  /// The same rows as they are stored, for FieldSpelling::spell().
  Result<Column> stored_values(const PageField& field) const;
  /// stored_values() as decode_page() takes them. If every row is typed, nothing is decoded.
  Result<std::string> encoded_values(const PageField& field) const;
  /// The field's other values but null, as the JSON that was written, with a string's quotes and escapes.
  Result<SparseTexts> exceptions(const PageField& field) const;
  Result<SparseTexts> whole_values() const;

  /// Two rows of the type of values(): its least and its greatest. Nothing for text, or if no value is typed.
  static std::optional<Column> bounds(const PageField& field);

  // For restoring records. See RecordRestorer.
  Result<Column> joints() const;
  Result<Column> shapes() const;
  Result<PageKeys> stored_keys() const;
  Result<SparseValues> typed_values(const PageField& field) const;

  Error damage() const;

 private:
  RecordPage() = default;

  Result<std::string> checked_bytes(const PageBlock& block) const;
  /// `count` values, which are spread over `slots` rows.
  Result<SparseValues> read(const PageBlock& block, SqlType type, std::size_t count, std::size_t slots) const;
  Result<SparseTexts> read_texts(const PageBlock& block, std::size_t count) const;

  std::shared_ptr<const ColumnsData> data_;
  std::uint64_t offset_ = 0;
  std::uint64_t outline_bytes_ = 0;
  PageOutline outline_;
};

}  // namespace shoal
