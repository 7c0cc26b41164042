#include "storage/forms/columns/cold_table.hpp"

#include <shoal/table.capnp.h>

#include <algorithm>
#include <numeric>

#include "storage/base/checksum.hpp"
#include "storage/base/sealed.hpp"
#include "storage/forms/columns/column.hpp"
#include "storage/forms/columns/widening.hpp"

namespace shoal {
namespace {

using Stored = wire::TableManifest;

constexpr SealedFormat table_format{"SHOALTAB", 3, "table manifest"};

void write_folder_values(Stored::Segment::Builder out, const std::vector<FolderValue>& values) {
  if (values.empty()) return;
  auto stored = out.initFolderValues(values.size());
  for (unsigned index = 0; index < stored.size(); ++index) {
    stored[index].setName(values[index].name);
    stored[index].setIsNull(!values[index].value);
    if (values[index].value) stored[index].setValue(as_data(*values[index].value));
  }
}

void write_segment(Stored::Segment::Builder out, const TableSegment& segment) {
  out.setObject(segment.object);
  out.setGroup(segment.group);
  out.setBytes(segment.bytes);
  out.setChecksum(segment.checksum);
  out.setParquetFile(segment.parquet_file);
  out.setRowGroup(segment.row_group);
  write_folder_values(out, segment.folder_values);
  out.setPageRows(kj::arrayPtr(segment.page_rows.data(), segment.page_rows.size()));
  auto chunks = out.initChunks(segment.chunks.size());
  for (unsigned index = 0; index < chunks.size(); ++index) {
    const ColumnChunk& chunk = segment.chunks[index];
    auto stored = chunks[index];
    stored.setOffset(chunk.offset);
    stored.setBytes(chunk.bytes);
    stored.setChecksum(chunk.checksum);
    stored.setTextBytes(chunk.text_bytes);
    stored.setNulls(chunk.nulls);
    stored.setBounded(chunk.is_bounded);
    stored.setLeast(as_data(chunk.least));
    stored.setGreatest(as_data(chunk.greatest));
    stored.setUncountedNulls(chunk.has_uncounted_nulls);
    stored.setMayHaveNan(chunk.may_have_nan);
    stored.setNarrower(chunk.stored_scale.has_value());
    stored.setStoredScale(chunk.stored_scale.value_or(0));
  }
}

TableSegment read_segment(Stored::Segment::Reader in) {
  TableSegment segment{in.getObject(), in.getGroup(), in.getBytes(), in.getChecksum()};
  for (const std::uint32_t rows : in.getPageRows()) segment.page_rows.push_back(rows);
  segment.chunks.reserve(in.getChunks().size());
  for (const auto chunk : in.getChunks()) {
    segment.chunks.push_back({chunk.getOffset(), chunk.getBytes(), chunk.getChecksum(), chunk.getTextBytes(),
                              chunk.getNulls(), chunk.getBounded(), std::string(as_view(chunk.getLeast())),
                              std::string(as_view(chunk.getGreatest())), chunk.getUncountedNulls(),
                              chunk.getMayHaveNan()});
    if (chunk.getNarrower()) segment.chunks.back().stored_scale = chunk.getStoredScale();
  }
  for (const auto stored : in.getFolderValues()) {
    FolderValue& folder = segment.folder_values.emplace_back(FolderValue{stored.getName()});
    if (!stored.getIsNull()) folder.value = as_view(stored.getValue());
  }
  segment.parquet_file = in.getParquetFile();
  segment.row_group = in.getRowGroup();
  return segment;
}

void write_in_place(Stored::InPlace::Builder out, const ReaderOptions& options) {
  out.setFormat(options.format);
  out.setEncoding(options.encoding);
  out.setDelimiter(options.delimiter);
  out.setColumns(options.columns);
  out.setQuote(options.quote);
  out.setPadRows(options.pad_rows);
  out.setSkipsRows(options.skip_rows.has_value());
  out.setSkipRows(options.skip_rows.value_or(0));
  if (!options.escape.empty()) out.setEscape(options.escape);
  out.setKeepEmptyRows(options.keep_empty_rows);
  out.setRules(static_cast<std::uint8_t>(options.rules));
}

ReaderOptions read_in_place(Stored::InPlace::Reader in) {
  return {.format = in.getFormat(),
          .encoding = in.getEncoding(),
          .delimiter = in.getDelimiter(),
          .columns = in.getColumns(),
          .skip_rows = in.getSkipsRows() ? std::optional(in.getSkipRows()) : std::nullopt,
          .quote = in.getQuote(),
          .pad_rows = in.getPadRows(),
          .escape = in.getEscape(),
          .keep_empty_rows = in.getKeepEmptyRows(),
          .rules = static_cast<ReadingRules>(in.getRules())};
}

ColdTable read_table(Stored::Reader in) {
  ColdTable table;
  for (const auto column : in.getColumns()) {
    table.columns.push_back({column.getName(),
                             {static_cast<TypeKind>(column.getKind()), column.getScale()},
                             column.getRequired(),
                             static_cast<CellSpelling>(column.getSpelling()),
                             std::string(as_view(column.getArrowField())),
                             column.getWidened(),
                             column.getFixedScale()});
  }
  for (const auto segment : in.getSegments()) table.segments.push_back(read_segment(segment));
  if (in.hasInPlace()) table.in_place = read_in_place(in.getInPlace());
  table.parquet_prefix = in.getParquetPrefix();
  for (const auto file : in.getParquetFiles())
    table.parquet_files.push_back(
        {file.getBytes(), file.getIdentity(), std::string(as_view(file.getFooter()))});
  return table;
}

bool is_consistent(const ColdTable& table) {
  for (const TableColumn& column : table.columns) {
    if (column.type.kind > TypeKind::text || column.type.scale > scale_max ||
        (column.type.has_nanoseconds() && column.type != nano_timestamp_type) ||
        column.spelling > CellSpelling::month_first)
      return false;
  }
  for (const TableSegment& segment : table.segments) {
    if (table.is_parquet() && segment.parquet_file >= table.parquet_files.size()) return false;
    const std::uint64_t bytes =
        table.is_parquet() ? table.parquet_files[segment.parquet_file].bytes : segment.bytes;
    const auto lies_outside = [&](const ColumnChunk& chunk) {
      return chunk.offset > bytes || chunk.bytes > bytes - chunk.offset;
    };
    const auto is_too_long = [](std::uint32_t rows) { return rows > page_rows_max; };
    if (segment.chunks.size() != table.columns.size() || std::ranges::any_of(segment.chunks, lies_outside) ||
        std::ranges::any_of(segment.page_rows, is_too_long))
      return false;
    for (std::size_t index = 0; index < table.columns.size(); ++index) {
      const std::optional<std::uint8_t> scale = segment.chunks[index].stored_scale;
      if (scale && (*scale > scale_max || !widens_to(decimal_type(*scale), table.columns[index].type)))
        return false;
    }
  }
  return table.in_place ? table.in_place->rules <= ReadingRules::newest : !table.is_parquet();
}

std::string seal_table(const ColdTable& table, std::uint32_t version) {
  capnp::MallocMessageBuilder message;
  auto out = message.initRoot<Stored>();
  auto columns = out.initColumns(table.columns.size());
  for (unsigned index = 0; index < columns.size(); ++index) {
    const TableColumn& column = table.columns[index];
    columns[index].setName(column.name);
    columns[index].setKind(static_cast<std::uint8_t>(column.type.kind));
    columns[index].setScale(column.type.scale);
    columns[index].setRequired(column.is_required);
    columns[index].setSpelling(static_cast<std::uint8_t>(column.spelling));
    columns[index].setWidened(column.is_widened);
    columns[index].setFixedScale(column.has_fixed_scale);
    if (!column.arrow_field.empty()) columns[index].setArrowField(as_data(column.arrow_field));
  }
  auto segments = out.initSegments(table.segments.size());
  for (unsigned index = 0; index < segments.size(); ++index)
    write_segment(segments[index], table.segments[index]);
  if (table.in_place) write_in_place(out.initInPlace(), *table.in_place);
  if (table.is_parquet()) {
    out.setParquetPrefix(table.parquet_prefix);
    auto files = out.initParquetFiles(table.parquet_files.size());
    for (unsigned index = 0; index < files.size(); ++index) {
      files[index].setBytes(table.parquet_files[index].bytes);
      files[index].setIdentity(table.parquet_files[index].identity);
      files[index].setFooter(as_data(table.parquet_files[index].footer));
    }
  }
  return seal({table_format.tag, version, table_format.name}, out.asReader());
}

}  // namespace

std::uint64_t TableSegment::rows() const {
  return std::accumulate(page_rows.begin(), page_rows.end(), std::uint64_t{0});
}

std::string_view ColdTable::identity_of(const TableSegment& segment) const {
  return is_parquet() ? parquet_files[segment.parquet_file].identity : std::string_view();
}

std::uint64_t ColdTable::rows() const {
  std::uint64_t total = 0;
  for (const TableSegment& segment : segments) total += segment.rows();
  return total;
}

std::uint64_t ColdTable::bytes() const {
  std::uint64_t total = 0;
  for (const TableSegment& segment : segments) total += segment.bytes;
  return total;
}

std::vector<std::string> ColdTable::column_names() const {
  std::vector<std::string> names(columns.size());
  std::ranges::transform(columns, names.begin(), &TableColumn::name);
  return names;
}

std::uint64_t checksum_columns(const ColdTable& table) {
  ColdTable shape{table.columns};
  for (TableColumn& column : shape.columns) {
    column.spelling = CellSpelling::standard;
    column.has_fixed_scale = false;
  }
  // Catalogs hold these sums, so the format's version must play no part.
  return table.in_place ? 0 : checksum(seal_table(shape, 1));
}

bool needs_third_format(const ColdTable& table) {
  const auto is_new_column = [](const TableColumn& column) {
    return !column.arrow_field.empty() || column.type.has_nanoseconds() || column.is_widened;
  };
  return table.is_parquet() || std::ranges::any_of(table.columns, is_new_column) ||
         (table.in_place && table.in_place->rules != ReadingRules::first);
}

std::string encode_table(const ColdTable& table) {
  return seal_table(table, needs_third_format(table) ? 3 : 2);
}

Result<ColdTable> decode_table(std::string_view bytes) {
  SHOAL_LET(stored, unseal<Stored>(table_format, bytes));
  try {
    if (ColdTable table = read_table(*stored); is_consistent(table)) return table;
  } catch (const kj::Exception&) {
    // Reported below.
  }
  return Error{ErrorCode::damaged, "the table manifest is damaged: its content is malformed"};
}

}  // namespace shoal
