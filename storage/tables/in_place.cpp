#include "storage/tables/in_place.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/forms/columns/segment_writer.hpp"
#include "storage/ingest/bytes/memory_source.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t unpacked_bytes_max = std::uint64_t{1} << 30;

Result<> page_object(CellPager& pager, const TableSegment& segment, std::string_view bytes,
                     const ReaderOptions& options) {
  SHOAL_LET(settings, parse_settings(options));
  return pager.read_file(segment.object, InputBuffer(std::make_unique<MemorySource>(bytes)), settings,
                         segment.folder_values);
}

/// Which of one object's cells a column comes from. A name that is another column's belongs to that one.
std::optional<std::size_t> source_of(ColumnId column, const std::vector<std::string>& columns,
                                     const std::vector<std::string>& names) {
  const auto found = find_column(columns[column], names);
  if (!found || (names[*found] != columns[column] && std::ranges::count(columns, names[*found]) != 0))
    return {};
  return *found;
}

}  // namespace

Result<ColdTable> survey_in_place(std::vector<TableSegment> segments, const ReaderOptions& options,
                                  TypingOptions typing,
                                  const std::function<Result<std::string>(const TableSegment&)>& fetch) {
  const std::vector<TableColumn> declared = typing.declared;
  TypeSurvey survey(std::move(typing));
  CellPager pager(UINT64_MAX, declared, [&](const CellPage& page) {
    survey.observe(page);
    return Result<>();
  });
  for (const TableSegment& segment : segments) {
    SHOAL_LET(bytes, fetch(segment));
    SHOAL_TRY(page_object(pager, segment, bytes, options));
  }
  SHOAL_LET(choices, survey.decide(
                         pager, options.on_notice ? options.on_notice : [](const std::string&) {}));
  if (choices.empty()) return invalid("the objects have no columns");

  ColdTable table{.in_place = options};
  table.in_place->on_notice = nullptr;
  table.in_place->on_progress = nullptr;
  // Release 0.1 can then read the table too.
  if (!pager.needs_second_rules() && options.escape.empty() && !options.keep_empty_rows)
    table.in_place->rules = ReadingRules::first;
  for (const TypeSurvey::Choice& choice : choices) table.columns.push_back(choice.column);
  std::vector<ColumnId> columns(choices.size());
  std::iota(columns.begin(), columns.end(), 0);
  for (TableSegment& found : segments) {
    SHOAL_LET(bytes, fetch(found));
    SHOAL_LET(pages, read_in_place(table, found, bytes, columns));
    TableSegmentWriter writer(columns.size(), TableSegmentWriter::Output::statistics);
    for (const RowBatch& page : pages) writer.add_page(page);
    TableSegment& segment = table.segments.emplace_back(writer.finish().segment);
    segment.object = std::move(found.object);
    segment.group = found.group;
    if (table.in_place->rules != ReadingRules::first) segment.folder_values = std::move(found.folder_values);
    segment.bytes = bytes.size();
    segment.checksum = checksum(bytes);
  }
  return table;
}

Result<std::vector<RowBatch>> read_in_place(const ColdTable& table, const TableSegment& segment,
                                            std::string_view bytes, const std::vector<ColumnId>& columns) {
  const std::vector<std::string> column_names = table.column_names();
  std::vector<RowBatch> pages;
  std::uint64_t unpacked_bytes = 0;
  CellPager pager(UINT64_MAX, table.columns, [&](const CellPage& page) -> Result<> {
    std::vector<TypeSurvey::Choice> choices(columns.size());
    for (std::size_t index = 0; index < columns.size(); ++index)
      choices[index] = {table.columns[columns[index]],
                        source_of(columns[index], column_names, pager.names())};
    SHOAL_LET(batch, convert_page(page, choices));
    for (Column& column : batch.columns) column.id = columns[column.id];
    unpacked_bytes += batch.bytes();
    if (unpacked_bytes > unpacked_bytes_max)
      return make_error(ErrorCode::too_large,
                        "{} unpacks to more than the limit of {} MiB\nSplit it, or use `Archive`.",
                        segment.object, unpacked_bytes_max >> 20);
    pages.push_back(std::move(batch));
    return {};
  });
  SHOAL_TRY(page_object(pager, segment, bytes, *table.in_place));
  return pages;
}

}  // namespace shoal
