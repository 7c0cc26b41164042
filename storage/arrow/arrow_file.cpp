#include "storage/arrow/arrow_file.hpp"

#include <algorithm>
#include <cstring>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/arrow/footer_memory.hpp"
#include "storage/arrow/module_loader.hpp"
#include "storage/base/unnamed_file.hpp"

namespace shoal {
namespace {

/// A Parquet file ends with its footer's length and four letters.
constexpr std::size_t parquet_trailer_bytes = 8;
constexpr std::size_t parquet_magic_bytes = 4;
/// Parsed, a footer takes several times its size.
constexpr std::uint32_t parquet_footer_bytes_max = 64'000'000;
/// A shorter footer cannot take much memory, whatever it holds.
constexpr std::uint32_t short_footer_bytes = 256 << 10;

std::uint32_t little_endian_word(std::string_view bytes) {
  std::uint32_t word = 0;
  std::memcpy(&word, bytes.data(), sizeof word);
  return word;
}

bool is_never_in_text(unsigned char byte) {
  return (byte < ' ' && byte != '\t' && byte != '\r' && byte != '\n') || byte >= 0xf8;
}

ShoalArrowFormat module_format(ArrowFormat format) {
  return format == ArrowFormat::parquet ? shoal_arrow_parquet : shoal_arrow_ipc;
}

Result<> module_result(ShoalArrowOutcome outcome, const ShoalArrowMessage& message) {
  if (outcome == shoal_arrow_done) return {};
  return Error{outcome == shoal_arrow_too_large ? ErrorCode::too_large : ErrorCode::invalid, message.text};
}

Result<ArrowField> take_schema(ArrowSchema& schema) {
  auto field = import_field(schema);
  schema.release(&schema);
  return field;
}

/// The length of a Parquet file's footer, from the file's last bytes.
Result<std::uint32_t> parquet_footer_bytes(std::string_view end, std::uint64_t file_bytes) {
  if (end.ends_with("PARE"))
    return invalid("the Parquet file is encrypted, which Shoal cannot read. Write a copy without encryption");
  if (end.size() < parquet_trailer_bytes || !end.ends_with("PAR1"))
    return invalid(
        "the Parquet file is cut short, or is still being written: it has no footer. Copy it again");
  const std::uint32_t bytes = little_endian_word(end.substr(end.size() - parquet_trailer_bytes));
  if (bytes == 0 || bytes > file_bytes - parquet_trailer_bytes)
    return invalid("the Parquet file is damaged: its footer's length is wrong. Copy or write it again");
  if (bytes > parquet_footer_bytes_max) {
    return make_error(
        ErrorCode::too_large,
        "the Parquet file's footer takes {}, and the limit is {}. Write it as several files, or "
        "with larger row groups",
        format_size(bytes), format_size(parquet_footer_bytes_max));
  }
  return bytes;
}

Result<std::uint32_t> parquet_footer_bytes(RandomAccess& file) {
  std::string end;
  if (file.size() >= parquet_magic_bytes + parquet_trailer_bytes) {
    end.resize(parquet_trailer_bytes);
    SHOAL_TRY(file.read_at(file.size() - end.size(), end));
  }
  return parquet_footer_bytes(end, file.size());
}

Result<> check_footer_memory(std::string_view footer) {
  if (footer.size() <= short_footer_bytes || parsed_footer_bytes(footer) <= decode_bytes_default) return {};
  return make_error(ErrorCode::too_large,
                    "the Parquet file's footer would take over {} of memory. Write it as several files, or "
                    "with larger row groups",
                    format_size(decode_bytes_default));
}

Result<> check_parquet_footer(RandomAccess& file) {
  SHOAL_LET(bytes, parquet_footer_bytes(file));
  if (bytes <= short_footer_bytes) return {};
  SHOAL_LET(footer, ParquetFooter::fetch(file));
  return check_footer_memory(footer);
}

/// A file that the module reads. It keeps the file's own error, which says more than the module's.
struct LentFile {
  std::shared_ptr<RandomAccess> file;
  std::optional<File> scratch;
  std::optional<Error> failure;

  bool note(const Result<>& result) {
    if (!result) failure = result.error();
    return static_cast<bool>(result);
  }

  Result<> write_scratch(std::uint64_t offset, std::string_view bytes) {
    if (!scratch) {
      SHOAL_LET(opened, open_unnamed_file({}));
      scratch = std::move(opened);
    }
    return scratch->write_at(offset, bytes);
  }

  Result<> read_scratch(std::uint64_t offset, std::span<char> into) const {
    SHOAL_LET(count, scratch ? scratch->read_at(offset, into) : Result<std::size_t>(0));
    if (count < into.size()) return make_error(ErrorCode::failed, "a temporary file is cut short");
    return {};
  }
};

// NOLINTBEGIN(bugprone-exception-escape): each Result is checked before it is taken.
ShoalArrowInput lend(const std::shared_ptr<LentFile>& lent) {
  using Share = std::shared_ptr<LentFile>;
  ShoalArrowInput input{.context = new Share(lent), .size = lent->file->size()};
  input.release = [](void* context) noexcept { delete static_cast<Share*>(context); };
  input.read_at = [](void* context, std::uint64_t offset, char* into, std::size_t bytes) noexcept {
    LentFile& self = **static_cast<Share*>(context);
    return self.note(self.file->read_at(offset, {into, bytes}));
  };
  input.view_at = [](void* context, std::uint64_t offset, std::size_t bytes) noexcept {
    const std::string_view view = (*static_cast<Share*>(context))->file->view_at(offset, bytes);
    return view.size() == bytes ? view.data() : nullptr;
  };
  input.write_scratch = [](void* context, std::uint64_t offset, const char* bytes,
                           std::size_t count) noexcept {
    LentFile& self = **static_cast<Share*>(context);
    return self.note(self.write_scratch(offset, {bytes, count}));
  };
  input.read_scratch = [](void* context, std::uint64_t offset, char* into, std::size_t bytes) noexcept {
    LentFile& self = **static_cast<Share*>(context);
    return self.note(self.read_scratch(offset, {into, bytes}));
  };
  return input;
}
// NOLINTEND(bugprone-exception-escape)

class ModuleSource final : public ArrowSource {
 public:
  /// `open` is one of the module's functions that make a reader.
  template <class Open>
  static Result<std::unique_ptr<ArrowSource>> make(const ShoalArrowModule& calls,
                                                   std::shared_ptr<RandomAccess> file,
                                                   std::uint64_t first_row, const Open& open) {
    auto source = std::make_unique<ModuleSource>(calls, std::move(file), first_row);
    ArrowSchema schema{};
    ShoalArrowMessage message;
    SHOAL_TRY(source->result_of(open(lend(source->lent_), &source->reader_, &schema, &message), message));
    SHOAL_LET(field, take_schema(schema));
    source->schema_ = std::move(field);
    return std::unique_ptr<ArrowSource>(std::move(source));
  }

  ModuleSource(const ShoalArrowModule& calls, std::shared_ptr<RandomAccess> file, std::uint64_t first_row)
      : calls_(calls), lent_(std::make_shared<LentFile>(LentFile{std::move(file)})), next_row_(first_row) {}
  ModuleSource(const ModuleSource&) = delete;
  ~ModuleSource() override { calls_.close(reader_); }

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (failure_) return *failure_;
    ArrowArray rows{};
    ShoalArrowMessage message;
    if (const auto read = result_of(calls_.next(reader_, &rows, &message), message); !read)
      return failure_.emplace(read.error());
    if (rows.release == nullptr) return std::optional<ArrowBatch>();

    ArrowBatch batch{.rows = static_cast<std::size_t>(rows.length), .first_row = next_row_};
    next_row_ += batch.rows;
    // Each column is moved out, so that keeping one does not keep the others.
    const ArrowArrayPointer parent = adopt_array(rows);
    batch.columns.reserve(static_cast<std::size_t>(parent->n_children));
    for (std::int64_t column = 0; column < parent->n_children; ++column)
      batch.columns.push_back(adopt_array(*parent->children[column]));
    return std::optional(std::move(batch));
  }

 private:
  Result<> result_of(ShoalArrowOutcome outcome, const ShoalArrowMessage& message) const {
    if (outcome != shoal_arrow_done && lent_->failure) return *lent_->failure;
    return module_result(outcome, message);
  }

  const ShoalArrowModule& calls_;
  std::shared_ptr<LentFile> lent_;
  ShoalArrowReader* reader_ = nullptr;
  ArrowField schema_;
  std::uint64_t next_row_;
  std::optional<Error> failure_;
};

class ModuleFooter final : public ParquetFooter {
 public:
  explicit ModuleFooter(const ShoalArrowModule& calls) : calls_(calls) {}
  ModuleFooter(const ModuleFooter&) = delete;
  ~ModuleFooter() override { calls_.free_footer(footer_); }

  Result<> load(std::string_view bytes) {
    ArrowSchema schema{};
    ShoalArrowMessage message;
    SHOAL_TRY(
        module_result(calls_.parse_footer(bytes.data(), bytes.size(), &footer_, &schema, &message), message));
    SHOAL_LET(field, take_schema(schema));
    schema_ = std::move(field);
    rows_before_.resize(calls_.row_groups(footer_) + 1);
    for (std::size_t group = 0; group < row_groups(); ++group)
      rows_before_[group + 1] = rows_before_[group] + calls_.rows(footer_, group);
    return {};
  }

  const ArrowField& schema() const override { return schema_; }
  std::size_t row_groups() const override { return rows_before_.size() - 1; }
  std::uint64_t rows(std::size_t row_group) const override {
    return rows_before_.at(row_group + 1) - rows_before_.at(row_group);
  }

  Result<Chunk> chunk(std::size_t row_group, std::size_t column) const override {
    Chunk chunk;
    ShoalArrowChunk found{.context = &chunk.ranges};
    found.add_range = [](void* context, std::uint64_t offset, std::uint64_t bytes) noexcept {
      static_cast<std::vector<ByteRange>*>(context)->push_back({offset, bytes});
    };
    ShoalArrowMessage message;
    SHOAL_TRY(module_result(calls_.chunk(footer_, row_group, column, &found, &message), message));
    chunk.decoded_bytes = found.decoded_bytes;
    if (found.nulls >= 0) chunk.nulls = static_cast<std::uint64_t>(found.nulls);
    if (found.bounds.release != nullptr) chunk.bounds = adopt_array(found.bounds);
    return chunk;
  }

  Result<std::unique_ptr<ArrowSource>> read(std::shared_ptr<RandomAccess> file, std::size_t row_group,
                                            const std::vector<std::size_t>& columns, std::size_t batch_rows,
                                            std::uint64_t memory_bytes, bool compact) const override {
    const ShoalArrowSelection selection{row_group,  columns.data(), columns.size(),
                                        batch_rows, memory_bytes,   compact};
    const std::uint64_t first_row = rows_before_[std::min(row_group, row_groups())] + 1;
    return ModuleSource::make(calls_, std::move(file), first_row,
                              [&](ShoalArrowInput input, auto... results) {
                                return calls_.open_row_group(footer_, input, &selection, results...);
                              });
  }

 private:
  const ShoalArrowModule& calls_;
  ShoalArrowFooter* footer_ = nullptr;
  ArrowField schema_;
  std::vector<std::uint64_t> rows_before_;
};

/// One file that the module writes. It keeps the error of either end, with its code.
struct FileWriting {
  ArrowSource& source;
  const std::function<Result<>(std::string_view)>& write;
  std::uint64_t rows = 0;
  std::optional<Error> failure;
};

class RowsToWrite final : public ArrowSource {
 public:
  explicit RowsToWrite(FileWriting& writing) : writing_(writing) {}

  const ArrowField& schema() const override { return writing_.source.schema(); }

  Result<std::optional<ArrowBatch>> next() override {
    auto batch = writing_.source.next();
    if (!batch) {
      writing_.failure = batch.error();
    } else if (*batch) {
      writing_.rows += (*batch)->rows;
    }
    return batch;
  }

 private:
  FileWriting& writing_;
};

}  // namespace

std::optional<ArrowFormat> arrow_format_of(std::string_view start) {
  using namespace std::string_view_literals;
  start = start.substr(0, arrow_magic_bytes);
  if (start.starts_with("PAR1") || start.starts_with("PARE")) {
    // Text may begin so too, as the header PARENT_ID does. A page's header or length follows in Parquet.
    const bool is_binary = std::ranges::any_of(start, is_never_in_text);
    return is_binary || start == "PAR1" ? std::optional(ArrowFormat::parquet) : std::nullopt;
  }
  if (start == "ARROW1\0\0"sv || start == "FEA1\0\0\0\0"sv) return ArrowFormat::ipc;
  // A stream begins with a marker, and then the length of its schema, which is padded to eight bytes.
  if (start.size() == arrow_magic_bytes && start.starts_with("\xff\xff\xff\xff")) {
    const std::uint32_t schema_bytes = little_endian_word(start.substr(4));
    if (schema_bytes > 0 && schema_bytes % 8 == 0 && schema_bytes < (1U << 28)) return ArrowFormat::ipc;
  }
  return std::nullopt;
}

Result<std::unique_ptr<ArrowSource>> open_arrow_file(std::shared_ptr<RandomAccess> file, ArrowFormat format,
                                                     std::uint64_t memory_bytes) {
  if (format == ArrowFormat::parquet) SHOAL_TRY(check_parquet_footer(*file));
  SHOAL_LET(calls, load_arrow_module());
  return ModuleSource::make(*calls, std::move(file), 1, [&](ShoalArrowInput input, auto... results) {
    return calls->open(input, module_format(format), memory_bytes, results...);
  });
}

Result<std::uint64_t> write_arrow_file(ArrowSource& source, ArrowFormat format,
                                       const std::function<Result<>(std::string_view)>& write) {
  SHOAL_LET(calls, load_arrow_module());
  FileWriting writing{source, write};
  ShoalArrowOutput output{.context = &writing};
  // NOLINTNEXTLINE(bugprone-exception-escape)
  output.write = [](void* context, const char* bytes, std::size_t count) noexcept {
    FileWriting& self = *static_cast<FileWriting*>(context);
    // Arrow's writers add a footer as they are destroyed, which would make a part look like the whole.
    if (self.failure) return false;
    if (const auto written = self.write({bytes, count}); !written) self.failure = written.error();
    return !self.failure;
  };
  ArrowArrayStream stream{};
  export_stream(std::make_unique<RowsToWrite>(writing), stream);
  ShoalArrowMessage message;
  const ShoalArrowOutcome outcome = calls->write(&stream, module_format(format), output, &message);
  if (writing.failure) return *writing.failure;
  SHOAL_TRY(module_result(outcome, message));
  return writing.rows;
}

Result<std::string> ParquetFooter::fetch(RandomAccess& file) {
  SHOAL_LET(bytes, parquet_footer_bytes(file));
  std::string footer(bytes + parquet_trailer_bytes, '\0');
  SHOAL_TRY(file.read_at(file.size() - footer.size(), footer));
  return footer;
}

Result<std::shared_ptr<const ParquetFooter>> ParquetFooter::parse(std::string_view footer) {
  SHOAL_TRY(parquet_footer_bytes(footer, footer.size()));
  SHOAL_TRY(check_footer_memory(footer));
  SHOAL_LET(calls, load_arrow_module());
  auto parsed = std::make_shared<ModuleFooter>(*calls);
  SHOAL_TRY(parsed->load(footer));
  return std::shared_ptr<const ParquetFooter>(std::move(parsed));
}

}  // namespace shoal
