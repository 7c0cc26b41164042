#include "apps/shoal/tables/result_printer.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/lines.hpp>
#include <utility>

#include "apps/shoal/console.hpp"

namespace shoal {
namespace {

class LinePrinter final : public ResultPrinter {
 public:
  explicit LinePrinter(RowLines::Format format) : format_(format) {}

  void begin(const std::vector<SqlColumn>& columns) override {
    lines_.emplace(format_, columns, tell_notice);
    print(lines_->heading());
  }

  void add(const SqlRow& row) override {
    line_.clear();
    lines_->add(line_, row);
    print(line_);
  }

 private:
  RowLines::Format format_;
  std::optional<RowLines> lines_;
  std::string line_;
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

  /// Of text that printable() gave, and so is UTF-8.
  static std::int64_t count_characters(std::string_view text) {
    return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
  }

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
  if (format == "csv") printer = std::make_unique<LinePrinter>(RowLines::Format::csv);
  if (format == "json") printer = std::make_unique<LinePrinter>(RowLines::Format::json);
  if (format == "table") printer = std::make_unique<AlignedPrinter>();
  if (!printer) return invalid("--format is table, csv or json, not {}", quote(format));
  return printer;
}

}  // namespace shoal
