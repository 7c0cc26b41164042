#include "storage/ingest/text/row_parser.hpp"

#include <algorithm>

#include "storage/base/byte_search.hpp"
#include "storage/base/input_buffer.hpp"
#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

bool is_line_end(char byte) {
  return byte == '\n' || byte == '\r';
}

}  // namespace

std::size_t used_width(Cells cells) {
  std::size_t width = cells.size();
  while (width > 0 && is_blank(cells[width - 1])) --width;
  return width;
}

bool RowParser::is_enclosed(std::size_t cell) const {
  return std::binary_search(enclosed_.begin(), enclosed_.end(), cell);
}

inline bool RowParser::is_delimiter(const char* at, const char* end) const {
  const std::string_view delimiter = dialect_.delimiter;
  return *at == delimiter[0] && (delimiter.size() == 1 || std::string_view(at, end).starts_with(delimiter));
}

[[gnu::always_inline]] inline const char* RowParser::find_cell_end(const char* from, const char* end) const {
  const unsigned char lead = dialect_.delimiter[0];
  for (;; ++from) {
    from = find_byte(from, end, [=](auto byte) { return (byte == lead) | (byte == '\n') | (byte == '\r'); });
    if (from == end || is_delimiter(from, end) || is_line_end(*from)) return from;
  }
}

// Takes at least one cell, and returns the end of the last. Searching for one cell's end at a time would
// cost a mispredicted branch for each, so this finds all the delimiters in a stretch at once.
inline const char* RowParser::take_unquoted_cells(const char* start, const char* end) {
  constexpr int stretch_bytes = 64;
  const unsigned char delimiter = dialect_.delimiter[0];
  const unsigned char quote = dialect_.quote;
  const char* const first = start;
  const char* searched = start;
  std::uint64_t stops = dialect_.delimiter.size() > 1 || dialect_.is_spaced;
  while (stops == 0 && end - searched > stretch_bytes && cells_.size() < columns_max) {
    std::uint64_t delimiters = 0;
#pragma GCC unroll 4
    for (int i = 0; i < stretch_bytes; i += block_bytes) {
      const ByteBlock block = load_block(searched + i);
      delimiters |= std::uint64_t{match_bits(block == delimiter)} << i;
      stops |= std::uint64_t{match_bits((block == quote) | (block == '\n') | (block == '\r'))} << i;
    }
    for (delimiters &= (stops - 1) & ~stops; delimiters != 0; delimiters &= delimiters - 1) {
      const char* const cell_end = searched + std::countr_zero(delimiters);
      cells_.emplace_back(start, cell_end - start);
      start = cell_end + 1;
    }
    searched += std::countr_zero(stops);
  }
  if (start != first && *start == dialect_.quote) return start - 1;
  const char* const cell_end = find_cell_end(searched, end);
  cells_.emplace_back(start, cell_end - start);
  return cell_end;
}

RowParser::Outcome RowParser::parse(std::string_view text, bool is_last) {
  cells_.clear();
  enclosed_.clear();
  has_escapes_ = false;
  lines_ = 1;
  const char* at = text.begin();
  const char* const end = text.end();
  for (;;) {
    if (at != end && *at == dialect_.quote && dialect_.quotes != Quotes::plain) {
      bytes_ = at - text.begin();
      if (const Outcome outcome = take_quoted_cell(at, end, is_last); outcome != Outcome::row) return outcome;
    } else {
      at = take_unquoted_cells(at, end);
    }
    if (cells_.size() > columns_max) return Outcome::too_many_cells;
    if (at == end || is_line_end(*at)) break;
    at += dialect_.delimiter.size();
    if (dialect_.is_spaced && at != end && *at == ' ') ++at;
  }
  const std::string_view rest(at, end);
  if (!is_last && (rest.empty() || rest == "\r")) return Outcome::needs_more;
  bytes_ = (at - text.begin()) + (rest.starts_with("\r\n") ? 2 : rest.empty() ? 0 : 1);
  if (dialect_.has_backslash_escapes)
    has_escapes_ |= text.substr(0, bytes_).find('\\') != std::string_view::npos;
  if (has_escapes_) remove_escapes();
  return Outcome::row;
}

RowParser::Outcome RowParser::take_quoted_cell(const char*& at, const char* end, bool is_last) {
  if (dialect_.quotes == Quotes::undecided) return Outcome::undecided_quote;
  const unsigned char quote = dialect_.quote;
  const char* const open = at;
  const unsigned char escape = dialect_.has_backslash_escapes ? '\\' : quote;
  const char* close = open + 1;
  for (;; ++close) {
    close = find_byte(close, end, [=](auto byte) {
      return (byte == quote) | (byte == escape) | (byte == '\n') | (byte == '\r');
    });
    if (close == end) return Outcome::open_quote;
    if (is_line_end(*close)) {
      lines_ += *close == '\r' || close[-1] != '\r';
    } else if (escapes_next(close, end)) {
      has_escapes_ = true;
      ++close;
    } else if (*close == *open) {
      break;
    }
  }
  at = find_cell_end(close + 1, end);
  if (at == end && !is_last) return Outcome::needs_more;
  if (is_blank({close + 1, at})) {
    enclosed_.push_back(cells_.size());
    cells_.emplace_back(open + 1, close);
    return Outcome::row;
  }
  // A cell that also ends with a quote may be an enclosed one whose inner quotes were not doubled.
  if (find_cell_end(open, end) != at || at[-1] == *open || close[-1] == '\\')
    return Outcome::text_after_quote;
  cells_.emplace_back(open, at);
  return Outcome::row;
}

// Of a byte inside quotes.
inline bool RowParser::escapes_next(const char* at, const char* end) const {
  if (at + 1 == end) return false;
  if (*at == dialect_.quote) return at[1] == dialect_.quote;
  return *at == '\\' && dialect_.has_backslash_escapes && (at[1] == dialect_.quote || at[1] == '\\');
}

void RowParser::remove_escapes() {
  if (unescaped_.size() < bytes_ + overread_bytes) unescaped_.resize(bytes_ + overread_bytes);
  char* out = unescaped_.data();
  const auto rewrite = [&](std::string_view& cell, const auto& is_escape) {
    const char* const start = out;
    for (const char* at = cell.begin(); at != cell.end(); ++at) {
      if (is_escape(at, cell.end())) ++at;
      *out++ = *at;
    }
    cell = {start, out};
  };
  for (const std::size_t index : enclosed_) {
    if (dialect_.has_backslash_escapes || cells_[index].find(dialect_.quote) != std::string_view::npos)
      rewrite(cells_[index], [&](const char* at, const char* end) { return escapes_next(at, end); });
  }
  if (!dialect_.has_backslash_escapes) return;
  // Spark leaves the backslashes of an unquoted cell as they are, so two of them stay two.
  for (std::size_t index = 0; index < cells_.size(); ++index) {
    if (is_enclosed(index) || cells_[index].find(dialect_.quote) == std::string_view::npos) continue;
    rewrite(cells_[index], [&](const char* at, const char* end) {
      return *at == '\\' && at + 1 != end && at[1] == dialect_.quote;
    });
  }
}

}  // namespace shoal
