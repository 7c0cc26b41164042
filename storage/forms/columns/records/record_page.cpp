#include "storage/forms/columns/records/record_page.hpp"

#include <algorithm>
#include <bit>
#include <numeric>
#include <shoal/errors.hpp>

#include "storage/forms/columns/decimal.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/records/columns_chunk.hpp"

namespace shoal {
namespace {

/// Stored values in the type that they stand for. It may change them in place.
Column in_spelled_type(const FieldSpelling& spelling, Column stored) {
  const SqlType type = spelling.type();
  const unsigned scale = type.is(TypeKind::timestamp) ? (type.has_nanoseconds() ? 9 : 6) : spelling.scale;
  const auto factor = static_cast<std::int64_t>(power_of_ten(scale - spelling.scale));
  if (type.is_wide()) {
    Column wide = Column::allocate(type, stored.size);
    std::transform(stored.values<std::int64_t>(), stored.values<std::int64_t>() + stored.size,
                   wide.values<Int128>(), [factor](std::int64_t units) { return Int128{units} * factor; });
    return wide;
  }
  if (factor != 1) {
    for (std::uint64_t& units : std::span(stored.values<std::uint64_t>(), stored.size)) units *= factor;
  }
  stored.type = type;
  return stored;
}

Column spelled_contents(const FieldSpelling& spelling, const Column& stored) {
  if (stored.type.is(TypeKind::text)) return stored;
  const auto text = std::make_shared<std::string>();
  std::vector<std::size_t> ends(stored.size);
  for (std::size_t row = 0; row < stored.size; ++row) {
    spelling.spell_content(stored.at(row), *text);
    ends[row] = text->size();
  }
  Column contents = Column::allocate(text_type, stored.size);
  for (std::size_t row = 0, start = 0; row < stored.size; start = ends[row++])
    contents.values<std::string_view>()[row] = {text->data() + start, ends[row] - start};
  contents.text_owner = text;
  return contents;
}

}  // namespace

std::optional<std::string_view> SparseTexts::at(std::uint32_t row) const {
  const auto found = std::ranges::lower_bound(rows, row);
  if (found == rows.end() || *found != row) return {};
  return texts.values<std::string_view>()[found - rows.begin()];
}

void PageKeys::spell(std::uint32_t row, std::string& key) const {
  key.clear();
  spelling.spell_content(stored.at(row), key);
}

std::optional<std::uint32_t> PageKeys::find(std::string_view key) const {
  std::string probe;
  for (std::uint32_t first = 0, end = stored.size; first < end;) {
    const std::uint32_t middle = std::midpoint(first, end);
    spell(middle, probe);
    if (probe == key) return middle;
    if (key_precedes(probe, key)) {
      first = middle + 1;
    } else {
      end = middle;
    }
  }
  return {};
}

Result<RecordPage> RecordPage::open(std::shared_ptr<const ColumnsData> data, std::uint64_t offset) {
  const auto bytes = page_outline_bytes(data->copy(offset, outline_prefix_bytes), data->stamp());
  auto outline = bytes ? decode_page_outline(data->copy(offset, *bytes), data->stamp()) : std::nullopt;
  if (!outline) return data->damage(offset);
  RecordPage page;
  page.data_ = std::move(data);
  page.offset_ = offset;
  page.outline_bytes_ = *bytes;
  page.outline_ = *std::move(outline);
  return page;
}

const PageField* RecordPage::find(std::string_view name) const {
  const auto found = std::ranges::find(outline_.fields, name, &PageField::name);
  return found == outline_.fields.end() ? nullptr : &*found;
}

Result<PageKeys> RecordPage::stored_keys() const {
  const PageField* field = outline_.key_field ? &outline_.fields[*outline_.key_field] : nullptr;
  const FieldSpelling own = outline_.has_integer_keys ? integer_spelling : FieldSpelling();
  const FieldSpelling& spelling = field != nullptr ? field->spelling : own;
  SHOAL_LET(stored, read(field != nullptr ? field->values_block : outline_.keys_block, spelling.stored_type(),
                         rows(), rows()));
  return PageKeys{spelling, std::move(stored.values)};
}

Result<Column> RecordPage::keys() const {
  SHOAL_LET(found, stored_keys());
  return spelled_contents(found.spelling, found.stored);
}

Result<SparseValues> RecordPage::typed_values(const PageField& field) const {
  return read(field.values_block, field.spelling.stored_type(), field.typed, rows());
}

Result<Column> RecordPage::values(const PageField& field) const {
  SHOAL_LET(typed, typed_values(field));
  typed.values = in_spelled_type(field.spelling, std::move(typed.values));
  return typed.spread(rows());
}

Result<Column> RecordPage::contents(const PageField& field) const {
  SHOAL_LET(typed, typed_values(field));
  typed.values = spelled_contents(field.spelling, typed.values);
  return typed.spread(rows());
}

Result<Column> RecordPage::stored_values(const PageField& field) const {
  SHOAL_LET(typed, typed_values(field));
  return typed.spread(rows());
}

Result<std::string> RecordPage::encoded_values(const PageField& field) const {
  if (field.typed == rows()) return checked_bytes(field.values_block);
  SHOAL_LET(stored, stored_values(field));
  std::string bytes;
  encode_page(stored, PageCompression::none, bytes);
  return bytes;
}

Result<SparseTexts> RecordPage::exceptions(const PageField& field) const {
  return read_texts(field.exceptions_block, field.exceptions);
}

Result<SparseTexts> RecordPage::whole_values() const {
  return read_texts(outline_.whole_block, outline_.whole_values);
}

std::optional<Column> RecordPage::bounds(const PageField& field) {
  const SqlType type = field.spelling.stored_type();
  if (field.typed == 0 || type.is(TypeKind::text)) return {};
  Column stored = Column::allocate(type, 2);
  if (type.is(TypeKind::real)) {
    stored.values<double>()[0] = std::bit_cast<double>(field.least);
    stored.values<double>()[1] = std::bit_cast<double>(field.greatest);
  } else {
    stored.values<std::int64_t>()[0] = field.least;
    stored.values<std::int64_t>()[1] = field.greatest;
  }
  return in_spelled_type(field.spelling, std::move(stored));
}

Result<Column> RecordPage::joints() const {
  SHOAL_LET(found, read(outline_.joints_block, text_type, outline_.joints, outline_.joints));
  return std::move(found.values);
}

Result<Column> RecordPage::shapes() const {
  if (outline_.joints == 0) return Column::repeat(text_type, {}, rows());
  SHOAL_LET(found, read(outline_.shapes_block, text_type, rows(), rows()));
  return std::move(found.values);
}

Error RecordPage::damage() const {
  return data_->damage(offset_);
}

Result<std::string> RecordPage::checked_bytes(const PageBlock& block) const {
  std::string bytes = data_->copy(offset_ + outline_bytes_ + block.offset, block.bytes);
  if (block.bytes > 0 && checksum(bytes) != block.checksum) return damage();
  return bytes;
}

Result<SparseValues> RecordPage::read(const PageBlock& block, SqlType type, std::size_t count,
                                      std::size_t slots) const {
  SHOAL_LET(bytes, checked_bytes(block));
  auto found = SparseValues::decode(bytes, type, count, slots);
  if (!found) return damage();
  return *std::move(found);
}

Result<SparseTexts> RecordPage::read_texts(const PageBlock& block, std::size_t count) const {
  SHOAL_LET(found, read(block, text_type, count, rows()));
  if (found.rows.empty()) {
    found.rows.resize(count);
    std::iota(found.rows.begin(), found.rows.end(), 0);
  }
  return SparseTexts{std::move(found.rows), std::move(found.values)};
}

}  // namespace shoal
