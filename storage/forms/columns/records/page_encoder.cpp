#include "storage/forms/columns/records/page_encoder.hpp"

#include <algorithm>
#include <bit>

#include "storage/base/checksum.hpp"
#include "storage/forms/columns/records/page_outline.hpp"
#include "storage/forms/columns/records/sparse_values.hpp"
#include "storage/forms/columns/records/spelling_choice.hpp"
#include "storage/forms/columns/records/split_records.hpp"

namespace shoal {
namespace {

/// A column that refers to the text of each item.
template <class Items, class TextOf = std::identity>
Column borrowed_texts(const Items& items, TextOf text_of = {}) {
  Column column = Column::allocate(text_type, items.size());
  auto* slot = column.values<std::string_view>();
  for (const auto& item : items) *slot++ = std::invoke(text_of, item);
  return column;
}

/// One field's values, as its spelling divides them.
struct TypedField {
  SparseValues typed;
  SparseValues exceptions;
};

TypedField type_field(const SplitRecords::Field& field, const FieldSpelling& spelling) {
  TypedField divided;
  ColumnBuilder typed(spelling.stored_type());
  std::vector<std::string_view> exceptions;
  std::string room;
  for (std::size_t index = 0; index < field.values.size(); ++index) {
    if (const auto value = spelling.read(field.values[index], room)) {
      typed.add(*value);
      divided.typed.rows.push_back(field.rows[index]);
    } else {
      exceptions.push_back(field.values[index]);
      divided.exceptions.rows.push_back(field.rows[index]);
    }
  }
  divided.typed.values = typed.finish();
  divided.exceptions.values = borrowed_texts(exceptions);
  return divided;
}

void note_bounds(const Column& typed, PageField& field) {
  if (typed.size == 0 || typed.type.is(TypeKind::text)) return;
  const auto note = [&]<class T>(T) {
    const auto [least, greatest] = std::ranges::minmax(std::span(typed.values<T>(), typed.size));
    field.least = std::bit_cast<std::int64_t>(least);
    field.greatest = std::bit_cast<std::int64_t>(greatest);
  };
  typed.type.is(TypeKind::real) ? note(double{}) : note(std::int64_t{});
}

bool spells_keys(const FieldSpelling& spelling, const Column& typed, std::span<const StoredRecord> records) {
  if (typed.size != records.size()) return false;
  std::string key;
  for (std::size_t row = 0; row < records.size(); ++row) {
    key.clear();
    spelling.spell_content(typed.at(row), key);
    if (key != records[row].key) return false;
  }
  return true;
}

/// Integers if every key is one, and otherwise text.
Column key_column(std::span<const StoredRecord> records) {
  Column integers = Column::allocate(integer_type, records.size());
  std::string room;
  for (std::size_t row = 0; row < records.size(); ++row) {
    const auto key = integer_spelling.read(records[row].key, room);
    if (!key) return borrowed_texts(records, &StoredRecord::key);
    integers.values<std::int64_t>()[row] = static_cast<std::int64_t>(key->number);
  }
  return integers;
}

PageBlock append_block(const SparseValues& values, std::size_t slots, std::string& body) {
  const std::size_t start = body.size();
  values.encode(slots, body);
  return {.bytes = body.size() - start, .checksum = checksum(std::string_view(body).substr(start))};
}

/// Adds the fields to the outline, and gives their blocks.
std::string encode_page_fields(const SplitRecords& split, std::span<const StoredRecord> records,
                               PageOutline& outline) {
  std::string blocks;
  for (const SplitRecords::Field& written : split.fields) {
    PageField field{written.name, choose_spelling(written.values)};
    const TypedField divided = type_field(written, field.spelling);
    field.typed = divided.typed.values.size;
    field.exceptions = divided.exceptions.values.size;
    field.nulls = written.nulls;
    field.last_place = written.last_place;
    field.text_bytes = divided.typed.values.text_bytes();
    note_bounds(divided.typed.values, field);
    field.values_block = append_block(divided.typed, records.size(), blocks);
    field.exceptions_block = append_block(divided.exceptions, records.size(), blocks);
    if (!outline.key_field && spells_keys(field.spelling, divided.typed.values, records))
      outline.key_field = outline.fields.size();
    outline.fields.push_back(std::move(field));
  }
  return blocks;
}

}  // namespace

std::string encode_record_page(std::span<const StoredRecord> records, const PagePlace& place,
                               FieldNames& names) {
  const SplitRecords split = split_records(records, names);
  PageOutline outline{.number = place.number, .run_position = place.run_position};
  outline.rows = records.size();
  outline.whole_values = split.whole_rows.size();
  outline.joints = split.joints.size();
  for (const StoredRecord& record : records) outline.record_bytes += record.key.size() + record.value.size();
  const std::string field_blocks = encode_page_fields(split, records, outline);

  std::string body;
  if (!outline.key_field) {
    const Column keys = key_column(records);
    outline.has_integer_keys = keys.type == integer_type;
    outline.keys_block = append_block({keys}, records.size(), body);
  }
  if (!split.joints.empty()) {
    outline.joints_block = append_block({borrowed_texts(split.joints)}, split.joints.size(), body);
    outline.shapes_block = append_block({borrowed_texts(split.shapes)}, records.size(), body);
  }
  const auto value_of = [&](std::uint32_t row) { return std::string_view(records[row].value); };
  outline.whole_block =
      append_block({borrowed_texts(split.whole_rows, value_of), split.whole_rows}, records.size(), body);

  std::string page = encode_page_outline(outline, place.stamp);
  page.reserve(page.size() + body.size() + field_blocks.size());
  page += body;
  page += field_blocks;
  return page;
}

}  // namespace shoal
