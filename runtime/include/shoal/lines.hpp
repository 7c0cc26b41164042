#pragma once

#include <shoal/stores.capnp.h>

#include <cstdint>
#include <optional>
#include <shoal/sql.hpp>
#include <string>
#include <string_view>

namespace shoal {

// Results as lines of text, the same for the command and for HTTP.

// Each adds one line of JSON to `out`. A value that is JSON is embedded, other text is a string, and other
// bytes are in base64. StoreView gives the lines of whole records.

/// A search's match. It has a value if records were asked for.
void add_match_json(std::string& out, std::string_view key, std::optional<std::string_view> value);
/// Bytes of a flat store.
void add_excerpt_json(std::string& out, std::uint64_t offset, std::string_view bytes);
/// A write that was applied. A transform has a value.
void add_written_json(std::string& out, std::string_view key, std::optional<std::string_view> value);

/// Such as "+ alice". The sign is +, - or ~, and a key that is not plain text is quoted.
std::string change_text(wire::Diff::Entry::Reader entry);

/// Whether JSON has its values as numbers.
bool is_number(SqlColumn::Type type);

/// A query's rows, as a line of text for each.
class RowLines {
 public:
  enum class Format {
    csv,   ///< NULL is an empty cell, and an empty text is a pair of quotes.
    json,  ///< An object, whose numbers keep their digits.
  };

  /// `notify` is told of columns that are renamed, since an object's names must differ.
  RowLines(Format format, std::vector<SqlColumn> columns,
           const std::function<void(const std::string&)>& notify);

  /// What comes before the first row.
  std::string heading() const;
  void add(std::string& out, const SqlRow& row) const;

 private:
  Format format_;
  std::vector<SqlColumn> columns_;
  std::vector<std::string> openings_;
};

/// A text with its control characters escaped, so that it is safe on a terminal and takes one line.
std::string printable(std::string_view text);

}  // namespace shoal
