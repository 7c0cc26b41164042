#include <shoal/errors.hpp>
#include "storage/ingest/file_records.hpp"
#include "storage/ingest/json/object_splitter.hpp"
#include "storage/json/object_parser.hpp"
#include "storage/schemas/record_key.hpp"

namespace shoal {
namespace {

class JsonRecords final : public FileRecords {
 public:
  JsonRecords(TextInput input, const ReadSettings& settings)
      : splitter_(std::move(input)), keys_(settings.key), omits_keys_(settings.omits_keys) {}

  /// Reads the first record early, so that a wrong key is reported when the file is opened.
  Result<> start() {
    SHOAL_LET(found, read());
    is_waiting_ = found;
    return {};
  }

  Result<bool> next(Record& record) override {
    if (!std::exchange(is_waiting_, false)) {
      SHOAL_LET(found, read());
      if (!found) return false;
    }
    record = record_;
    return true;
  }

 private:
  Result<bool> read() {
    SHOAL_LET(found, splitter_.next());
    if (!found) return false;
    if (const auto parsed = parser_.parse(splitter_.text()); !parsed)
      return parsed.error().at(splitter_.place());
    const auto key = omits_keys_ ? std::string_view() : keys_.make(parser_.fields());
    if (!key) return key.error().at(splitter_.place());
    record_ = {*key, parser_.compact_text(), splitter_.line()};
    return true;
  }

  ObjectSplitter splitter_;
  ObjectParser parser_;
  JsonKeyMaker keys_;
  bool omits_keys_;
  Record record_;
  bool is_waiting_ = false;
};

}  // namespace

Result<std::unique_ptr<FileRecords>> open_json_records(TextInput input, const ReadSettings& settings) {
  auto records = std::make_unique<JsonRecords>(std::move(input), settings);
  SHOAL_TRY(records->start());
  return std::unique_ptr<FileRecords>(std::move(records));
}

}  // namespace shoal
