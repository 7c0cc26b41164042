#include "storage/arrow/arrow_source.hpp"

#include <cerrno>
#include <system_error>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"

namespace shoal {
namespace {

class ImportedStream final : public ArrowSource {
 public:
  ImportedStream(ArrowArrayStream& stream, std::string origin) : stream_(stream), origin_(std::move(origin)) {
    stream.release = nullptr;
  }
  ImportedStream(const ImportedStream&) = delete;
  ImportedStream& operator=(const ImportedStream&) = delete;
  ~ImportedStream() override { stream_.release(&stream_); }

  Result<> read_schema() {
    ArrowSchema schema{};
    if (const int code = stream_.get_schema(&stream_, &schema); code != 0) return placed(failure_of(code));
    auto field = import_field(schema);
    if (schema.release != nullptr) schema.release(&schema);
    if (!field) return placed(field.error());
    if (field->kind() != ArrowField::Kind::record || !field->index_format.empty())
      return placed(
          invalid("the stream holds {}, not rows. Give a table or record batches.", field->type_name()));
    schema_ = *std::move(field);
    return {};
  }

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (failure_) return *failure_;
    auto batch = read_batch();
    if (batch) return batch;
    failure_ = placed(batch.error());
    return *failure_;
  }

 private:
  Result<std::optional<ArrowBatch>> read_batch() {
    while (!has_ended_) {
      ArrowArray array{};
      if (const int code = stream_.get_next(&stream_, &array); code != 0) return failure_of(code);
      has_ended_ = array.release == nullptr;
      if (has_ended_) break;
      SHOAL_LET(batch, import_batch(schema_, adopt_array(array)));
      if (batch.rows == 0) continue;
      batch.origin = origin_;
      batch.first_row = rows_ + 1;
      rows_ += batch.rows;
      return std::optional(std::move(batch));
    }
    return std::optional<ArrowBatch>();
  }

  Error failure_of(int code) {
    const char* message = stream_.get_last_error(&stream_);
    return {code == EINVAL ? ErrorCode::invalid : ErrorCode::failed,
            message != nullptr ? message : std::generic_category().message(code)};
  }

  Error placed(const Error& error) const { return origin_.empty() ? error : error.at(origin_); }

  ArrowArrayStream stream_;
  std::string origin_;
  ArrowField schema_;
  std::uint64_t rows_ = 0;
  bool has_ended_ = false;
  std::optional<Error> failure_;
};

struct ExportedStream {
  std::unique_ptr<ArrowSource> source;
  std::string last_error;

  static ExportedStream& of(ArrowArrayStream* stream) {
    return *static_cast<ExportedStream*>(stream->private_data);
  }

  /// No exception may pass into a caller that is written in C.
  template <class Step>
  int guarded(const Step& step) noexcept {
    try {
      const Result<> done = step();
      if (done) return 0;
      last_error = done.error().message;
      return done.error().code == ErrorCode::invalid ? EINVAL : EIO;
    } catch (const std::exception& exception) {
      last_error = exception.what();
      return EIO;
    }
  }
};

}  // namespace

Result<std::unique_ptr<ArrowSource>> import_stream(ArrowArrayStream& stream, std::string origin) {
  if (stream.release == nullptr) return invalid("the Arrow stream has been released. A stream is read once.");
  auto imported = std::make_unique<ImportedStream>(stream, std::move(origin));
  SHOAL_TRY(imported->read_schema());
  return std::unique_ptr<ArrowSource>(std::move(imported));
}

void export_stream(std::unique_ptr<ArrowSource> source, ArrowArrayStream& stream) {
  stream.private_data = new ExportedStream{.source = std::move(source)};
  stream.get_schema = [](ArrowArrayStream* self, ArrowSchema* out) {
    ExportedStream& exported = ExportedStream::of(self);
    return exported.guarded([&]() -> Result<> {
      export_field(exported.source->schema(), *out);
      return {};
    });
  };
  stream.get_next = [](ArrowArrayStream* self, ArrowArray* out) {
    ExportedStream& exported = ExportedStream::of(self);
    return exported.guarded([&]() -> Result<> {
      *out = {};
      SHOAL_LET(batch, exported.source->next());
      if (batch) export_batch(*batch, *out);
      return {};
    });
  };
  stream.get_last_error = [](ArrowArrayStream* self) {
    const std::string& message = ExportedStream::of(self).last_error;
    return message.empty() ? nullptr : message.c_str();
  };
  stream.release = [](ArrowArrayStream* self) {
    delete &ExportedStream::of(self);
    self->release = nullptr;
  };
}

}  // namespace shoal
