#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/arrow/arrow_field.hpp"

namespace shoal {

class ArrowJsonBuilder;

inline constexpr std::size_t columns_bytes_max = std::size_t{4} << 20;

/// The types of records that were made from Arrow rows. Each value is a JSON object as ArrowJsonWriter writes
/// it, so the types restore the row. A member that a value lacks is null.
struct RecordColumns {
  /// A record, whose children are the columns.
  ArrowField schema;
  /// The columns that made the key, in order. The values have them too. Empty unless they spell every key.
  std::vector<std::string> key;

  bool operator==(const RecordColumns&) const = default;
};

/// The form that manifests and the catalog keep.
std::string encode_columns(const RecordColumns& columns);
/// Safe on bytes from anyone. No bytes give nothing.
Result<std::optional<RecordColumns>> decode_columns(std::string_view stored);

/// The stored columns of two sets of records together. Empty if either is. Fails, naming the column, if no
/// type holds both.
Result<std::string> merge_columns(std::string_view earlier, std::string_view later);

/// The same, when the later records have no types of their own, fit the earlier ones, and have that key.
Result<std::string> merge_untyped(std::string_view earlier, const std::vector<std::string>& key);

/// Finds whether records that come with no types, as from JSON, fit those of the records that they join.
class ColumnsCheck {
 public:
  explicit ColumnsCheck(std::string_view stored);
  ~ColumnsCheck();

  /// Fails for the first value that does not fit, and looks at no later one.
  Result<> add(std::string_view value);

 private:
  std::unique_ptr<ArrowField> schema_;
  std::unique_ptr<ArrowJsonBuilder> builder_;
};

/// What to tell a user when a store cannot keep its types.
std::string types_are_dropped(const Error& cause);

}  // namespace shoal
