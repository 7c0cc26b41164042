#include "storage/ingest/table/row_encoder.hpp"

#include <algorithm>

#include "storage/base/byte_search.hpp"
#include "storage/base/input_buffer.hpp"
#include "storage/base/limits.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

constexpr std::string_view closing = "\"}";

char* write(std::string_view text, char* out) {
  return std::copy(text.begin(), text.end(), out);
}

// Cells are short, and copying them in fixed steps that run past their end is far quicker than exactly.
static_assert(overread_bytes == 2 * block_bytes);

char* write_in_steps(const char* text, std::size_t bytes, char* out) {
  for (std::size_t i = 0; i < bytes; i += overread_bytes) std::memcpy(out + i, text + i, overread_bytes);
  return out + bytes;
}

char* write_escaped_in_steps(std::string_view text, char* out) {
  for (std::size_t i = 0; i < text.size(); i += overread_bytes) {
    const char* const from = text.data() + i;
    const std::uint64_t special = match_bits(needs_escape(load_block(from))) |
                                  match_bits(needs_escape(load_block(from + block_bytes))) << block_bytes;
    const std::uint64_t inside = (std::uint64_t{1} << std::min(text.size() - i, overread_bytes)) - 1;
    if ((special & inside) != 0) return write_escaped(text.substr(i), out + i);
    std::memcpy(out + i, from, overread_bytes);
  }
  return out + text.size();
}

}  // namespace

RowEncoder::RowEncoder(const std::vector<std::string>& names, const std::vector<std::size_t>& positions)
    : frame_bytes_(closing.size()) {
  for (std::size_t i = 0; i < names.size(); ++i) {
    std::string name(escaped_bytes(names[i]), '\0');
    write_escaped(names[i], name.data());
    const std::string opening = (i == 0 ? "{\"" : "\",\"") + name + "\":\"";
    members_.push_back({opening + std::string(overread_bytes, ' '), opening.size(), positions[i]});
    frame_bytes_ += opening.size();
  }
}

bool RowEncoder::make_room(Cells cells) {
  constexpr std::size_t spare_bytes = std::size_t{256} << 10;
  std::size_t bytes = frame_bytes_;
  for (const std::string_view cell : cells) bytes += escaped_bytes(cell);
  if (bytes > value_bytes_max) return false;
  if (bytes + overread_bytes > object_.size()) {
    object_ = std::string(std::min(bytes + spare_bytes, value_bytes_max) + overread_bytes, '\0');
  }
  return true;
}

std::optional<std::string_view> RowEncoder::encode(Cells cells) {
  std::size_t bytes_at_worst = frame_bytes_ + overread_bytes;
  for (const std::string_view cell : cells) bytes_at_worst += cell.size() * escape_bytes_max;
  if (bytes_at_worst > object_.size() && !make_room(cells)) return std::nullopt;
  char* out = object_.data();
  for (const Member& member : members_) {
    out = write_in_steps(member.opening.data(), member.opening_bytes, out);
    out = write_escaped_in_steps(cells[member.position], out);
  }
  return std::string_view(object_.data(), write(closing, out));
}

}  // namespace shoal
