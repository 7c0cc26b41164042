#include "tests/storage/ingest/reading.hpp"

#include <iconv.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>

namespace shoal::testing {
namespace {

class Trickle final : public ByteSource {
 public:
  Trickle(std::string bytes, std::uint64_t seed) : bytes_(std::move(bytes)), chance_(seed) {}

  Result<std::size_t> read(std::span<char> into) override {
    const std::size_t count = bytes_.copy(into.data(), 1 + chance_.below(chance_.one_in(4) ? 200 : 4), done_);
    done_ += count;
    return count;
  }

 private:
  std::string bytes_;
  Chance chance_;
  std::size_t done_ = 0;
};

Result<> read_all(RecordSource& source, Reading& reading) {
  std::vector<std::uint64_t> origins;
  Record record;
  Result<bool> found = source.next(record);
  for (; found && *found; found = source.next(record)) {
    reading.records.append(record.key).append(" ").append(record.value).append("\n");
    origins.push_back(record.origin);
  }
  reading.count = origins.size();
  BOOST_CHECK(std::adjacent_find(origins.begin(), origins.end(), std::greater_equal()) == origins.end());
  for (const std::uint64_t origin : origins) {
    const auto [file, line, unit] = source.describe(origin);
    reading.places += file.substr(file.rfind('/') + 1) + ":" + std::to_string(line) + " ";
  }
  return found ? Result<>() : found.error();
}

}  // namespace

Reading read_paths(const std::vector<std::string>& paths, ReaderOptions options) {
  Reading reading;
  options.on_notice = [&](const std::string& text) { reading.notices += text + "\n"; };
  const auto source = open_records(paths, std::move(options));
  const Result<> outcome = source ? read_all(**source, reading) : source.error();
  if (!outcome) reading.error = outcome.error();
  return reading;
}

Reading read(std::string_view bytes, ReaderOptions options, std::string_view name) {
  const TempFolder folder;
  return read_paths({folder.write(name, bytes)}, std::move(options));
}

boost::test_tools::assertion_result gives(const Reading& reading, std::string_view records) {
  boost::test_tools::assertion_result result(!reading.error && reading.records == records);
  const std::size_t same = std::ranges::mismatch(records, reading.records).in1 - records.begin();
  const std::size_t from = same - std::min<std::size_t>(same, 80);
  result.message() << "\n got: " << reading.records.substr(from, 300)
                   << "\n not: " << records.substr(from, 300) << "\n"
                   << reading.notices << (reading.error ? reading.error->message : "");
  return result;
}

boost::test_tools::assertion_result refuses(const Reading& reading,
                                            std::initializer_list<std::string_view> parts, ErrorCode code) {
  const auto is_said = [&](std::string_view part) {
    return reading.error->message.find(part) != std::string::npos;
  };
  boost::test_tools::assertion_result result(reading.error && reading.error->code == code &&
                                             std::ranges::all_of(parts, is_said));
  result.message() << "\n"
                   << (reading.error ? reading.error->message : "read " + reading.records.substr(0, 300));
  return result;
}

std::string encode(std::string_view utf8, const char* encoding) {
  std::string out(utf8.size() * 4 + 8, '\0');
  char* from = const_cast<char*>(utf8.data());
  char* to = out.data();
  std::size_t from_left = utf8.size();
  std::size_t to_left = out.size();
  iconv_t converter = iconv_open(encoding, "UTF-8");
  iconv(converter, &from, &from_left, &to, &to_left);
  iconv_close(converter);
  BOOST_REQUIRE_EQUAL(from_left, 0U);
  out.resize(out.size() - to_left);
  return out;
}

std::string gzip(std::string_view bytes) {
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string out(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
  stream.avail_in = bytes.size();
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = out.size();
  deflate(&stream, Z_FINISH);
  out.resize(stream.total_out);
  deflateEnd(&stream);
  return out;
}

std::string zstd(std::string_view bytes) {
  std::string out(ZSTD_compressBound(bytes.size()), '\0');
  out.resize(ZSTD_compress(out.data(), out.size(), bytes.data(), bytes.size(), 1));
  return out;
}

std::string repeat(std::string_view text, std::size_t times) {
  std::string out;
  while (times-- > 0) out += text;
  return out;
}

std::string long_table(char delimiter) {
  std::string text = std::string("id") + delimiter + "name\n";
  for (std::size_t i = 0; i < long_table_rows; ++i)
    text += std::to_string(i) + delimiter + std::string(60, 'x') + "\n";
  return text;
}

InputBuffer trickle(std::string bytes, std::uint64_t seed) {
  return InputBuffer(std::make_unique<Trickle>(std::move(bytes), seed));
}

}  // namespace shoal::testing
