#include "runtime/gateways/redis/glob.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

using Bytes = std::bitset<256>;

unsigned char take_byte(std::string_view& rest) {
  if (rest.size() > 1 && rest.front() == '\\') rest.remove_prefix(1);
  const char byte = rest.front();
  rest.remove_prefix(1);
  return byte;
}

bool take_mark(std::string_view& rest, char mark) {
  if (!rest.starts_with(mark)) return false;
  rest.remove_prefix(1);
  return true;
}

/// Takes what matches one byte.
Bytes take_choice(std::string_view& rest) {
  Bytes bytes;
  if (take_mark(rest, '?')) return ~bytes;
  if (!take_mark(rest, '[')) return bytes.set(take_byte(rest));
  const bool is_negated = take_mark(rest, '^');
  while (!rest.empty() && !take_mark(rest, ']')) {
    const unsigned first = take_byte(rest);
    const unsigned last = rest.size() > 1 && rest[1] != ']' && take_mark(rest, '-') ? take_byte(rest) : first;
    for (unsigned byte = std::min(first, last); byte <= std::max(first, last); ++byte) bytes.set(byte);
  }
  return is_negated ? ~bytes : bytes;
}

}  // namespace

Result<Glob> Glob::parse(std::string_view pattern) {
  if (pattern.size() > length_max)
    return make_error(ErrorCode::too_large, "the pattern is past the limit of {} bytes", length_max);
  Glob glob;
  while (!pattern.empty()) {
    if (take_mark(pattern, '*')) {
      glob.stays_.set(glob.length_);
      continue;
    }
    const Bytes bytes = take_choice(pattern);
    for (std::size_t byte = 0; byte < bytes.size(); ++byte) glob.advances_[byte][glob.length_] = bytes[byte];
    ++glob.length_;
  }
  return glob;
}

Glob::States Glob::follow(std::string_view text) const {
  States states = 1;
  for (const unsigned char byte : text) states = (states & advances_[byte]) << 1 | (states & stays_);
  return states;
}

}  // namespace shoal
