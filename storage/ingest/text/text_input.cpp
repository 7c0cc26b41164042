#include "storage/ingest/text/text_input.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/byte_search.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::size_t sample_bytes = std::size_t{256} << 10;
constexpr std::size_t short_view_bytes = 4096;
constexpr std::size_t view_bytes_max = value_bytes_max + 2;  // With CRLF.

}  // namespace

Error record_too_large() {
  return make_error(ErrorCode::too_large,
                    "the record is larger than the limit of {} MiB\nSplit it, or leave it out.",
                    value_bytes_max >> 20);
}

std::string TextInput::place(std::uint64_t line) const {
  return fmt::format("{} line {}", name_, line);
}

Result<> TextInput::fill(std::size_t bytes) {
  const Result<> filled = text_.fill(bytes);
  return filled ? filled : filled.error().at(place(line_ + count_line_ends(view())));
}

Result<> TextInput::read_more() {
  return read_more(view_bytes_max);
}

Result<> TextInput::read_more(std::size_t bytes_max) {
  const std::size_t size = view().size();
  if (size >= bytes_max) return record_too_large().at(place());
  return fill(size < short_view_bytes ? size + 1 : std::min(size + size / 2, bytes_max));
}

Result<TextInput::Sample> TextInput::sample() {
  SHOAL_TRY(fill(sample_bytes + 1));
  return Sample{view().substr(0, sample_bytes), view().size() <= sample_bytes};
}

Result<> TextInput::skip_lines(std::uint64_t count) {
  while (count > 0 && !(ended() && view().empty())) {
    const std::size_t length = first_line(view()).size();
    if (length == view().size() && !ended()) {
      SHOAL_TRY(read_more());
    } else {
      consume(length, 1);
      --count;
    }
  }
  return {};
}

}  // namespace shoal
