#include "storage/ingest/file_reader.hpp"

#include <shoal/errors.hpp>
#include "storage/ingest/arrow_input.hpp"
#include "storage/ingest/arrow_records.hpp"
#include "storage/ingest/avro_folder.hpp"
#include "storage/ingest/bytes/input_files.hpp"
#include "storage/ingest/dump_notes.hpp"
#include "storage/ingest/file_records.hpp"
#include "storage/ingest/folder_fields.hpp"
#include "storage/ingest/origins.hpp"
#include "storage/ingest/serialized_records.hpp"
#include "storage/schemas/conversion.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t progress_step_bytes = std::uint64_t{1} << 20;

/// 0 if the size of any file is unknown.
std::uint64_t total_bytes(const std::vector<InputFile>& files) {
  std::uint64_t total = 0;
  for (const InputFile& file : files) {
    if (!file.bytes) return 0;
    total += *file.bytes;
  }
  return total;
}

/// Reads files one after another, with one open at a time.
class FileReader final : public RecordSource {
 public:
  FileReader(std::vector<InputFile> files, ReadSettings settings, ReaderOptions options)
      : files_(std::move(files)),
        settings_(std::move(settings)),
        folders_(files_, settings_),
        on_progress_(std::move(options.on_progress)),
        lines_before_(std::move(options.lines_before)),
        bytes_total_(total_bytes(files_)) {}

  Result<> open_current_file() {
    records_.reset();
    const InputFile& file = files_[current_];
    SHOAL_LET(stored, open_input_file(file, [this](std::size_t bytes) { count_read(bytes); }));
    SHOAL_LET(opened, open_file(file.name(), std::move(stored), settings_));
    gives_lines_ = opened.format == Format::lines;
    avro_schema_ = std::move(opened.avro_schema);
    const Format format = opened.format;
    SHOAL_LET(records, open_format(std::move(opened), folders_.settings_for(format)));
    records_ = folders_.add_to(std::move(records), file, format);
    return check_avro_schema();
  }

  /// Has this file and the later ones checked against a stored schema, if there is one.
  Result<> read_for(const std::string& schema) {
    if (schema.empty()) return {};
    SHOAL_LET(unsealed, unseal_schema(schema));
    target_ = std::move(unsealed.value);
    folders_.fit_to(schema);
    return check_avro_schema();
  }

  Result<bool> next(Record& record) override {
    if (failure_) return *failure_;
    Result<bool> found = read(record);
    if (!found) failure_ = found.error();
    return found;
  }

  bool gives_lines() const override { return gives_lines_; }

  /// One that holds the records of all the files, if they are Avro.
  std::string avro_schema() const {
    return folders_.add_to_avro_schema(common_avro_schema(avro_schema_, files_));
  }

  Place describe(std::uint64_t origin) const override {
    const Origins::Position position = origins_.find(origin);
    return {files_[position.file].name(), position.line};
  }

 private:
  Result<> check_avro_schema() {
    if (avro_schema_.empty()) return {};
    const SerializerSpec own{"avro", avro_schema_};
    if (!first_avro_) first_avro_ = own;
    auto checked = check_units(own, *first_avro_);
    if (checked && target_) checked = check_conversion(own, *target_);
    return checked ? checked : checked.error().at(files_[current_].name());
  }

  Result<std::unique_ptr<FileRecords>> open_format(OpenedFile file, const ReadSettings& settings) {
    switch (file.format) {
      case Format::csv:
      case Format::tsv:
        return open_table_records(std::move(file), settings, first_table_);
      case Format::jsonl:
      case Format::json:
      case Format::avro:
        return open_json_records(std::move(file.input), settings);
      case Format::dump:
        return open_dump_records(std::move(file.input), settings);
      case Format::parquet:
      case Format::arrow:
        return invalid("{}: Parquet and Arrow files cannot be read with others", file.input.name());
      case Format::lines:
        break;
    }
    if (lines_before_) {
      SHOAL_LET(before, std::exchange(lines_before_, nullptr)());
      lines_read_ = before;
    }
    return open_line_records(std::move(file.input), settings, lines_read_);
  }

  Result<bool> read(Record& record) {
    record.siblings = {};
    for (;;) {
      SHOAL_LET(found, records_->next(record));
      if (found) break;
      if (current_ + 1 == files_.size()) return false;
      ++current_;
      SHOAL_TRY(open_current_file());
    }
    if (!record.siblings.empty() && !target_) SHOAL_TRY(record.notes->accept_untyped());
    record.origin = origins_.assign({current_, record.origin});
    return true;
  }

  void count_read(std::size_t bytes) {
    bytes_read_ += bytes;
    const bool is_due = bytes == 0 || bytes_read_ - bytes_reported_ >= progress_step_bytes;
    if (!is_due || !on_progress_) return;
    bytes_reported_ = bytes_read_;
    on_progress_(bytes_read_, bytes_total_);
  }

  std::vector<InputFile> files_;
  ReadSettings settings_;
  FolderFields folders_;
  decltype(ReaderOptions::on_progress) on_progress_;
  decltype(ReaderOptions::lines_before) lines_before_;
  std::uint64_t bytes_total_;
  std::uint64_t bytes_read_ = 0;
  std::uint64_t bytes_reported_ = 0;
  FirstTable first_table_;
  std::uint64_t lines_read_ = 0;
  std::size_t current_ = 0;
  bool gives_lines_ = false;
  std::string avro_schema_;
  std::optional<SerializerSpec> first_avro_;
  /// What the values will be stored as, unless they stay JSON.
  std::optional<SerializerSpec> target_;
  std::unique_ptr<FileRecords> records_;
  Origins origins_;
  std::optional<Error> failure_;  ///< Repeated, so that no caller can read on past a lost record.
};

/// The records as they are read, and the stored schema that `choose`, if there is one, has them checked
/// against.
Result<SerializedRecords> open_input(const std::vector<std::string>& paths, ReaderOptions options,
                                     const SchemaChooser& choose) {
  SHOAL_LET(settings, parse_settings(options));
  SHOAL_LET(files, options.batches ? std::vector<InputFile>() : list_input_files(paths, settings.notify));
  const std::vector<std::string> key = settings.key;
  SHOAL_LET(rows, open_arrow_input(files, settings, options));
  if (rows) {
    auto records = open_arrow_records(
        std::move(rows), key, options.batches ? BatchReading::on_callers_thread : BatchReading::ahead);
    if (!records) return files.empty() ? records.error() : records.error().at(files.front().name());
    SHOAL_LET(schema, choose ? choose({}) : std::string());
    return SerializedRecords{*std::move(records), schema, key};
  }
  auto reader = std::make_unique<FileReader>(std::move(files), std::move(settings), std::move(options));
  SHOAL_TRY(reader->open_current_file());
  SHOAL_LET(schema, choose ? choose(reader->avro_schema()) : std::string());
  SHOAL_TRY(reader->read_for(schema));
  return SerializedRecords{std::move(reader), schema, key};
}

}  // namespace

Result<std::unique_ptr<RecordSource>> open_records(const std::vector<std::string>& paths,
                                                   ReaderOptions options) {
  SHOAL_LET(opened, open_serialized_records(paths, std::move(options), {}));
  return std::move(opened.records);
}

Result<SerializedRecords> open_serialized_records(const std::vector<std::string>& paths,
                                                  ReaderOptions options, const SchemaChooser& choose,
                                                  std::span<const std::string> earlier) {
  SHOAL_LET(opened, open_input(paths, std::move(options), choose));
  if (!opened.schema.empty())
    opened.records =
        serialize_records(std::move(opened.records), opened.schema, opened.key_columns, {}, earlier);
  return std::move(opened);
}

Result<SerializedRecords> open_records_for(const std::vector<std::string>& paths, ReaderOptions options,
                                           const std::string& schema) {
  SHOAL_LET(opened, open_input(paths, std::move(options), [&](std::string_view) { return schema; }));
  opened.schema.clear();
  return std::move(opened);
}

}  // namespace shoal
