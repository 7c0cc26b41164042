#include "runtime/reports/row_lines.hpp"

#include <algorithm>
#include <cmath>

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
  for (const std::string& name : make_names_distinct(names, notify))
    openings_.push_back((openings_.empty() ? "{" : ",") + Json(name).text() + ":");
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
    is_bare ? out += row[index].value_or("null") : out += Json(*row[index]).text();
  }
  out += "}\n";
}

Json::Fields stats_fields(const SqlStats& stats, std::chrono::duration<double> time) {
  return {{"segments", stats.segments},
          {"fetches", stats.fetches},
          {"group_switches", stats.group_switches},
          {"subplans_pruned", stats.subplans_pruned},
          {"peak_cache_bytes", stats.peak_cache_bytes},
          {"seconds", Json::number(std::round(time.count() * 1e4) / 1e4)}};
}

}  // namespace shoal
