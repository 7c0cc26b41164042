#include "apps/shoal/cold/result_printer.hpp"

#include <algorithm>

#include "apps/shoal/cold/table_report.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "storage/base/errors.hpp"
#include "storage/records/column_names.hpp"
#include "storage/sql/expr/characters.hpp"

namespace shoal {
namespace {

bool is_number(SqlColumn::Type type) {
  return type == SqlColumn::Type::integer || type == SqlColumn::Type::decimal ||
         type == SqlColumn::Type::real;
}

/// NULL is an empty cell, and an empty text is a pair of quotes.
class CsvPrinter final : public ResultPrinter {
 public:
  void begin(const std::vector<SqlColumn>& columns) override {
    SqlRow names;
    for (const SqlColumn& column : columns) names.emplace_back(column.name);
    add(names);
  }

  void add(const SqlRow& row) override {
    line_.clear();
    for (const auto& cell : row) {
      if (cell) add_cell(*cell);
      line_ += ',';
    }
    line_.back() = '\n';
    print(line_);
  }

 private:
  void add_cell(std::string_view text) {
    if (!text.empty() && std::ranges::none_of(text, [](char byte) {
          return byte == ',' || byte == '"' || byte == '\n' || byte == '\r';
        })) {
      line_ += text;
      return;
    }
    line_ += '"';
    for (const char byte : text) line_.append(byte == '"' ? 2 : 1, byte);
    line_ += '"';
  }

  std::string line_;
};

/// Numbers keep their digits.
class JsonPrinter final : public ResultPrinter {
 public:
  void begin(const std::vector<SqlColumn>& columns) override {
    columns_ = columns;
    std::vector<std::string> names(columns.size());
    std::ranges::transform(columns, names.begin(), &SqlColumn::name);
    for (const std::string& name :
         make_names_distinct(names, [](const std::string& notice) { tell(notice); }))
      openings_.push_back((openings_.empty() ? "{" : ",") + Json(name).text() + ":");
  }

  void add(const SqlRow& row) override {
    for (std::size_t index = 0; index < row.size(); ++index) {
      print(openings_[index]);
      const SqlColumn::Type type = columns_[index].type;
      const bool is_bare =
          !row[index] || type == SqlColumn::Type::boolean || (is_number(type) && row[index]->back() <= '9');
      is_bare ? print(row[index].value_or("null")) : print(Json(*row[index]).text());
    }
    print("}\n");
  }

 private:
  std::vector<SqlColumn> columns_;
  std::vector<std::string> openings_;
};

/// The first rows settle the widths, so that a long result still streams.
class AlignedPrinter final : public ResultPrinter {
 public:
  void begin(const std::vector<SqlColumn>& columns) override {
    columns_ = columns;
    std::vector<std::string>& names = waiting_.emplace_back();
    for (const SqlColumn& column : columns) names.push_back(printable(column.name));
  }

  void add(const SqlRow& row) override {
    std::vector<std::string>& cells = waiting_.emplace_back();
    for (const auto& cell : row)
      waiting_bytes_ += cells.emplace_back(cell ? printable(*cell) : "NULL").size() + 1;
    ++rows_;
    if (!widths_.empty() || waiting_.size() > sample_rows || waiting_bytes_ > sample_bytes) print_waiting();
  }

  void end() override {
    print_waiting();
    print(fmt::format("({})\n", count_of(rows_, "row")));
  }

 private:
  static constexpr std::size_t sample_rows = 1000;
  static constexpr std::size_t sample_bytes = 1 << 20;
  static constexpr std::int64_t width_max = 80;

  void settle_widths() {
    widths_.resize(columns_.size());
    for (const auto& cells : waiting_) {
      for (std::size_t index = 0; index < cells.size(); ++index)
        widths_[index] = std::max(widths_[index], std::min(count_characters(cells[index]), width_max));
    }
    std::vector<std::string>& rules = *waiting_.emplace(waiting_.begin() + 1);
    for (const std::int64_t width : widths_) rules.emplace_back(width, '-');
  }

  void print_waiting() {
    if (widths_.empty()) settle_widths();
    for (const auto& cells : std::exchange(waiting_, {})) {
      std::string line;
      for (std::size_t index = 0; index < cells.size(); ++index) {
        const std::string padding(std::max<std::int64_t>(widths_[index] - count_characters(cells[index]), 0),
                                  ' ');
        if (index != 0) line += "  ";
        line += is_number(columns_[index].type) ? padding + cells[index]
                : index + 1 == cells.size()     ? cells[index]
                                                : cells[index] + padding;
      }
      print(line + "\n");
    }
  }

  std::vector<SqlColumn> columns_;
  std::vector<std::vector<std::string>> waiting_;
  std::size_t waiting_bytes_ = 0;
  std::vector<std::int64_t> widths_;
  std::uint64_t rows_ = 0;
};

}  // namespace

Result<std::unique_ptr<ResultPrinter>> ResultPrinter::make(std::string_view format) {
  std::unique_ptr<ResultPrinter> printer;
  if (format == "csv") printer = std::make_unique<CsvPrinter>();
  if (format == "json") printer = std::make_unique<JsonPrinter>();
  if (format == "table") printer = std::make_unique<AlignedPrinter>();
  if (!printer) return invalid("--format is table, csv or json, not {}", quote(format));
  return printer;
}

}  // namespace shoal
