#include "storage/ingest/key_list.hpp"

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/unicode.hpp"
#include "storage/ingest/bytes/unpack.hpp"
#include "storage/ingest/opened_file.hpp"
#include "storage/ingest/text/decoder.hpp"

namespace shoal {
namespace {

class KeyList final : public RecordSource {
 public:
  KeyList(TextInput input, Notify notify) : input_(std::move(input)), notify_(std::move(notify)) {}

  Result<bool> next(Record& record) override {
    do {
      SHOAL_LET(line, whole_line());
      if (line.empty()) return false;
      record = {line.substr(0, line.find_first_of("\r\n")), {}, input_.line()};
      input_.consume(line.size(), 1);
    } while (record.key.empty());
    if (record.key.size() > key_bytes_max) {
      return make_error(ErrorCode::too_large,
                        "the key is past the limit of 64 KiB\nList one key on each line.")
          .at(input_.place(record.origin));
    }
    const bool is_in_single_quotes =
        record.key.size() > 1 && record.key.starts_with('\'') && record.key.ends_with('\'');
    if (notify_ &&
        (record.key.starts_with('"') || is_in_single_quotes || trimmed(record.key) != record.key)) {
      std::exchange(notify_, {})(fmt::format("{}: the key is {}, with its quotes and spaces",
                                             input_.place(record.origin), quote(record.key)));
    }
    return true;
  }

  Place describe(std::uint64_t origin) const override { return {input_.name(), origin}; }

 private:
  /// A line that ends where the view does may go on, if only with the second half of a CRLF.
  Result<std::string_view> whole_line() {
    while (first_line(input_.view()).size() == input_.view().size() && !input_.ended())
      SHOAL_TRY(input_.read_more());
    return first_line(input_.view());
  }

  TextInput input_;
  /// Empty once it has been used.
  Notify notify_;
};

Result<InputBuffer> open_text(const InputFile& file, const ReadSettings& settings) {
  SHOAL_LET(stored, open_input_file(file, [](std::size_t) {}));
  auto bytes = unpack(std::move(stored));
  if (bytes) {
    bytes = decode_text(*std::move(bytes), settings.encoding,
                        [name = file.name(), notify = settings.notify](const std::string& text) {
                          notify(name + ": " + text);
                        });
  }
  if (!bytes) return bytes.error().at(file.name());
  return bytes;
}

}  // namespace

Result<std::unique_ptr<RecordSource>> open_key_list(const std::string& path, const ReaderOptions& options) {
  SHOAL_LET(settings, parse_settings({.encoding = options.encoding, .on_notice = options.on_notice}));
  SHOAL_LET(files, list_input_files({path}, settings.notify));
  if (files.size() != 1) return invalid("{} holds {} files\nList the keys in one.", path, files.size());
  SHOAL_LET(text, open_text(files.front(), settings));
  return std::unique_ptr<RecordSource>(
      std::make_unique<KeyList>(TextInput(files.front().name(), std::move(text)), settings.notify));
}

}  // namespace shoal
