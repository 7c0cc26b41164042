#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

inline constexpr std::size_t columns_max = 100'000;

enum class Quotes {
  enclose,    ///< A cell may be enclosed in quotes, inside which a quote is doubled.
  plain,      ///< A quote is a character like any other.
  undecided,  ///< The parser stops at a cell that starts with one.
};

struct Dialect {
  std::string delimiter = ",";
  char quote = '"';
  Quotes quotes = Quotes::enclose;
  bool is_spaced = false;  ///< One space after a delimiter belongs to it.
  /// A backslash before a quote makes it text. Inside quotes, so does one before a backslash.
  bool has_backslash_escapes = false;
};

using Cells = std::span<const std::string_view>;

/// How many cells there are up to the last one that is more than spaces. 0 for a blank row.
std::size_t used_width(Cells cells);

/// Splits delimited text into cells, one row at a time. Rows end with LF, CRLF or CR.
///
/// A quote inside an unquoted cell is text. So are those of a cell that only starts with a quoted word, as
/// `"Big" Joe` does, provided that no separator or line end lies between them.
class RowParser {
 public:
  enum class Outcome {
    row,
    needs_more,        ///< The text stops inside the row.
    open_quote,        ///< The text stops inside quotes.
    text_after_quote,  ///< A quoted cell goes on after its closing quote.
    undecided_quote,
    too_many_cells,
  };

  explicit RowParser(Dialect dialect) : dialect_(std::move(dialect)) {}

  const Dialect& dialect() const { return dialect_; }
  void set_quotes(Quotes quotes) { dialect_.quotes = quotes; }

  /// Parses the row at the start of `text`. `is_last` says that no more text follows.
  Outcome parse(std::string_view text, bool is_last);

  /// These describe the last row parsed. Its cells last as long as its text, and until the next parse().
  /// If `overread_bytes` follow the text, they follow each cell.
  Cells cells() const { return cells_; }
  bool is_enclosed(std::size_t cell) const;
  /// With its line end. After a fault, the bytes before the cell that has it.
  std::size_t bytes() const { return bytes_; }
  /// How many lines it takes up.
  std::uint64_t lines() const { return lines_; }

 private:
  bool is_delimiter(const char* at, const char* end) const;
  const char* find_cell_end(const char* from, const char* end) const;
  const char* take_unquoted_cells(const char* start, const char* end);
  Outcome take_quoted_cell(const char*& at, const char* end, bool is_last);
  bool escapes_next(const char* at, const char* end) const;
  void remove_escapes();

  Dialect dialect_;
  std::vector<std::string_view> cells_;
  std::vector<std::size_t> enclosed_;
  bool has_escapes_ = false;
  std::string unescaped_;
  std::size_t bytes_ = 0;
  std::uint64_t lines_ = 0;
};

}  // namespace shoal
