#include <fmt/core.h>

#include <algorithm>
#include <shoal/lines.hpp>

#include "storage/base/text.hpp"
#include "storage/json/json_emitter.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

/// A blank text is quoted, since a row of bare blanks is read as no row.
void add_csv_cell(std::string& out, std::string_view text) {
  if (text.find_first_not_of(" \t") != std::string_view::npos && std::ranges::none_of(text, [](char byte) {
        return byte == ',' || byte == '"' || byte == '\n' || byte == '\r';
      })) {
    out += text;
    return;
  }
  out += '"';
  for (const char byte : text) out.append(byte == '"' ? 2 : 1, byte);
  out += '"';
}

void add_csv_row(std::string& out, const SqlRow& row) {
  for (std::size_t index = 0; index < row.size(); ++index) {
    if (index != 0) out += ',';
    if (row[index]) add_csv_cell(out, *row[index]);
  }
  out += '\n';
}

}  // namespace

bool is_number(SqlColumn::Type type) {
  return type == SqlColumn::Type::integer || type == SqlColumn::Type::decimal ||
         type == SqlColumn::Type::real;
}

RowLines::RowLines(Format format, std::vector<SqlColumn> columns,
                   const std::function<void(const std::string&)>& notify)
    : format_(format), columns_(std::move(columns)) {
  if (format != Format::json) return;
  std::vector<std::string> names(columns_.size());
  std::ranges::transform(columns_, names.begin(), &SqlColumn::name);
  openings_.reserve(names.size());
  for (const std::string& name : make_names_distinct(names, notify)) {
    std::string& opening = openings_.emplace_back(openings_.empty() ? "{" : ",");
    JsonEmitter(opening).value(name);
    opening += ':';
  }
}

std::string RowLines::heading() const {
  std::string line;
  SqlRow names;
  for (const SqlColumn& column : columns_) names.emplace_back(column.name);
  if (format_ == Format::csv) add_csv_row(line, names);
  return line;
}

void RowLines::add(std::string& out, const SqlRow& row) const {
  if (format_ == Format::csv) return add_csv_row(out, row);
  for (std::size_t index = 0; index < row.size(); ++index) {
    out += openings_[index];
    const SqlColumn::Type type = columns_[index].type;
    const bool is_bare = !row[index] || columns_[index].is_json || type == SqlColumn::Type::boolean ||
                         (is_number(type) && row[index]->back() <= '9');
    if (is_bare) {
      out += row[index].value_or("null");
    } else {
      JsonEmitter(out).value(*row[index]);
    }
  }
  out += "}\n";
}

std::string printable(std::string_view text) {
  const bool is_text = is_utf8(text);
  std::string shown;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto byte = static_cast<unsigned char>(text[at]);
    // The second range of control characters is U+0080 to U+009F.
    if (is_text && byte == 0xc2 && static_cast<unsigned char>(text[at + 1]) < 0xa0) {
      shown += fmt::format("\\u{:04x}", static_cast<unsigned char>(text[++at]));
    } else if (byte == '\n' || byte == '\t' || byte == '\r') {
      shown += byte == '\n' ? "\\n" : byte == '\t' ? "\\t" : "\\r";
    } else if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !is_text)) {
      shown += fmt::format("\\x{:02x}", byte);
    } else {
      shown += text[at];
    }
  }
  return shown;
}

}  // namespace shoal
