#pragma once

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>
#include <string>
#include <vector>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

class StoreCodec;

inline constexpr std::string_view key_column_name = "_key";
inline constexpr std::string_view value_column_name = "_value";

/// A field's column has its name, unless that could be taken for one of the two above. Then "_2" is added.
std::string column_of_field(std::string_view field);
/// Nothing for `_key` and `_value`.
std::optional<std::string_view> field_of_column(std::string_view column);

/// Whether the text starts as a JSON object does.
bool opens_object(std::string_view text);

/// A JSON value other than null, before it has a type.
struct JsonCell {
  enum class Kind : std::uint8_t { string, number, boolean, nested };

  Kind kind = Kind::string;
  /// A string's characters, and anything else as it was written.
  std::string_view text;

  /// `json` is valid, and is not null. The text may be in `room`.
  static JsonCell of(std::string_view json, std::string& room);
};

struct RecordField {
  std::string_view name;
  /// Valid JSON, which may be null.
  std::string_view json;
};

/// What a schema or a Parquet file says of a field.
struct DeclaredField {
  std::string name;
  /// Empty if it is left to the values.
  std::optional<SqlType> type;
  /// As in a TableColumn.
  std::string arrow_field;
  /// Whether its text is always that of one string or number in the record.
  bool is_plain = true;
};

/// For the `columns` of a manifest, which may be empty.
Result<std::vector<DeclaredField>> declared_fields_of(std::string_view columns);

/// Takes a store's records apart as SQL sees them. For one thread at a time.
class RecordSplitter {
 public:
  /// `codec` is null unless the store has a schema.
  explicit RecordSplitter(std::shared_ptr<const StoreCodec> codec = nullptr);
  RecordSplitter(RecordSplitter&&) noexcept;
  ~RecordSplitter();

  /// Whether keys and values are text as they are stored.
  bool is_plain() const;
  /// The fields that the store's schemas declare, if every value is a record of one. Otherwise empty.
  const std::vector<DeclaredField>& declared_fields() const;

  // These take what is stored. What each gives lasts until its next call, and as long as its argument.

  Result<std::string_view> key_text(std::string_view key);
  /// JSON, if the store has a schema.
  Result<std::string_view> value_text(std::string_view value);

  /// The top-level members of what value_text() gave, or none unless that is a JSON object. A name may come
  /// more than once, and then the last counts.
  std::span<const RecordField> fields(std::string_view text);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace shoal
