#include "apps/shoal/stores/key_lines.hpp"

#include <poll.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include <shoal/errors.hpp>
#include <shoal/limits.hpp>

namespace shoal {
namespace {

constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

Error too_long(std::uint64_t line) {
  return invalid("standard input line {}: the key is past the limit of 64 KiB", line);
}

}  // namespace

Result<std::vector<std::string>> KeyLines::next() {
  std::vector<std::string> keys;
  while (keys.empty() && !ended_) {
    if (unread_.size() > key_bytes_max + byte_order_mark.size() + 1) return too_long(lines_ + 1);
    std::array<char, 1 << 16> block;
    const ssize_t count = read(STDIN_FILENO, block.data(), block.size());
    if (pollfd readable{STDIN_FILENO, POLLIN, 0}; count < 0 && (errno == EINTR || errno == EAGAIN)) {
      poll(&readable, 1, -1);
      continue;
    }
    if (count < 0)
      return make_error(ErrorCode::failed, "cannot read standard input: {}", std::strerror(errno));
    ended_ = count == 0;
    unread_.append(block.data(), count);
    if (ended_ && !unread_.empty()) unread_ += '\n';
    std::size_t start = 0;
    for (std::size_t end = 0; (end = unread_.find('\n', start)) != std::string::npos; start = end + 1) {
      SHOAL_TRY(take_line(std::string_view(unread_).substr(start, end - start), keys));
    }
    unread_.erase(0, start);
  }
  return keys;
}

Result<> KeyLines::take_line(std::string_view line, std::vector<std::string>& keys) {
  if (++lines_ == 1 && (line.starts_with("\xFF\xFE") || line.starts_with("\xFE\xFF"))) {
    return invalid(
        "the keys on standard input are UTF-16.\nConvert them first, with `iconv -f utf-16 -t utf-8`.");
  }
  if (lines_ == 1 && line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (line.size() > key_bytes_max) return too_long(lines_);
  keys.emplace_back(line);
  return {};
}

}  // namespace shoal
