#include "storage/tables/parquet_survey.hpp"

#include <algorithm>
#include <atomic>
#include <map>
#include <set>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/in_parallel.hpp"
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/forms/columns/manifest_limits.hpp"
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/forms/columns/segment_writer.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/ingest/arrow_input.hpp"

namespace shoal {
namespace {

/// A manifest takes four bytes for each.
constexpr std::uint64_t parquet_pages_max = 10'000'000;
constexpr std::uint64_t declared_bytes_max = std::uint64_t{1} << 40;

Result<> check_distinct_names(const ArrowField& schema) {
  std::set<std::string_view> names;
  for (const ArrowField& field : schema.children) {
    if (!names.insert(field.name).second)
      return invalid("it has two columns named {}\nWrite it again with other names.", quote(field.name));
  }
  return {};
}

/// The columns of all the files, and their row groups in number.
struct MergedSchema {
  ArrowField schema;
  std::uint64_t row_groups = 0;

  Result<> add(const AttachedParquet& file, bool is_first) {
    SHOAL_LET(footer, ParquetFooter::parse(file.footer));
    row_groups += footer->row_groups();
    if (!is_first && footer->schema() == schema) return {};
    SHOAL_TRY(check_distinct_names(footer->schema()));
    SHOAL_LET(merged, is_first ? footer->schema() : merge_fields(schema, footer->schema()));
    schema = std::move(merged);
    return {};
  }

  void add_folders(const std::vector<FoundParquet>& files) {
    std::vector<std::vector<FolderValue>> values(files.size());
    std::ranges::transform(files, values.begin(), &FoundParquet::folder_values);
    for (ArrowField& field : folder_columns(values)) {
      if (std::ranges::count(schema.children, field.name, &ArrowField::name) == 0)
        schema.children.push_back(std::move(field));
    }
  }
};

/// Makes the segments of one file.
class RowGroupSurvey {
 public:
  RowGroupSurvey(const FoundParquet& found, const ParquetFooter& footer, const ArrowField& schema,
                 const std::vector<TableColumn>& columns, std::atomic<std::uint64_t>& pages)
      : found_(found), footer_(footer), fields_(schema.children), columns_(columns), pages_(pages) {
    const std::vector<ArrowField>& own = footer.schema().children;
    for (std::size_t place = 0; place < own.size(); ++place) places_.emplace(own[place].name, place);
  }

  Result<TableSegment> describe(std::uint32_t row_group) const {
    TableSegment segment{.object = found_.object, .group = found_.group, .row_group = row_group};
    const std::uint64_t rows = footer_.rows(row_group);
    std::uint64_t widest = 1;
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      const auto place = places_.find(columns_[column].name);
      SHOAL_LET(chunk, place == places_.end() ? from_folder(column, rows)
                                              : from_file(column, row_group, place->second));
      segment.bytes += chunk.bytes;
      if (chunk.bytes != 0) widest = std::max(widest, chunk.text_bytes);
      segment.chunks.push_back(std::move(chunk));
    }
    SHOAL_LET(page_rows, cut_into_pages(rows, widest));
    segment.page_rows = std::move(page_rows);
    return segment;
  }

 private:
  Result<std::vector<std::uint32_t>> cut_into_pages(std::uint64_t rows, std::uint64_t column_bytes) const {
    const auto each = static_cast<std::uint32_t>(
        std::clamp<Int128>(Int128{rows} * decoded_page_bytes / column_bytes, 1, page_rows_max));
    const std::uint64_t count = (rows - 1) / each + 1;
    const std::uint64_t pages_so_far = pages_ += count;
    if (count > parquet_pages_max || pages_so_far > parquet_pages_max) {
      return make_error(
          ErrorCode::too_large,
          "its {} rows take the table past the limit of {} pages\nAttach fewer files to each table.",
          format_count(rows), format_count(parquet_pages_max));
    }
    std::vector<std::uint32_t> page_rows(count, each);
    page_rows.back() = rows - (count - 1) * each;
    return page_rows;
  }

  Result<ColumnChunk> from_folder(std::size_t column, std::uint64_t rows) const {
    const auto folder = std::ranges::find(found_.folder_values, columns_[column].name, &FolderValue::name);
    if (folder == found_.folder_values.end() || !folder->value) return ColumnChunk{.nulls = rows};
    const SqlType type = columns_[column].type;
    ArrowJsonBuilder builder(fields_[column]);
    SHOAL_TRY(builder.add_text(*folder->value));
    SHOAL_LET(value, import_column(fields_[column], builder.finish(), 0, 1, type));
    const std::string text = format_value(type, value.at(0));
    return ColumnChunk{
        .text_bytes = rows * value.text_bytes(), .is_bounded = true, .least = text, .greatest = text};
  }

  Result<ColumnChunk> from_file(std::size_t column, std::size_t row_group, std::size_t place) const {
    const ArrowField& own = footer_.schema().children[place];
    const std::uint64_t rows = footer_.rows(row_group);
    if (own.kind() == ArrowField::Kind::null) return ColumnChunk{.nulls = rows};
    SHOAL_LET(stored, footer_.chunk(row_group, place));
    SHOAL_LET(span, span_of(stored.ranges, own.name));
    ColumnChunk chunk = bounds_from(stored.bounds, own, column);
    chunk.offset = span.offset;
    chunk.bytes = span.bytes;
    const SqlType type = columns_[column].type;
    if (type.is(TypeKind::text)) chunk.text_bytes = std::min(stored.decoded_bytes, declared_bytes_max);
    chunk.has_uncounted_nulls = !stored.nulls || *stored.nulls > rows;
    chunk.nulls = chunk.has_uncounted_nulls ? 0 : *stored.nulls;
    chunk.may_have_nan = type.is(TypeKind::real);
    return chunk;
  }

  /// The leaves of a nested column lie next to each other.
  Result<ByteRange> span_of(const std::vector<ByteRange>& ranges, const std::string& name) const {
    const std::uint64_t file_bytes = found_.file.bytes;
    std::uint64_t start = file_bytes;
    std::uint64_t end = 0;
    for (const ByteRange& range : ranges) {
      start = std::min(start, range.offset);
      const bool is_inside = range.offset <= file_bytes && range.bytes <= file_bytes - range.offset;
      end = std::max(end, is_inside ? range.offset + range.bytes : UINT64_MAX);
    }
    if (start < end && end <= file_bytes) return ByteRange{start, end - start};
    return make_error(ErrorCode::damaged,
                      "it is damaged: its footer puts the column {} outside the file\nWrite it again.",
                      quote(name));
  }

  /// Bounds that SQL cannot hold, or would order otherwise, are left out.
  ColumnChunk bounds_from(const ArrowArrayPointer& bounds, ArrowField own, std::size_t column) const {
    const SqlType type = columns_[column].type;
    own.index_format.clear();
    if (!bounds || !keeps_order(own) || !keeps_order(fields_[column])) return {};
    const auto values = import_column(own, bounds, 0, 2, type);
    if (!values || values->is_null(0) || values->is_null(1) ||
        order_of(type, values->at(0), values->at(1)) > 0)
      return {};
    TableSegmentWriter writer(1, TableSegmentWriter::Output::statistics);
    writer.add_page({2, {*values}});
    ColumnChunk written = std::move(writer.finish().segment.chunks.front());
    return {.is_bounded = written.is_bounded,
            .least = std::move(written.least),
            .greatest = std::move(written.greatest)};
  }

  const FoundParquet& found_;
  const ParquetFooter& footer_;
  const std::vector<ArrowField>& fields_;
  const std::vector<TableColumn>& columns_;
  std::atomic<std::uint64_t>& pages_;
  std::map<std::string_view, std::size_t> places_;
};

Result<std::vector<TableSegment>> row_groups_of(const FoundParquet& found, const ArrowField& schema,
                                                const std::vector<TableColumn>& columns,
                                                std::atomic<std::uint64_t>& pages) {
  SHOAL_LET(footer, ParquetFooter::parse(found.file.footer));
  const RowGroupSurvey survey(found, *footer, schema, columns, pages);
  std::vector<TableSegment> segments;
  for (std::uint32_t row_group = 0; row_group < footer->row_groups(); ++row_group) {
    if (footer->rows(row_group) == 0) continue;
    SHOAL_LET(segment, survey.describe(row_group));
    segments.push_back(std::move(segment));
  }
  return segments;
}

Result<std::vector<TableColumn>> columns_of_schema(const MergedSchema& merged) {
  const std::vector<ArrowField>& fields = merged.schema.children;
  if (fields.empty()) return invalid("the files have no columns");
  if (fields.size() > table_columns_max) {
    return make_error(ErrorCode::too_large, "the files have {} columns, and a table may have {}",
                      fields.size(), table_columns_max);
  }
  if (merged.row_groups * (fields.size() + 1) > manifest_chunks_max) {
    return make_error(ErrorCode::too_large,
                      "{} row groups of {} columns are past the limit of {} column chunks in a table\nAttach "
                      "fewer files to each table, or write larger row groups.",
                      format_count(merged.row_groups), fields.size(), format_count(manifest_chunks_max));
  }
  std::vector<TableColumn> columns;
  columns.reserve(fields.size());
  for (const ArrowField& field : fields) {
    SHOAL_LET(column, column_for(field));
    columns.push_back(std::move(column));
  }
  return columns;
}

}  // namespace

Result<ColdTable> survey_parquet(std::vector<FoundParquet> files, unsigned threads) {
  MergedSchema merged;
  for (const FoundParquet& found : files) {
    if (const auto added = merged.add(found.file, &found == &files.front()); !added)
      return added.error().at(found.object);
  }
  merged.add_folders(files);
  SHOAL_LET(columns, columns_of_schema(merged));

  std::vector<std::vector<TableSegment>> segments(files.size());
  std::atomic<std::uint64_t> pages = 0;
  SHOAL_TRY(run_in_parallel(files.size(), threads, [&](std::size_t index, unsigned) -> Result<> {
    auto described = row_groups_of(files[index], merged.schema, columns, pages);
    if (!described) return described.error().at(files[index].object);
    segments[index] = *std::move(described);
    return {};
  }));

  ColdTable table{.columns = std::move(columns), .in_place = ReaderOptions{.format = "parquet"}};
  for (std::uint32_t index = 0; index < files.size(); ++index) {
    table.parquet_files.push_back(std::move(files[index].file));
    for (TableSegment& segment : segments[index])
      table.segments.emplace_back(std::move(segment)).parquet_file = index;
  }
  return table;
}

}  // namespace shoal
