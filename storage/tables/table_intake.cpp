#include "storage/tables/table_intake.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/ingest/arrow_input.hpp"

namespace shoal {

std::string how_to_change_types(const std::string& table) {
  return fmt::format(
      "An append keeps the table's types. To change one, save the rows of {} as Parquet with `Sql`, archive "
      "that file with a `schema` that has the new type, and append again.",
      table);
}

TableIntake::TableIntake(IntakeOptions options)
    : options_(std::move(options)),
      survey_(options_.typing),
      pager_(options_.segment_rows, options_.typing.declared,
             [this](CellPage page) { return set_aside(std::move(page)); }),
      scratch_(options_.scratch_folder, UINT64_MAX) {}

Result<> TableIntake::read_files(const std::vector<std::string>& paths, const ReaderOptions& options) {
  SHOAL_LET(settings, parse_settings(options));
  if (options.batches) return read_batches(*options.batches);
  SHOAL_LET(files, list_input_files(paths, settings.notify));
  SHOAL_LET(batches, open_arrow_input(files, settings, options));
  if (batches) return read_batches(*batches);
  std::uint64_t total = 0;
  for (const InputFile& file : files) total += file.bytes.value_or(0);
  std::uint64_t done = 0;
  const auto count = [&](std::size_t bytes) {
    if (options.on_progress) options.on_progress(done += bytes, total);
  };
  for (const InputFile& file : files) {
    SHOAL_LET(stored, open_input_file(file, count));
    SHOAL_TRY(pager_.read_file(file.name(), std::move(stored), settings, file.folder_values));
  }
  return {};
}

Result<> TableIntake::add_record(const std::string& source, std::string_view key, std::string_view value) {
  return pager_.add_record(source, key, value);
}

Result<> TableIntake::begin_batches(const ArrowField& schema) {
  arrow_pager_.emplace(
      options_.segment_rows, options_.typing.declared, !options_.appends_to.empty(),
      [this](const RowBatch& page, std::size_t segment) { return set_aside(page, {}, segment); });
  return arrow_pager_->begin(schema, options_.notify);
}

Result<> TableIntake::add_batch(const ArrowBatch& batch) {
  const Result<> added = arrow_pager_->add(batch);
  return added ? added : with_remedy(added.error());
}

Result<> TableIntake::read_batches(ArrowSource& source) {
  SHOAL_TRY(begin_batches(source.schema()));
  for (;;) {
    SHOAL_LET(batch, source.next());
    if (!batch) return {};
    SHOAL_TRY(add_batch(*batch));
  }
}

Error TableIntake::with_remedy(Error error) const {
  if (error.code == ErrorCode::invalid && !options_.appends_to.empty())
    error.message.append("\n").append(how_to_change_types(options_.appends_to));
  return error;
}

Result<> TableIntake::set_aside(CellPage page) {
  survey_.observe(page);
  page.cells.columns.push_back(page.lines);
  return set_aside(page.cells, std::move(page.file), page.segment);
}

Result<> TableIntake::set_aside(const RowBatch& page, std::string file, std::size_t segment) {
  SHOAL_TRY(options_.check_wanted());
  SHOAL_LET(range, scratch_.write(page));
  if (!range)
    return Error{ErrorCode::disk_full,
                 "there is no room to set the input aside\nFree some, or name a folder on a larger disk with "
                 "`scratch`."};
  pages_.push_back({*range, std::move(file), segment});
  rows_ += page.rows;
  return {};
}

Result<std::vector<TableColumn>> TableIntake::settle_columns() {
  if (arrow_pager_) {
    SHOAL_LET(columns, arrow_pager_->finish());
    columns_ = columns.size();
    return std::move(columns);
  }
  SHOAL_TRY(pager_.flush());
  SHOAL_LET(choices, survey_.decide(pager_, options_.notify));
  if (choices.empty()) return invalid("the input has no columns\nTo make an empty table, add `schema`.");
  choices_ = std::move(choices);
  columns_ = choices_.size();
  for (TypeSurvey::Choice& choice : choices_) {
    SHOAL_LET(field, admit_cells(choice.column));
    fields_.push_back(std::move(field));
  }
  std::vector<TableColumn> columns(columns_);
  std::ranges::transform(choices_, columns.begin(), &TypeSurvey::Choice::column);
  return columns;
}

std::uint64_t TableIntake::largest_segment_bytes() const {
  std::vector<std::uint64_t> bytes(segments());
  for (const SetAside& page : pages_) bytes[page.segment] += page.range.bytes;
  return bytes.empty() ? 0 : std::ranges::max(bytes);
}

Result<RowBatch> TableIntake::give_types(RowBatch cells, const std::string& file) const {
  const Column lines = cells.columns.back();
  cells.columns.pop_back();
  SHOAL_LET(page, convert_page({std::move(cells), file, lines}, choices_));
  for (std::size_t index = 0; index < fields_.size(); ++index) {
    if (!fields_[index]) continue;
    auto fitted = fit_to_field(page.columns[index], *fields_[index]);
    if (!fitted) return invalid("{}: {}", file, fitted.error().message);
    page.columns[index] = *std::move(fitted);
  }
  return std::move(page);
}

Result<TableSegmentWriter::Finished> TableIntake::make_segment(std::size_t segment) const {
  TableSegmentWriter writer(columns_);
  for (const SetAside& stored : std::ranges::equal_range(pages_, segment, {}, &SetAside::segment)) {
    SHOAL_LET(rows, scratch_.read(stored.range));
    const Result<RowBatch> page = arrow_pager_ ? std::move(rows) : give_types(std::move(rows), stored.file);
    if (!page) return with_remedy(page.error());
    writer.add_page(*page);
  }
  return writer.finish();
}

}  // namespace shoal
