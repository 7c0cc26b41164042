#include "runtime/gateways/redis/resp_parser.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

/// An MSET of as many keys as one write takes.
constexpr std::size_t words_max = 2 * 65'536 + 1;
constexpr std::size_t line_bytes_max = std::size_t{64} << 10;
constexpr std::size_t digits_max = 18;
constexpr std::size_t kept_words_max = 1024;

struct Header {
  std::size_t number = 0;
  /// Just past its line, or 0 if that has not all arrived.
  std::size_t end = 0;
};

/// Reads a line such as "$5\r\n" that starts at `place`.
Result<Header> read_header(std::string_view bytes, std::size_t place, char kind) {
  if (place == bytes.size()) return Header();
  if (bytes[place] != kind) return invalid("expected '{}', not {}", kind, quote(bytes.substr(place, 1)));
  Header header;
  std::size_t end = place + 1;
  for (; end < bytes.size() && end - place <= digits_max && bytes[end] >= '0' && bytes[end] <= '9'; ++end)
    header.number = 10 * header.number + (bytes[end] - '0');
  if (end == bytes.size()) return Header();
  if (end > place + 1 && bytes[end] == '\r') {
    if (end + 1 == bytes.size()) return Header();
    header.end = end + 2;
    if (bytes[end + 1] == '\n') return header;
  }
  return invalid("'{}' must be followed by a length and CRLF", kind);
}

Error past_limit(std::size_t bytes_max) {
  const bool is_usual = bytes_max == message_bytes_max;
  return make_error(ErrorCode::too_large, "the command is past the limit of {}",
                    is_usual ? "128 MiB" : fmt::format("{} KiB before authentication", bytes_max >> 10));
}

}  // namespace

Result<std::size_t> RespParser::parse(std::string_view bytes, std::size_t bytes_max) {
  if (bytes.empty()) return 0;
  if (!is_whole_) {
    SHOAL_LET(is_whole, bytes.front() == '*' ? parse_array(bytes, bytes_max) : parse_line(bytes, bytes_max));
    if (!is_whole) return 0;
    is_whole_ = true;
  }
  words_.clear();
  for (const auto& [offset, size] : spans_) words_.push_back(bytes.substr(offset, size));
  return place_;
}

Result<bool> RespParser::parse_array(std::string_view bytes, std::size_t bytes_max) {
  if (place_ == 0) {
    SHOAL_LET(header, read_header(bytes, 0, '*'));
    if (header.end == 0) return false;
    if (header.number > words_max)
      return make_error(ErrorCode::too_large, "the command is past the limit of {} words", words_max);
    place_ = header.end;
    words_left_ = header.number;
  }
  for (; words_left_ > 0; --words_left_) {
    SHOAL_LET(header, read_header(bytes, place_, '$'));
    if (header.end == 0) return false;
    const std::size_t end = header.end + header.number + 2;
    if (header.number > value_bytes_max && bytes_max == message_bytes_max)
      return make_error(ErrorCode::too_large, "a word of {} bytes is past the limit of 64 MiB",
                        header.number);
    if (end > bytes_max) return past_limit(bytes_max);
    if (end > bytes.size()) return false;
    if (bytes[end - 2] != '\r' || bytes[end - 1] != '\n')
      return invalid("a word is longer than its length says");
    spans_.emplace_back(header.end, header.number);
    place_ = end;
  }
  return true;
}

Result<bool> RespParser::parse_line(std::string_view bytes, std::size_t bytes_max) {
  place_ = std::min(bytes.find('\n', place_), bytes.size());
  if (place_ >= bytes_max) return past_limit(bytes_max);
  if (place_ >= line_bytes_max)
    return make_error(ErrorCode::too_large, "an inline command is past the limit of 64 KiB");
  if (place_ == bytes.size()) return false;
  const std::string_view line = bytes.substr(0, place_++);
  constexpr std::string_view blanks = " \t\r";
  for (std::size_t begin = line.find_first_not_of(blanks); begin != std::string_view::npos;) {
    // Taking the quotes as part of the words would store what nobody meant.
    if (line[begin] == '"' || line[begin] == '\'')
      return invalid("an inline command takes no quotes: send it as an array, as every client library does");
    const std::size_t end = std::min(line.find_first_of(blanks, begin), line.size());
    spans_.emplace_back(begin, end - begin);
    begin = line.find_first_not_of(blanks, end);
  }
  return true;
}

void RespParser::reset() {
  if (spans_.size() > kept_words_max) *this = {};
  place_ = 0;
  is_whole_ = false;
  spans_.clear();
}

}  // namespace shoal
