#include "storage/rows/record_rows.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <unordered_map>

#include "storage/rows/field_evidence.hpp"

namespace shoal {
namespace {

class RowMaker {
 public:
  RowMaker(RecordSplitter& splitter, const std::vector<TableColumn>& columns)
      : splitter_(splitter), columns_(columns), slots_(columns.size()) {
    builders_.reserve(columns.size());
    for (ColumnId id = 0; id < columns.size(); ++id) {
      builders_.emplace_back(columns[id].type, id);
      if (const auto field = field_of_column(columns[id].name))
        slots_[id] = fields_.try_emplace(*field, fields_.size()).first->second;
      reads_values_ |= columns[id].name != key_column_name;
    }
    jsons_.resize(fields_.size());
  }

  Result<> add(const StoredRecord& record) {
    SHOAL_LET(value, reads_values_ ? splitter_.value_text(record.value) : std::string_view());
    if (!fields_.empty()) find_fields(value);
    for (ColumnId id = 0; id < columns_.size(); ++id) {
      if (slots_[id] && jsons_[*slots_[id]] == "null") {
        builders_[id].add(null_value);
        continue;
      }
      std::string_view cell = value;
      if (slots_[id]) {
        cell = JsonCell::of(jsons_[*slots_[id]], room_).text;
      } else if (columns_[id].name == key_column_name) {
        SHOAL_LET(key, splitter_.key_text(record.key));
        cell = key;
      }
      const auto typed = read_cell(cell, columns_[id]);
      if (!typed) return misfit(record, columns_[id], std::string(cell));
      builders_[id].add(*typed);
    }
    return {};
  }

  RowBatch finish(std::size_t rows) {
    RowBatch batch{rows};
    batch.columns.reserve(builders_.size());
    for (ColumnBuilder& builder : builders_) batch.columns.push_back(builder.finish());
    return batch;
  }

 private:
  void find_fields(std::string_view value) {
    std::ranges::fill(jsons_, "null");
    for (const RecordField& field : splitter_.fields(value)) {
      if (const auto found = fields_.find(field.name); found != fields_.end())
        jsons_[found->second] = field.json;
    }
  }

  Error misfit(const StoredRecord& record, const TableColumn& column, const std::string& cell) {
    const auto key = splitter_.key_text(record.key);
    return key ? misfit_cell(*key, column, cell) : key.error();
  }

  RecordSplitter& splitter_;
  const std::vector<TableColumn>& columns_;
  /// The place in `jsons_` of each field that is wanted, by its name and by its column.
  std::unordered_map<std::string_view, std::size_t> fields_;
  std::vector<std::optional<std::size_t>> slots_;
  bool reads_values_ = false;
  std::vector<ColumnBuilder> builders_;
  std::vector<std::string_view> jsons_;
  std::string room_;
};

}  // namespace

Result<RowBatch> rows_of(std::span<const StoredRecord> records, RecordSplitter& splitter,
                         const std::vector<TableColumn>& columns) {
  RowMaker maker(splitter, columns);
  for (const StoredRecord& record : records) SHOAL_TRY(maker.add(record));
  return maker.finish(records.size());
}

Error misfit_cell(std::string_view key, const TableColumn& column, std::string_view cell) {
  return make_error(ErrorCode::conflict,
                    "key {} has {} in column {}, whose type is {}\nIf that was written during the "
                    "query, run the query again. Otherwise correct the record, or read it in _value.",
                    quote(key), quote(cell), quote(column.name), column.type.name())
      .with_reason("columns_changed");
}

}  // namespace shoal
