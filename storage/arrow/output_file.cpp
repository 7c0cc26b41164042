#include "storage/arrow/output_file.hpp"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cctype>
#include <cerrno>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_file.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/module_loader.hpp"
#include "storage/base/file.hpp"

namespace shoal {
namespace {

enum class OutputFormat { parquet, ipc, csv, json_lines };

Result<OutputFormat> output_format_of(const std::string& path) {
  std::string name = path;
  for (char& letter : name) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (name.ends_with(".parquet")) return OutputFormat::parquet;
  if (name.ends_with(".arrow")) return OutputFormat::ipc;
  if (name.ends_with(".csv")) return OutputFormat::csv;
  if (name.ends_with(".jsonl")) return OutputFormat::json_lines;
  return invalid("cannot tell what to write to {}. End its name in .parquet, .arrow, .csv or .jsonl", path);
}

/// A file that takes its name once it is whole, and is otherwise removed.
class OutputDraft {
 public:
  static Result<std::unique_ptr<OutputDraft>> create(const std::string& path) {
    static std::atomic<unsigned> drafts = 0;
    // Readers of a folder pass over names that begin with a dot.
    const std::string folder = parent_path(absolute_path(path));
    SHOAL_LET(file, File::open(fmt::format("{}/.shoal-{}-{}.new", folder, ::getpid(), ++drafts),
                               File::Mode::replace));
    return std::make_unique<OutputDraft>(std::move(file), path);
  }

  OutputDraft(File file, std::string path) : file_(std::move(file)), path_(std::move(path)) {}
  ~OutputDraft() { (void)remove_path(file_.path()); }

  Result<> append(std::string_view bytes) {
    if (pending_.size() + bytes.size() < pending_bytes_max) {
      pending_ += bytes;
      return {};
    }
    SHOAL_TRY(flush());
    return write(bytes);
  }

  Result<> publish() {
    SHOAL_TRY(flush());
    SHOAL_TRY(file_.sync());
    SHOAL_TRY(rename_path(file_.path(), path_));
    return sync_folder(parent_path(file_.path()));
  }

 private:
  static constexpr std::size_t pending_bytes_max = std::size_t{256} << 10;

  Result<> write(std::string_view bytes) {
    SHOAL_TRY(file_.write_at(written_, bytes));
    written_ += bytes.size();
    return {};
  }

  Result<> flush() {
    SHOAL_TRY(write(pending_));
    pending_.clear();
    return {};
  }

  File file_;
  std::string path_;
  std::string pending_;
  std::uint64_t written_ = 0;
};

/// Empty text is quoted, since nothing at all is NULL. So is whatever a reader might take for a delimiter.
void append_csv_cell(std::string_view text, std::string& line) {
  const bool is_plain = !text.empty() && text.find_first_of(",\"\r\n\t;|") == std::string_view::npos &&
                        !text.starts_with(' ') && !text.ends_with(' ');
  if (is_plain) {
    line += text;
    return;
  }
  line += '"';
  for (const char letter : text) line.append(letter == '"' ? 2 : 1, letter);
  line += '"';
}

Result<> write_csv_header(const ArrowField& schema, OutputDraft& draft) {
  std::string line;
  for (const ArrowField& column : schema.children) {
    if (!line.empty()) line += ',';
    append_csv_cell(column.name, line);
  }
  line += '\n';
  return draft.append(line);
}

Result<> write_csv_rows(const ArrowField& schema, const ArrowBatch& batch, OutputDraft& draft) {
  std::vector<ArrowJsonWriter> columns;
  columns.reserve(batch.columns.size());
  for (std::size_t column = 0; column < batch.columns.size(); ++column)
    columns.emplace_back(schema.children[column], *batch.columns[column]);

  std::string line;
  std::string cell;
  for (std::size_t row = 0; row < batch.rows; ++row) {
    line.clear();
    for (const ArrowJsonWriter& column : columns) {
      if (&column != &columns.front()) line += ',';
      if (column.is_null(row)) continue;
      cell.clear();
      SHOAL_TRY(column.append_text(row, cell));
      append_csv_cell(cell, line);
    }
    line += '\n';
    SHOAL_TRY(draft.append(line));
  }
  return {};
}

Result<> write_json_rows(const ArrowField& schema, const ArrowBatch& batch, OutputDraft& draft) {
  std::vector<ArrowArray*> columns;
  columns.reserve(batch.columns.size());
  for (const ArrowArrayPointer& column : batch.columns)
    columns.push_back(const_cast<ArrowArray*>(column.get()));
  const void* validity = nullptr;
  const ArrowArray rows{.length = static_cast<std::int64_t>(batch.rows),
                        .n_buffers = 1,
                        .n_children = static_cast<std::int64_t>(columns.size()),
                        .buffers = &validity,
                        .children = columns.data()};
  const ArrowJsonWriter writer(schema, rows);

  std::string line;
  for (std::size_t row = 0; row < batch.rows; ++row) {
    line.clear();
    SHOAL_TRY(writer.append_json(row, line));
    line += '\n';
    SHOAL_TRY(draft.append(line));
  }
  return {};
}

Result<std::uint64_t> write_output(ArrowSource& source, OutputFormat format, OutputDraft& draft) {
  if (format == OutputFormat::parquet || format == OutputFormat::ipc) {
    return write_arrow_file(source, format == OutputFormat::parquet ? ArrowFormat::parquet : ArrowFormat::ipc,
                            [&](std::string_view bytes) { return draft.append(bytes); });
  }
  if (format == OutputFormat::csv) SHOAL_TRY(write_csv_header(source.schema(), draft));
  const auto write_rows = format == OutputFormat::csv ? write_csv_rows : write_json_rows;
  std::uint64_t rows = 0;
  while (true) {
    SHOAL_LET(batch, source.next());
    if (!batch) return rows;
    SHOAL_TRY(write_rows(source.schema(), *batch, draft));
    rows += batch->rows;
  }
}

}  // namespace

Result<> check_output_file(const std::string& path) {
  SHOAL_LET(format, output_format_of(path));
  if (path.find("://") != std::string::npos)
    return invalid("cannot write {}: the output must be a local file. Upload it afterwards", path);
  if (is_folder(path)) return invalid("cannot write {}: it is a folder. Name a file", path);
  const std::string folder = parent_path(absolute_path(path));
  if (!is_folder(folder))
    return invalid("cannot write {}: there is no folder {}. Create it first", path, folder);
  if (::access(folder.c_str(), W_OK) != 0) return file_error("write", path, errno);
  if (format == OutputFormat::parquet || format == OutputFormat::ipc) {
    if (const auto loaded = load_arrow_module(); !loaded) return loaded.error().at(path);
  }
  return {};
}

Result<std::uint64_t> write_output_file(ArrowSource& source, const std::string& path) {
  SHOAL_TRY(check_output_file(path));
  const auto write = [&]() -> Result<std::uint64_t> {
    SHOAL_LET(draft, OutputDraft::create(path));
    SHOAL_LET(rows, write_output(source, *output_format_of(path), *draft));
    SHOAL_TRY(draft->publish());
    return rows;
  };
  auto rows = write();
  if (!rows) return rows.error().at(path + " was not written");
  return rows;
}

}  // namespace shoal
