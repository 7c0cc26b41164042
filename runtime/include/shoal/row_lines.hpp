#pragma once

#include <shoal/sql.hpp>

namespace shoal {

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
