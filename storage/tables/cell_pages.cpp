#include "storage/tables/cell_pages.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/ingest/file_records.hpp"
#include "storage/ingest/json/object_splitter.hpp"
#include "storage/ingest/table/table_reader.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/avro.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t page_bytes_max = std::uint64_t{8} << 20;
/// With one more record of the greatest size, a segment still fits in a message.
constexpr std::uint64_t segment_bytes_max = std::uint64_t{48} << 20;

bool is_total_label(std::string_view cell) {
  return cell.size() < 16 &&
         (same_name(cell, "total") || same_name(cell, "totals") || same_name(cell, "grand total"));
}

}  // namespace

Result<> CellPager::read_file(const std::string& name, InputBuffer stored, const ReadSettings& settings,
                              const std::vector<FolderValue>& folder_values) {
  file_ = name;
  delimiter_.clear();
  folder_cells_.clear();
  if (settings.rules != ReadingRules::first) {
    for (const FolderValue& folder : folder_values) folder_cells_.push_back({folder});
  }
  notify_of_folder_ = settings.notify;
  // A file that seems to have no columns is still a table, so the advice to name a key does not apply.
  SHOAL_LET(file, open_file(name, std::move(stored), settings,
                            "read as numbered lines. If it has columns, add `format=csv`."));
  if (const auto typed = expect_avro(file.avro_schema); !typed) return typed.error().at(name);
  are_records_ = file.format == Format::dump;
  if (file.format == Format::lines) {
    std::uint64_t lines_read = 0;
    SHOAL_LET(records, open_line_records(std::move(file.input), settings, lines_read));
    SHOAL_TRY(read_lines(*records));
  } else if (file.format == Format::dump) {
    SHOAL_LET(records, open_dump_records(std::move(file.input), settings));
    SHOAL_TRY(read_dump(*records));
  } else if (file.format == Format::json || file.format == Format::jsonl) {
    ObjectSplitter objects(std::move(file.input));
    SHOAL_TRY(read_objects(objects));
  } else {
    SHOAL_LET(table,
              TableReader::open(std::move(file.input), settings, file.format == Format::tsv ? '\t' : ','));
    delimiter_ = table.delimiter();
    table.return_empty_rows();
    SHOAL_TRY(read_delimited(table, settings.rules));
    needs_second_rules_ |= table.needs_second_rules();
    if (table.empty_rows() > 0) {
      settings.notify(
          fmt::format("{}: passed over {} row{} with no value in any cell. To keep such rows as NULLs, add "
                      "`keep_empty_rows`.",
                      name, table.empty_rows(), table.empty_rows() == 1 ? "" : "s"));
    }
    if (ends_in_total_)
      settings.notify(name +
                      ": the last row seems to be a total, but is read as a row. If it is none, remove it.");
  }
  return flush();
}

Result<> CellPager::expect(const DataType* type) {
  has_schema_ = type != nullptr;
  return types_.begin(type);
}

Result<> CellPager::expect_avro(const std::string& schema) {
  if (schema.empty()) return expect(nullptr);
  SHOAL_LET(types, read_avro_schema(schema));
  return expect(types.root);
}

Result<> CellPager::read_delimited(TableReader& table, ReadingRules rules) {
  ends_in_total_ = false;
  if (table.columns().empty()) return {};
  if (first_delimited_file_.empty()) {
    first_delimited_file_ = file_;
    first_delimited_columns_ = table.columns();
  }
  std::vector<std::size_t> positions;
  for (const std::string& name : table.columns()) {
    const auto known = find_column(name, first_delimited_columns_);
    const auto position = known ? find_or_add(first_delimited_columns_[*known]) : known;
    if (known && !position) return position.error().at(table.place());
    if (!known || table.columns().size() != first_delimited_columns_.size() ||
        std::ranges::count(positions, *position) != 0) {
      return invalid(
          "{}: the columns differ from those of {}\n{}\nFiles read together need the same columns. If some "
          "have no header, add `columns`.",
          table.place(), first_delimited_file_, list_columns(table.columns()));
    }
    positions.push_back(*position);
  }
  for (;;) {
    SHOAL_LET(found, table.next());
    if (!found) return {};
    const Cells cells = table.cells();
    for (std::size_t index = 0; index < cells.size(); ++index) {
      const bool is_empty_text =
          cells[index].empty() && rules != ReadingRules::first && table.is_enclosed(index);
      needs_second_rules_ |= is_empty_text;
      put(positions[index], {.text = cells[index], .is_null = cells[index].empty() && !is_empty_text});
    }
    ends_in_total_ = (cells[0].size() >= 5 && ((cells[0][0] | ' ') == 't' || (cells[0][0] | ' ') == 'g')) &&
                     is_total_label(cells[0]);
    SHOAL_TRY(end_row(table.line()));
  }
}

Result<> CellPager::read_objects(ObjectSplitter& objects) {
  for (;;) {
    SHOAL_LET(found, objects.next());
    if (!found) return {};
    Result<> taken = parser_.parse(objects.text());
    if (taken) taken = put_fields(key_column);
    if (!taken) return taken.error().at(objects.place());
    SHOAL_TRY(end_row(objects.line()));
  }
}

Result<> CellPager::read_lines(FileRecords& records) {
  for (Record record;;) {
    SHOAL_LET(found, records.next(record));
    if (!found) return {};
    SHOAL_TRY(put_named("number", {.text = record.key}));
    SHOAL_TRY(put_named("line", {.text = record.value}));
    SHOAL_TRY(end_row(record.origin));
  }
}

Result<> CellPager::read_dump(FileRecords& records) {
  for (Record record;;) {
    SHOAL_LET(found, records.next(record));
    if (!found) return {};
    SHOAL_TRY(put_record(record.key, record.value));
    SHOAL_TRY(end_row(record.origin));
  }
}

Result<> CellPager::add_record(const std::string& source, std::string_view key, std::string_view value) {
  file_ = source;
  are_records_ = true;
  folder_cells_.clear();
  SHOAL_TRY(put_record(key, value));
  return end_row(++records_);
}

Result<> CellPager::put_record(std::string_view key, std::string_view value) {
  SHOAL_TRY(put_named(key_column, {.text = key}));
  const bool is_object = value.starts_with('{') && check_json(value) && parser_.parse(value);
  const auto put_value = [&]() -> Result<> {
    SHOAL_TRY(put_named(value_column, {.text = value}));
    return {};
  };
  if (const auto taken = is_object ? put_fields(key_field_column) : put_value(); !taken)
    return taken.error().at(fmt::format("{}, key {}", file_, quote(key)));
  return {};
}

Result<> CellPager::put_fields(std::string_view name_for_key) {
  std::vector<JsonMember> members;
  std::string room;
  for (const JsonField& field : parser_.fields()) {
    SqlValue cell{.text = field.text, .is_null = field.kind == JsonField::Kind::null};
    if (field.kind == JsonField::Kind::container) {
      if (members.empty()) members = json_members(parser_.compact_text());
      cell.text = members.at(&field - parser_.fields().data()).value;
    } else if (!cell.is_null) {
      SHOAL_LET(spelt, types_.spell(field.name, cell.text, room));
      cell.text = spelt;
    }
    const std::string_view name = field.name == key_column ? name_for_key : field.name;
    SHOAL_LET(column, put_named(name, cell));
    if (field.kind == JsonField::Kind::scalar && !field.is_number && !has_schema_) mark_as_string(column);
    if (field.is_number && field.text.find_first_of(".eE") != std::string_view::npos)
      json_fractions_.insert(column);
  }
  return {};
}

Result<std::size_t> CellPager::put_named(std::string_view name, const SqlValue& cell) {
  SHOAL_LET(column, find_or_add(name));
  if (cells_[column].column().size > lines_.column().size)
    return invalid("the field {} is there more than once\nRemove all but one.", quote(name));
  put(column, cell);
  return column;
}

Result<std::size_t> CellPager::find_or_add(std::string_view name) {
  if (const auto found = positions_.find(name); found != positions_.end()) return found->second;
  if (names_.size() == table_columns_max) {
    return make_error(ErrorCode::too_large, "{} would be one more than the limit of {} columns in a table",
                      quote(name), table_columns_max);
  }
  cells_.emplace_back(text_type, names_.size());
  while (cells_.back().column().size < lines_.column().size) cells_.back().add(null_value);
  positions_.emplace(name, names_.size());
  names_.emplace_back(name);
  return names_.size() - 1;
}

void CellPager::put(std::size_t column, const SqlValue& cell) {
  cells_[column].add(cell);
  page_bytes_ += cell.is_null ? 1 : cell.text.size() + 1;
}

void CellPager::mark_as_string(std::size_t column) {
  if (strings_.size() <= column) strings_.resize(column + 1);
  std::vector<bool>& marks = strings_[column];
  if (marks.size() < lines_.column().size) marks.resize(lines_.column().size);
  marks.push_back(true);
}

Result<> CellPager::put_folder_values() {
  const std::size_t row = lines_.column().size;
  for (auto& [folder, column] : folder_cells_) {
    if (!column) {
      const auto known = find_column(folder.name, names_);
      const auto found = known ? known : find_or_add(folder.name);
      if (!found) return found.error().at(file_);
      column = *found;
      if (!known) folder_columns_.insert(*column);
    }
    const Column& cells = cells_[*column].column();
    if (cells.size == row) {
      put(*column, folder.value ? SqlValue{.text = *folder.value} : null_value);
      mark_as_string(*column);
      needs_second_rules_ = true;
      continue;
    }
    const std::string_view own = cells.values<std::string_view>()[row];
    if (notify_of_folder_ && own != folder.value.value_or("")) {
      std::exchange(notify_of_folder_, {})(
          fmt::format("{}: its own column {} has {}, which is kept, though its folder's name says {}.", file_,
                      quote(folder.name), quote(own), folder.value ? quote(*folder.value) : "NULL"));
    }
  }
  return {};
}

Result<> CellPager::end_row(std::uint64_t line) {
  if (!folder_cells_.empty()) SHOAL_TRY(put_folder_values());
  lines_.add({.number = line});
  const std::size_t rows = lines_.column().size;
  for (std::size_t column = 0; column < cells_.size(); ++column) {
    if (cells_[column].column().size < rows) put(column, null_value);
  }
  const bool ends_segment =
      ++rows_in_segment_ == segment_rows_ || bytes_in_segment_ + page_bytes_ >= segment_bytes_max;
  if (ends_segment || rows == page_rows_max || page_bytes_ >= page_bytes_max) SHOAL_TRY(flush());
  if (ends_segment) {
    ++segment_;
    rows_in_segment_ = bytes_in_segment_ = 0;
  }
  return {};
}

Result<> CellPager::flush() {
  if (lines_.column().size == 0) return {};
  CellPage page{.cells = {lines_.column().size},
                .file = file_,
                .lines = lines_.finish(),
                .segment = segment_,
                .json_fractions = std::exchange(json_fractions_, {}),
                .strings = std::exchange(strings_, {}),
                .delimiter = delimiter_,
                .are_records = are_records_};
  for (ColumnBuilder& column : cells_) page.cells.columns.push_back(column.finish());
  bytes_in_segment_ += std::exchange(page_bytes_, 0);
  return receive_(std::move(page));
}

}  // namespace shoal
