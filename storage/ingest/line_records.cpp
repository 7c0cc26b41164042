#include <array>
#include <charconv>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/ingest/file_records.hpp"
#include "storage/ingest/text/encoding.hpp"

namespace shoal {
namespace {

class LineRecords final : public FileRecords {
 public:
  LineRecords(TextInput input, std::uint64_t& lines_read)
      : input_(std::move(input)), lines_read_(lines_read) {}

  Result<bool> next(Record& record) override {
    std::size_t end = input_.view().find('\n');
    while (end == std::string_view::npos && !input_.ended()) {
      SHOAL_TRY(input_.read_more());
      end = input_.view().find('\n');
    }
    if (input_.view().empty()) return false;
    record.value = input_.view().substr(0, end);
    if (record.value.size() > value_bytes_max) return record_too_large().at(input_.place());
    record.key = {digits_.data(), std::to_chars(digits_.begin(), digits_.end(), ++lines_read_).ptr};
    record.origin = input_.line();
    input_.consume(record.value.size() + (end == std::string_view::npos ? 0 : 1), 1);
    return true;
  }

 private:
  TextInput input_;
  std::uint64_t& lines_read_;
  std::array<char, 20> digits_{};
};

}  // namespace

Result<std::unique_ptr<FileRecords>> open_line_records(TextInput input, const ReadSettings& settings,
                                                       std::uint64_t& lines_read) {
  SHOAL_LET(sample, input.sample());
  const std::string_view line = first_line(sample.text);
  if (const auto marked = find_marked_encoding(sample.text.substr(0, encoding_sample_bytes))) {
    settings.notify(fmt::format(
        "{0}: lines keep their bytes, which seem to be {1}{2}. To store plain UTF-8, add `encoding={1}`.",
        input.name(), marked->name, marked->mark_bytes > 0 ? " with a byte-order mark" : ""));
  } else if (line.find('\r') != std::string_view::npos) {
    settings.notify(input.name() +
                    ": only a line feed ends a line, so carriage returns are kept in the values.");
  }
  return std::unique_ptr<FileRecords>(std::make_unique<LineRecords>(std::move(input), lines_read));
}

}  // namespace shoal
