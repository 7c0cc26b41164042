#include "storage/ingest/arrow_input.hpp"

#include <algorithm>
#include <charconv>
#include <map>
#include <set>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_file.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

bool prints_as_integer(const std::string& text) {
  std::int64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return std::to_string(number) == text;
}

bool prints_as_date(const std::string& text) {
  const ArrowField date{.format = "tdD"};
  ArrowJsonBuilder builder(date);
  if (text.size() != std::string_view("2024-01-31").size() || text.starts_with('0')) return false;
  if (!builder.add_text(text)) return false;
  const ArrowArrayPointer array = builder.finish();
  std::string printed;
  return ArrowJsonWriter(date, *array).append_text(0, printed) && printed == text;
}

std::optional<std::size_t> place_of_column(const ArrowField& schema, std::string_view name) {
  const auto found = std::ranges::find(schema.children, name, &ArrowField::name);
  if (found == schema.children.end()) return std::nullopt;
  return found - schema.children.begin();
}

Result<ArrowArrayPointer> repeat_in_array(const ArrowField& field, const std::optional<std::string>& text,
                                          std::size_t rows) {
  ArrowJsonBuilder builder(field);
  for (std::size_t row = 0; row < rows; ++row) SHOAL_TRY(text ? builder.add_text(*text) : builder.add_null());
  return builder.finish();
}

/// The bytes that every value of a type takes, even a null. It counts no further than a value's limit.
std::size_t least_value_bytes(const ArrowField& field) {
  const ArrowLayout layout(field);
  if (layout.index_bytes != 0 || layout.shape != ArrowLayout::Shape::fixed) return sizeof(std::int64_t);
  std::size_t bytes = 0;
  for (const ArrowField& child : field.children) bytes += least_value_bytes(child);
  if (layout.kind == ArrowField::Kind::list) {
    bytes *= std::min(layout.width, value_bytes_max);
  } else if (layout.kind != ArrowField::Kind::record) {
    bytes = layout.width;
  }
  return std::clamp<std::size_t>(bytes, 1, value_bytes_max);
}

/// Whether any row differs from what its folder's name says. Only types that every tool spells alike are
/// compared.
bool differs_from_folder(const ArrowField& field, const ArrowArray& array, const FolderValue& folder) {
  using enum ArrowField::Kind;
  if (field.kind() != text && field.kind() != integer && field.kind() != date) return false;
  // Hive gives empty text the folder of null.
  std::string_view said = folder.value ? std::string_view(*folder.value) : std::string_view();
  while (field.kind() == integer && said.size() > 1 && said.starts_with('0')) said.remove_prefix(1);
  const ArrowJsonWriter writer(field, array);
  std::string own;
  for (std::int64_t row = 0; row < array.length; ++row) {
    own.clear();
    if (!writer.is_null(row) && !writer.append_text(row, own)) return true;
    if (own != said) return true;
  }
  return false;
}

bool is_named_as_arrow(std::string_view path) {
  return path.ends_with(".parquet") || path.ends_with(".arrow") || path.ends_with(".feather");
}

/// A file and its format. One that can be opened only once, or is the only one, stays open.
struct ArrowPart {
  InputFile file;
  ArrowFormat format;
  std::unique_ptr<ArrowSource> source;
};

/// Reads files one after another, and gives each batch the columns of them all.
class ArrowParts final : public ArrowSource {
 public:
  ArrowParts(const ReaderOptions& options, Notify notify)
      : on_progress_(options.on_progress), notify_(std::move(notify)) {}

  Result<> add(const InputFile& file, ArrowFormat format) {
    ArrowPart part{file, format};
    SHOAL_TRY(open(part));
    auto merged = parts_.empty() ? part.source->schema() : merge_fields(schema_, part.source->schema());
    if (!merged) return merged.error().at(file.name());
    schema_ = *std::move(merged);
    row_bytes_ = least_value_bytes(schema_);
    if (row_bytes_ == value_bytes_max) {
      const ArrowField& widest = *std::ranges::max_element(schema_.children, {}, least_value_bytes);
      return make_error(
          ErrorCode::too_large,
          "{}: with the column {}, every row is past the limit of 64 MiB\nLeave that column out.",
          file.name(), quote(widest.name));
    }
    if (file.bytes && !parts_.empty()) part.source.reset();
    bytes_total_ += file.bytes.value_or(0);
    parts_.push_back(std::move(part));
    return {};
  }

  /// After the last add().
  void add_folder_columns() {
    std::vector<std::vector<FolderValue>> values;
    values.reserve(parts_.size());
    for (const ArrowPart& part : parts_) values.push_back(part.file.folder_values);
    for (ArrowField& column : folder_columns(values)) {
      if (!place_of_column(schema_, column.name)) schema_.children.push_back(std::move(column));
    }
    bytes_read_ = 0;
  }

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (failure_) return *failure_;
    auto batch = read();
    if (!batch) failure_ = batch.error();
    return batch;
  }

 private:
  Result<> open(ArrowPart& part) {
    SHOAL_LET(bytes, open_random_access(part.file, [this](std::size_t count) { bytes_read_ += count; }));
    auto source = open_arrow_file(std::move(bytes), part.format);
    if (!source) return source.error().at(part.file.name());
    part.source = *std::move(source);
    return {};
  }

  Result<std::optional<ArrowBatch>> read() {
    for (; current_ < parts_.size(); ++current_) {
      ArrowPart& part = parts_[current_];
      if (!part.source) SHOAL_TRY(reopen(part));
      auto batch = next_piece(*part.source);
      if (!batch) return batch.error().at(part.file.name());
      if (*batch) {
        compare_with_folders(part, **batch);
        if (const auto fitted = fit(part, **batch); !fitted) return fitted.error().at(part.file.name());
        report_progress(bytes_read_);
        return batch;
      }
      part.source.reset();
      constants_.clear();
      rows_read_ = 0;
    }
    report_progress(bytes_total_);
    return std::optional<ArrowBatch>();
  }

  /// A file's batches are sized for its own columns, and the nulls of one that it lacks may be far wider.
  Result<std::optional<ArrowBatch>> next_piece(ArrowSource& source) {
    constexpr std::size_t piece_bytes_max = std::size_t{16} << 20;
    if (rows_given_ == whole_.rows) {
      whole_ = {};
      rows_given_ = 0;
      SHOAL_LET(batch, source.next());
      if (!batch) return batch;
      whole_ = *std::move(batch);
    }
    ArrowBatch piece{.rows = std::min(whole_.rows - rows_given_, piece_bytes_max / row_bytes_ + 1)};
    piece.columns.reserve(whole_.columns.size());
    for (const ArrowArrayPointer& column : whole_.columns)
      piece.columns.push_back(slice_array(column, rows_given_, piece.rows));
    rows_given_ += piece.rows;
    return std::optional(std::move(piece));
  }

  void compare_with_folders(const ArrowPart& part, const ArrowBatch& batch) {
    const ArrowField& own = part.source->schema();
    for (const FolderValue& folder : part.file.folder_values) {
      const auto place = place_of_column(own, folder.name);
      if (!place || differing_.contains(folder.name)) continue;
      if (!differs_from_folder(own.children[*place], *batch.columns[*place], folder)) continue;
      differing_.insert(folder.name);
      notify_(fmt::format("{}: the column {} differs from its folder's name. The file's values are kept.",
                          part.file.name(), quote(folder.name)));
    }
  }

  Result<> reopen(ArrowPart& part) {
    SHOAL_TRY(open(part));
    const auto merged = merge_fields(schema_, part.source->schema());
    const auto has_same_type = [](const ArrowField& one, const ArrowField& other) {
      return one.type_name() == other.type_name();
    };
    if (merged && std::ranges::equal(merged->children, schema_.children, has_same_type)) return {};
    return invalid("{}: its columns changed while it was being read\nTry again when the job has finished.",
                   part.file.name());
  }

  Result<> fit(const ArrowPart& part, ArrowBatch& batch) {
    const ArrowField& own = part.source->schema();
    std::vector<ArrowArrayPointer> columns;
    columns.reserve(schema_.children.size());
    for (const ArrowField& wanted : schema_.children) {
      const std::size_t usual = columns.size();
      const bool is_in_place = usual < own.children.size() && own.children[usual].name == wanted.name;
      const auto place = is_in_place ? usual : place_of_column(own, wanted.name);
      SHOAL_LET(column, place ? convert_array(batch.columns[*place], own.children[*place], wanted)
                              : constant(part.file, wanted, batch.rows));
      columns.push_back(std::move(column));
    }
    batch.columns = std::move(columns);
    batch.origin = part.file.name();
    batch.first_row = rows_read_ + 1;
    rows_read_ += batch.rows;
    return {};
  }

  /// A column that the file lacks: what its folder says, or else null.
  Result<ArrowArrayPointer> constant(const InputFile& file, const ArrowField& column, std::size_t rows) {
    ArrowArrayPointer& kept = constants_[column.name];
    if (kept && static_cast<std::size_t>(kept->length) == rows) return kept;
    const auto folder = std::ranges::find(file.folder_values, column.name, &FolderValue::name);
    SHOAL_LET(made, repeat_in_array(column, folder == file.folder_values.end() ? std::nullopt : folder->value,
                                    rows));
    return kept = made;
  }

  void report_progress(std::uint64_t done) const {
    if (on_progress_) on_progress_(bytes_total_ == 0 ? done : std::min(done, bytes_total_), bytes_total_);
  }

  decltype(ReaderOptions::on_progress) on_progress_;
  Notify notify_;
  std::uint64_t bytes_total_ = 0;
  std::uint64_t bytes_read_ = 0;
  std::vector<ArrowPart> parts_;
  ArrowField schema_;
  std::size_t row_bytes_ = 1;
  std::size_t current_ = 0;
  /// The batch that is being given out in pieces.
  ArrowBatch whole_;
  std::size_t rows_given_ = 0;
  /// The columns that have been found to differ from their folders.
  std::set<std::string> differing_;
  std::uint64_t rows_read_ = 0;
  std::map<std::string, ArrowArrayPointer> constants_;
  std::optional<Error> failure_;
};

Error not_an_arrow_file(const InputFile& file, bool is_empty) {
  if (is_empty)
    return invalid("{}: the file is empty\nIt may have been cut short. Write it again.", file.name());
  return invalid(
      "{}: it does not start as a Parquet or Arrow file does\nIf it is damaged, write it again. If it is "
      "compressed as a whole, unpack it. If it has another format, read it apart from Parquet and Arrow "
      "files.",
      file.name());
}

/// The first that was given of the flags that say how to read text.
std::string_view flag_for_text(const ReaderOptions& options) {
  const std::pair<std::string_view, bool> flags[] = {
      {"`encoding`", !options.encoding.empty()}, {"`delimiter`", !options.delimiter.empty()},
      {"`columns`", !options.columns.empty()},   {"`skip_rows`", options.skip_rows.value_or(0) != 0},
      {"`quote`", !options.quote.empty()},       {"`escape`", !options.escape.empty()},
      {"`pad_rows`", options.pad_rows}};
  const auto* const given = std::ranges::find(flags, true, &std::pair<std::string_view, bool>::second);
  return given == std::end(flags) ? std::string_view() : given->first;
}

bool is_arrow_format(Format format) {
  return format == Format::parquet || format == Format::arrow;
}

Result<> refuse_text_flags(const ReadSettings& settings, const ReaderOptions& options) {
  if (const std::string_view flag = flag_for_text(options); !flag.empty())
    return invalid("{} is for text, and Parquet and Arrow say how they are to be read\nLeave it out.", flag);
  if (settings.format && !is_arrow_format(*settings.format))
    return invalid("the rows are Arrow's, not {}\nLeave out `format`.", options.format);
  return {};
}

/// Whether the first file that has any bytes is Parquet or Arrow, or is said to be.
Result<bool> starts_with_arrow(std::vector<InputFile>& files, const ReadSettings& settings) {
  if (settings.format) return is_arrow_format(*settings.format);
  for (InputFile& file : files) {
    if (is_named_as_arrow(file.path) && file.bytes == 0) return true;
    if (file.bytes == 0) continue;
    SHOAL_LET(start, peek_input_file(file, arrow_magic_bytes));
    return arrow_format_of(start).has_value();
  }
  return false;
}

}  // namespace

Result<std::shared_ptr<ArrowSource>> open_arrow_input(std::vector<InputFile>& files,
                                                      const ReadSettings& settings,
                                                      const ReaderOptions& options) {
  SHOAL_LET(is_arrow, options.batches ? true : starts_with_arrow(files, settings));
  if (!is_arrow) return std::shared_ptr<ArrowSource>();
  if (const auto plain = refuse_text_flags(settings, options); !plain)
    return files.empty() ? plain.error() : plain.error().at(files.front().name());
  if (options.batches) return options.batches;

  auto parts = std::make_shared<ArrowParts>(options, settings.notify);
  bool has_parts = false;
  for (InputFile& file : files) {
    SHOAL_LET(start, peek_input_file(file, arrow_magic_bytes));
    // Hive writes an empty file, with no extension, for a bucket that has no rows.
    if (start.empty() && !is_named_as_arrow(file.path)) {
      settings.notify(fmt::format("{}: passed over, as it is empty.", file.name()));
      continue;
    }
    const auto format = arrow_format_of(start);
    if (!format) return not_an_arrow_file(file, start.empty());
    SHOAL_TRY(parts->add(file, *format));
    has_parts = true;
  }
  if (!has_parts) return not_an_arrow_file(files.front(), true);
  parts->add_folder_columns();
  return std::shared_ptr<ArrowSource>(std::move(parts));
}

std::vector<ArrowField> folder_columns(const std::vector<std::vector<FolderValue>>& files) {
  struct Seen {
    std::string name;
    bool has_values = false;
    bool is_integer = true;
    bool is_date = true;
  };
  std::vector<Seen> seen;
  for (const std::vector<FolderValue>& values : files) {
    for (const auto& [name, value] : values) {
      auto column = std::ranges::find(seen, name, &Seen::name);
      if (column == seen.end()) column = seen.insert(column, {name});
      if (!value) continue;
      column->has_values = true;
      column->is_integer = column->is_integer && prints_as_integer(*value);
      column->is_date = column->is_date && prints_as_date(*value);
    }
  }
  std::vector<ArrowField> columns;
  columns.reserve(seen.size());
  for (const Seen& column : seen) {
    const bool is_text = !column.has_values || !(column.is_integer || column.is_date);
    columns.push_back({.name = column.name, .format = is_text ? "u" : column.is_integer ? "l" : "tdD"});
  }
  return columns;
}

}  // namespace shoal
