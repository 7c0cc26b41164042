#include "storage/forms/columns/records/page_outline.hpp"

#include <set>
#include <shoal/limits.hpp>

#include "storage/base/checksum.hpp"
#include "storage/base/text.hpp"
#include "storage/base/varint.hpp"
#include "storage/forms/columns/column.hpp"
#include "storage/forms/lookup/format.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t outline_bytes_max = std::uint32_t{4} << 20;
constexpr std::uint64_t page_record_bytes_max = page_record_bytes + key_bytes_max + value_bytes_max;
constexpr std::uint64_t page_body_bytes_max = 2 * page_record_bytes_max;

/// It hides an outline's size, so that a value that looks like a prefix is seldom followed up.
std::uint32_t outline_size_mask(std::uint64_t stamp) {
  return static_cast<std::uint32_t>(scramble(stamp));
}

std::uint64_t outline_checksum(std::string_view content, std::uint64_t stamp) {
  return checksum(content) ^ stamp;
}

void put_outline_block(std::string& out, const PageBlock& block) {
  put_varint(out, block.bytes);
  if (block.bytes > 0) put_fixed(out, block.checksum);
}

void put_outline_field(std::string& out, const PageField& field) {
  const FieldSpelling& spelling = field.spelling;
  put_varint(out, field.name.size());
  out += field.name;
  for (const std::uint64_t number : std::initializer_list<std::uint64_t>{
           static_cast<std::uint8_t>(spelling.notation), spelling.is_quoted, spelling.fraction_digits_min,
           spelling.scale, spelling.has_space, static_cast<std::uint8_t>(spelling.zone),
           static_cast<std::uint16_t>(spelling.zone_minutes), field.typed, field.exceptions, field.nulls,
           field.last_place, field.text_bytes, static_cast<std::uint64_t>(field.least),
           static_cast<std::uint64_t>(field.greatest)})
    put_varint(out, number);
  put_outline_block(out, field.values_block);
  put_outline_block(out, field.exceptions_block);
}

/// Takes an outline's numbers, each within its limit.
class OutlineReader {
 public:
  explicit OutlineReader(std::string_view content) : fields_(content) {}

  std::optional<PageOutline> run() {
    PageOutline outline;
    outline.number = number(~std::uint32_t{0});
    outline.run_position = fields_.fixed();
    outline.rows = number(page_rows_max);
    outline.whole_values = number(outline.rows);
    outline.joints = number(page_joints_max);
    outline.record_bytes = number(page_record_bytes_max);
    const std::size_t field_count = number(page_fields_max);
    if (const std::uint32_t place = number(field_count); place > 0) outline.key_field = place - 1;
    outline.has_integer_keys = number(1) != 0;
    outline.keys_block = block();
    outline.joints_block = block();
    outline.shapes_block = block();
    outline.whole_block = block();
    for (std::size_t index = 0; index < field_count; ++index) outline.fields.push_back(field(outline));
    if (!is_sound_ || !fields_.finished() || !is_consistent(outline)) return {};
    return outline;
  }

 private:
  std::uint64_t number(std::uint64_t most) {
    const std::uint64_t found = fields_.varint();
    is_sound_ &= found <= most;
    return is_sound_ ? found : 0;
  }

  PageBlock block() {
    PageBlock found{.offset = body_bytes_, .bytes = number(page_body_bytes_max - body_bytes_)};
    if (found.bytes > 0) found.checksum = fields_.fixed();
    body_bytes_ += found.bytes;
    return found;
  }

  PageField field(const PageOutline& outline) {
    PageField found{.name = std::string(fields_.bytes(number(page_name_bytes_max)))};
    found.spelling.notation = static_cast<FieldSpelling::Notation>(number(255));
    found.spelling.is_quoted = number(1) != 0;
    found.spelling.fraction_digits_min = number(255);
    found.spelling.scale = number(255);
    found.spelling.has_space = number(1) != 0;
    found.spelling.zone = static_cast<FieldSpelling::Zone>(number(255));
    found.spelling.zone_minutes = static_cast<std::int16_t>(number(65535));
    const std::uint32_t split = outline.rows - outline.whole_values;
    found.typed = number(split);
    found.exceptions = number(split - found.typed);
    found.nulls = number(split - found.typed - found.exceptions);
    found.last_place = number(page_fields_max);
    found.text_bytes = number(outline.record_bytes);
    found.least = static_cast<std::int64_t>(fields_.varint());
    found.greatest = static_cast<std::int64_t>(fields_.varint());
    found.values_block = block();
    found.exceptions_block = block();
    return found;
  }

  static bool is_consistent(const PageOutline& outline) {
    std::set<std::string_view> names;
    std::uint64_t members = 0;
    for (const PageField& field : outline.fields) {
      if (!field.spelling.is_valid() || !is_utf8(field.name) || !names.insert(field.name).second)
        return false;
      members += field.typed + field.exceptions;
    }
    // No member is shorter than `"":0,`, which bounds the memory that the columns take.
    if (outline.rows == 0 || members > outline.record_bytes / 5) return false;
    return !outline.key_field || outline.fields[*outline.key_field].typed == outline.rows;
  }

  FieldReader fields_;
  std::uint64_t body_bytes_ = 0;
  bool is_sound_ = true;
};

}  // namespace

std::vector<PageBlock> PageOutline::blocks() const {
  std::vector<PageBlock> all{keys_block, joints_block, shapes_block, whole_block};
  for (const PageField& field : fields) all.insert(all.end(), {field.values_block, field.exceptions_block});
  return all;
}

std::uint64_t PageOutline::body_bytes() const {
  const PageBlock& last = fields.empty() ? whole_block : fields.back().exceptions_block;
  return last.offset + last.bytes;
}

std::string encode_page_outline(const PageOutline& outline, std::uint64_t stamp) {
  std::string content;
  put_varint(content, outline.number);
  put_fixed(content, outline.run_position);
  for (const std::uint64_t number : std::initializer_list<std::uint64_t>{
           outline.rows, outline.whole_values, outline.joints, outline.record_bytes, outline.fields.size(),
           outline.key_field ? *outline.key_field + 1 : 0, outline.has_integer_keys})
    put_varint(content, number);
  for (const PageBlock& block :
       {outline.keys_block, outline.joints_block, outline.shapes_block, outline.whole_block})
    put_outline_block(content, block);
  for (const PageField& field : outline.fields) put_outline_field(content, field);

  const std::uint32_t size =
      static_cast<std::uint32_t>(outline_prefix_bytes + content.size()) ^ outline_size_mask(stamp);
  std::string out(outline_tag);
  out.append(reinterpret_cast<const char*>(&size), sizeof size);
  put_fixed(out, outline_checksum(content, stamp));
  return out + content;
}

std::optional<std::uint32_t> page_outline_bytes(std::string_view prefix, std::uint64_t stamp) {
  if (prefix.size() < outline_prefix_bytes || !prefix.starts_with(outline_tag)) return {};
  const auto size = static_cast<std::uint32_t>(FieldReader(prefix).fixed() >> 32) ^ outline_size_mask(stamp);
  if (size < outline_prefix_bytes || size > outline_bytes_max) return {};
  return size;
}

std::optional<PageOutline> decode_page_outline(std::string_view bytes, std::uint64_t stamp) {
  if (page_outline_bytes(bytes, stamp) != bytes.size()) return {};
  const std::string_view content = bytes.substr(outline_prefix_bytes);
  if (FieldReader(bytes.substr(8)).fixed() != outline_checksum(content, stamp)) return {};
  return OutlineReader(content).run();
}

}  // namespace shoal
