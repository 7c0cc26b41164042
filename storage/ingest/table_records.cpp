#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/ingest/file_records.hpp"
#include "storage/ingest/table/row_encoder.hpp"
#include "storage/ingest/table/table_reader.hpp"
#include "storage/schemas/column_names.hpp"
#include "storage/schemas/record_key.hpp"

namespace shoal {
namespace {

bool is_total_label(std::string_view cell) {
  if (cell.empty() || ((cell[0] | ' ') != 't' && (cell[0] | ' ') != 'g')) return false;
  return same_name(cell, "total") || same_name(cell, "totals") || same_name(cell, "grand total");
}

class TableRecords final : public FileRecords {
 public:
  TableRecords(TableReader table, RowEncoder encoder, const ReadSettings& settings,
               std::vector<std::size_t> key_positions)
      : table_(std::move(table)),
        encoder_(std::move(encoder)),
        settings_(settings),
        key_positions_(std::move(key_positions)),
        key_parts_(key_positions_.size()) {}

  Result<bool> next(Record& record) override {
    SHOAL_LET(found, table_.next());
    if (!found) {
      if (std::exchange(follows_total_, false)) {
        settings_.notify(
            table_.file_name() +
            ": the last row seems to be a total, but is read as a record. If it is none, remove it.");
      }
      return false;
    }
    const Cells cells = table_.cells();
    follows_total_ = is_total_label(cells[0]);
    for (std::size_t i = 0; i < key_parts_.size(); ++i) key_parts_[i] = cells[key_positions_[i]];
    const auto key =
        settings_.omits_keys ? std::string_view() : make_key(key_parts_, settings_.key, key_storage_);
    if (!key) return key.error().at(table_.place());
    const auto value = encoder_.encode(cells);
    if (!value) return record_too_large().at(table_.place());
    record = {*key, *value, table_.line()};
    return true;
  }

 private:
  TableReader table_;
  RowEncoder encoder_;
  const ReadSettings& settings_;
  std::vector<std::size_t> key_positions_;
  std::vector<std::string_view> key_parts_;
  std::string key_storage_;
  bool follows_total_ = false;
};

/// Where each of the first table's columns is in `table`.
Result<std::vector<std::size_t>> match_columns(const TableReader& table, const FirstTable& first) {
  const auto differs = [&](std::string_view verb, const std::string& column, std::string_view contrast) {
    return invalid(
        "{}: the header {} the column {}, which {} {}\n{}\nFiles read together need the same columns. If "
        "some have no header, add `columns`.",
        table.place(), verb, quote(column), first.file_name, contrast, list_columns(table.columns()));
  };
  std::vector<std::size_t> positions(first.columns.size());
  std::iota(positions.begin(), positions.end(), 0);
  if (table.columns() == first.columns) return positions;

  std::vector<bool> is_matched(table.columns().size());
  for (std::size_t i = 0; i < positions.size(); ++i) {
    const auto position = find_column(first.columns[i], table.columns());
    if (!position || is_matched[*position]) return differs("lacks", first.columns[i], "has");
    positions[i] = *position;
    is_matched[*position] = true;
  }
  const auto extra = std::find(is_matched.begin(), is_matched.end(), false);
  if (extra != is_matched.end()) return differs("has", table.columns()[extra - is_matched.begin()], "lacks");
  return positions;
}

}  // namespace

Result<std::unique_ptr<FileRecords>> open_table_records(OpenedFile file, const ReadSettings& settings,
                                                        FirstTable& first) {
  SHOAL_LET(table,
            TableReader::open(std::move(file.input), settings, file.format == Format::tsv ? '\t' : ','));
  std::vector<std::size_t> positions;
  std::vector<std::size_t> key_positions;
  const bool is_empty_file = table.columns().empty();
  if (!is_empty_file) {
    if (settings.key.empty() && !settings.omits_keys)
      return key_is_needed(table.columns()).at(table.file_name());
    if (first.columns.empty()) first = {table.file_name(), table.columns()};
    SHOAL_LET(matched, match_columns(table, first));
    positions = std::move(matched);
    for (const std::string& name : settings.key) {
      SHOAL_LET(position, table.find_column(name));
      key_positions.push_back(position);
    }
  }
  RowEncoder encoder(is_empty_file ? table.columns() : first.columns, positions);
  return std::unique_ptr<FileRecords>(std::make_unique<TableRecords>(std::move(table), std::move(encoder),
                                                                     settings, std::move(key_positions)));
}

}  // namespace shoal
