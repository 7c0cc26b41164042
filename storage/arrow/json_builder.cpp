#include <algorithm>
#include <charconv>
#include <limits>
#include <unordered_map>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/json_syntax.hpp"
#include "storage/arrow/scalar_text.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

void push_bit(std::string& bitmap, std::size_t index, bool bit) {
  if (index % 8 == 0) bitmap += '\0';
  if (bit) bitmap.back() = static_cast<char>(bitmap.back() | 1 << (index % 8));
}

/// The lowest `bytes` bytes.
template <class Number>
void push_number(std::string& buffer, Number number, std::size_t bytes = sizeof(Number)) {
  buffer.append(reinterpret_cast<const char*>(&number), bytes);
}

bool fits_bytes(std::int64_t number, std::size_t bytes, bool is_unsigned) {
  if (is_unsigned) return number >= 0 && (bytes == 8 || number >> 8 * bytes == 0);
  const std::int64_t high_bits = number >> (8 * bytes - 1);
  return high_bits == 0 || high_bits == -1;
}

}  // namespace

class ArrowJsonBuilder::Values {
 public:
  Values(const ArrowField& field, std::string path)
      : field_(field),
        path_(std::move(path)),
        layout_(field),
        precision_(field.precision()),
        scale_(layout_.kind == Kind::decimal ? field.scale() : static_cast<int>(field.second_digits())),
        has_zone_(!field.zone().empty()) {
    if (is_dictionary()) {
      children_.emplace_back(ArrowField{.format = field.format, .children = field.children}, path_);
      return;
    }
    children_.reserve(field.children.size());
    for (const ArrowField& child : field.children) {
      const bool is_named = layout_.kind == Kind::record;
      if (is_named) positions_.emplace(child.name, children_.size());
      children_.emplace_back(child, !is_named       ? path_
                                    : path_.empty() ? child.name
                                                    : fmt::format("{}.{}", path_, child.name));
    }
    start_offsets();
  }

  std::size_t rows() const { return rows_; }

  std::size_t bytes() const {
    std::size_t total = validity_.size() + data_.size() + extra_.size();
    for (const Values& child : children_) total += child.bytes();
    return total;
  }

  Result<> add_null() {
    if (!field_.is_nullable && layout_.kind != Kind::null)
      return refusal("it is null or missing, and is not nullable");
    add_blank(false);
    return {};
  }

  Result<> add_json(std::string_view json) {
    JsonCursor cursor(json);
    SHOAL_TRY(add_next(cursor));
    return cursor.rest().empty() ? Result<>() : misfit(json);
  }

  Result<> add_text(std::string_view text) {
    if (is_nested()) return add_json(text);
    if (is_dictionary()) {
      const bool is_quoted = is_string() || (layout_.kind == Kind::real && is_float_word(text));
      std::string json;
      if (is_quoted && !append_checked_json_string(text, json)) return misfit(text);
      return add_category(is_quoted ? json : text);
    }
    if (layout_.kind == Kind::text && !is_utf8(text)) return misfit(text);
    return add_scalar(text);
  }

  ArrowArrayPointer finish() {
    // The blanks under null records point at the first value.
    if (is_dictionary() && children_[0].rows_ == 0 && !seed_dictionary()) children_[0].finish();
    if (is_dictionary() && children_[0].rows_ == 0 && rows_ > nulls_) children_[0].add_blank(true);
    ArrowArrayParts parts{
        .length = rows_, .null_count = static_cast<std::int64_t>(nulls_), .buffers = take_buffers()};
    if (is_dictionary()) {
      parts.dictionary = children_[0].finish();
      positions_.clear();
    } else {
      parts.children.reserve(children_.size());
      for (Values& child : children_) parts.children.push_back(child.finish());
    }
    rows_ = nulls_ = 0;
    start_offsets();
    return make_array(std::move(parts));
  }

 private:
  using Kind = ArrowField::Kind;
  using Shape = ArrowLayout::Shape;

  static bool is_float_word(std::string_view text) {
    return text == "NaN" || text == "Infinity" || text == "-Infinity";
  }

  bool is_dictionary() const { return layout_.index_bytes != 0; }
  bool is_nested() const {
    return layout_.kind == Kind::record || layout_.kind == Kind::list || layout_.kind == Kind::map;
  }
  bool is_bytes() const { return layout_.kind == Kind::text || layout_.kind == Kind::binary; }
  bool is_string() const {
    return is_bytes() || layout_.kind == Kind::date || layout_.kind == Kind::time ||
           layout_.kind == Kind::timestamp;
  }
  bool has_offsets() const {
    return layout_.shape == Shape::offsets || layout_.shape == Shape::large_offsets;
  }
  std::size_t offset_bytes() const {
    return layout_.shape == Shape::offsets || layout_.shape == Shape::views ? 4 : 8;
  }

  Error refusal(const std::string& why) const {
    return path_.empty() ? invalid("{}", why) : invalid("the column {}: {}", quote(path_), why);
  }

  Error misfit(std::string_view value) const {
    return refusal(fmt::format("{} does not fit the type {}", quote(value), field_.type_name()));
  }

  void start_offsets() {
    if (has_offsets() && !is_dictionary()) data_.assign(offset_bytes(), '\0');
  }

  std::vector<ArrowBuffer> take_buffers() {
    const auto take = [](std::string& bytes) { return arrow_buffer(std::exchange(bytes, {})); };
    const ArrowBuffer validity = take(validity_);
    if (layout_.kind == Kind::null && !is_dictionary()) return {};
    std::vector<ArrowBuffer> buffers{nulls_ > 0 ? validity : nullptr};
    if (is_dictionary() || !is_nested() || layout_.shape != Shape::fixed) buffers.push_back(take(data_));
    if (is_dictionary() || layout_.shape == Shape::fixed || (is_nested() && has_offsets())) return buffers;
    std::vector<std::int64_t> sizes{std::ssize(extra_)};
    buffers.push_back(take(extra_));
    if (is_bytes() && layout_.shape == Shape::views) buffers.push_back(arrow_buffer(std::move(sizes)));
    return buffers;
  }

  void end_row(bool is_valid) {
    push_bit(validity_, rows_++, is_valid);
    nulls_ += is_valid ? 0 : 1;
  }

  /// A value that takes up a row and is never read: a null, or what lies under one.
  void add_blank(bool is_valid) {
    if (is_dictionary()) {
      data_.append(layout_.index_bytes, '\0');
    } else if (layout_.kind == Kind::boolean) {
      push_bit(data_, rows_, false);
    } else if (is_nested() && layout_.shape == Shape::fixed) {
      const std::size_t count = layout_.kind == Kind::record ? 1 : layout_.width;
      for (Values& child : children_)
        for (std::size_t i = 0; i < count; ++i) child.add_blank(!child.field_.is_nullable);
    } else if (is_nested()) {
      push_items(children_[0].rows_);
    } else if (layout_.shape == Shape::fixed) {
      data_.append(layout_.width, '\0');
    } else {
      push_bytes("");
    }
    end_row(is_valid && layout_.kind != Kind::null);
  }

  Result<> add_next(JsonCursor& cursor) {
    if (cursor.take_null()) return add_null();
    if (is_dictionary()) return add_category(cursor.value());
    JsonCursor start = cursor;
    if (is_nested()) {
      SHOAL_LET(fits, layout_.kind == Kind::record ? take_members(cursor) : take_items(cursor));
      if (!fits) return misfit(start.value());
      end_row(true);
      return {};
    }
    if (cursor.peek() != '"') {
      const std::string_view word = cursor.word();
      return is_string() || is_float_word(word) ? misfit(start.value()) : add_scalar(word);
    }
    const std::optional<std::string_view> text = cursor.string(scratch_);
    if (text && (is_string() || (layout_.kind == Kind::real && is_float_word(*text))))
      return add_scalar(*text);
    return text ? refusal(
                      fmt::format("the text {} does not fit the type {}", quote(*text), field_.type_name()))
                : misfit(start.value());
  }

  /// False if it is not an object.
  Result<bool> take_members(JsonCursor& cursor) {
    if (!cursor.take('{')) return false;
    std::size_t given = 0;
    for (std::size_t next = 0; !cursor.take('}'); ++next, ++given) {
      if (given > 0 && !cursor.take(',')) return false;
      const std::optional<std::string_view> name = cursor.string(scratch_);
      if (!name || !cursor.take(':')) return false;
      if (next == children_.size() || children_[next].field_.name != *name) {
        const auto found = positions_.find(std::string(*name));
        if (found == positions_.end()) return refusal(fmt::format("its type has no member {}", quote(*name)));
        next = found->second;
      }
      if (children_[next].rows_ > rows_) return children_[next].refusal("it is given twice");
      SHOAL_TRY(children_[next].add_next(cursor));
    }
    if (given == children_.size()) return true;
    for (Values& member : children_)
      if (member.rows_ == rows_) SHOAL_TRY(member.add_null());
    return true;
  }

  /// False if it is not an array of the right length, or the object of a map.
  Result<bool> take_items(JsonCursor& cursor) {
    Values& items = children_[0];
    const std::size_t first = items.rows_;
    const bool is_object = layout_.kind == Kind::map && cursor.take('{');
    if (!is_object && !cursor.take('[')) return false;
    while (!cursor.take(is_object ? '}' : ']')) {
      if (items.rows_ > first && !cursor.take(',')) return false;
      if (layout_.kind == Kind::list) {
        SHOAL_TRY(items.add_next(cursor));
        continue;
      }
      if (is_object ? cursor.peek() != '"' : !cursor.take('[')) return false;
      SHOAL_TRY(items.children_[0].add_next(cursor));
      if (!cursor.take(is_object ? ':' : ',')) return false;
      SHOAL_TRY(items.children_[1].add_next(cursor));
      if (!is_object && !cursor.take(']')) return false;
      items.end_row(true);
    }
    if (layout_.shape == Shape::fixed) return items.rows_ - first == layout_.width;
    SHOAL_TRY(check_offset(items.rows_));
    push_items(first);
    return true;
  }

  Result<> check_offset(std::size_t offset) const {
    if (fits_bytes(static_cast<std::int64_t>(offset), offset_bytes(), false)) return {};
    return Error{ErrorCode::too_large, refusal("one batch of it is past the limit of 2 GiB").message};
  }

  void push_items(std::size_t first) {
    const std::size_t end = children_[0].rows_;
    push_number(data_, has_offsets() ? end : first, offset_bytes());
    if (!has_offsets()) push_number(extra_, end - first, offset_bytes());
  }

  void push_bytes(std::string_view bytes) {
    constexpr std::size_t inline_bytes_max = 12;
    if (has_offsets()) {
      extra_ += bytes;
      return push_number(data_, extra_.size(), offset_bytes());
    }
    push_number(data_, bytes.size(), 4);
    if (bytes.size() <= inline_bytes_max) {
      data_.append(bytes).append(inline_bytes_max - bytes.size(), '\0');
      return;
    }
    data_.append(bytes.substr(0, 4)).append(4, '\0');
    push_number(data_, extra_.size(), 4);
    extra_ += bytes;
  }

  Result<> add_scalar(std::string_view text) {
    if (!push_scalar(text)) return misfit(text);
    end_row(true);
    return check_offset(extra_.size());
  }

  bool push_scalar(std::string_view text) {
    switch (layout_.kind) {
      case Kind::boolean:
        push_bit(data_, rows_, text == "true");
        return text == "true" || text == "false";
      case Kind::integer:
        return layout_.is_unsigned && layout_.width == 8 ? push_uint64(text)
                                                         : push_integer(scaled_integer(text));
      case Kind::duration:
        return push_integer(scaled_integer(text));
      case Kind::real:
        return push_real(parse_float_text(text, 8 * layout_.width));
      case Kind::decimal:
        return parse_scaled_text(text, scale_, precision_, layout_.width, data_);
      case Kind::date:
        return push_integer(layout_.width == 4 ? parse_date_text(text) : date64_of(text));
      case Kind::time:
        return push_integer(parse_time_text(text, scale_));
      case Kind::timestamp:
        return push_integer(parse_timestamp_text(text, scale_, has_zone_));
      case Kind::text:
        push_bytes(text);
        return true;
      case Kind::binary:
        return push_binary(from_base64(text));
      case Kind::null:
      case Kind::list:
      case Kind::record:
      case Kind::map:
        break;
    }
    return false;
  }

  /// The low and the high half of a number, times ten to the scale.
  std::optional<std::pair<std::int64_t, std::int64_t>> scaled_halves(std::string_view text) {
    wide_.clear();
    if (!parse_scaled_text(text, scale_, 20, 16, wide_)) return std::nullopt;
    return std::pair(arrow_item<std::int64_t>(wide_.data(), 0), arrow_item<std::int64_t>(wide_.data(), 1));
  }

  std::optional<std::int64_t> scaled_integer(std::string_view text) {
    std::int64_t number = 0;
    const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
    if (scale_ == 0 && end == text.end() && failure == std::errc()) return number;
    const auto halves = scaled_halves(text);
    return halves && halves->second == halves->first >> 63 ? std::optional(halves->first) : std::nullopt;
  }

  static std::optional<std::int64_t> date64_of(std::string_view text) {
    const std::optional<std::int64_t> day = parse_date_text(text);
    if (!day) return parse_timestamp_text(text, 3, false);
    if (std::abs(*day) > std::numeric_limits<std::int64_t>::max() / date64_day) return std::nullopt;
    return *day * date64_day;
  }

  bool push_uint64(std::string_view text) {
    const auto halves = scaled_halves(text);
    if (!halves || halves->second != 0) return false;
    push_number(data_, halves->first);
    return true;
  }

  bool push_integer(std::optional<std::int64_t> number) {
    if (!number || !fits_bytes(*number, layout_.width, layout_.is_unsigned)) return false;
    push_number(data_, *number, layout_.width);
    return true;
  }

  bool push_real(std::optional<double> number) {
    if (!number) return false;
    if (layout_.width == 8) push_number(data_, *number);
    if (layout_.width == 4) push_number(data_, static_cast<float>(*number));
    if (layout_.width == 2) push_number(data_, double_to_half(*number));
    return true;
  }

  bool push_binary(const std::optional<std::string>& bytes) {
    if (!bytes) return false;
    if (layout_.shape != Shape::fixed) {
      push_bytes(*bytes);
      return true;
    }
    data_ += *bytes;
    return bytes->size() == layout_.width;
  }

  Result<> seed_dictionary() {
    for (const std::string& category : field_.categories) SHOAL_TRY(index_of(category));
    return {};
  }

  Result<std::size_t> index_of(std::string_view json) {
    Values& dictionary = children_[0];
    scratch_ = json;
    if (const auto found = positions_.find(scratch_); found != positions_.end()) return found->second;
    // One text has many spellings in JSON, and readers such as pandas need categories to be distinct.
    std::string storage;
    if (const auto text = JsonCursor(json).string(storage)) {
      scratch_.clear();
      append_json_string(*text, scratch_);
    }
    const auto [entry, is_new] = positions_.try_emplace(scratch_, dictionary.rows_);
    if (is_new) SHOAL_TRY(dictionary.add_json(json));
    return entry->second;
  }

  Result<> add_category(std::string_view json) {
    if (positions_.empty()) SHOAL_TRY(seed_dictionary());
    SHOAL_LET(index, index_of(json));
    if (!fits_bytes(static_cast<std::int64_t>(index), layout_.index_bytes, layout_.is_index_unsigned))
      return refusal(
          fmt::format("it has more distinct values than {}-bit indices can number", 8 * layout_.index_bytes));
    push_number(data_, index, layout_.index_bytes);
    end_row(true);
    return {};
  }

  ArrowField field_;
  std::string path_;
  ArrowLayout layout_;
  unsigned precision_;
  /// The digits after the point, of a decimal or of a second.
  int scale_;
  bool has_zone_;

  std::size_t rows_ = 0;
  std::size_t nulls_ = 0;
  std::string validity_;
  /// Values, offsets, views or indices.
  std::string data_;
  /// The bytes that offsets or views point at, or the sizes of a list view.
  std::string extra_;
  /// The one child of a dictionary builds its values.
  std::vector<Values> children_;
  /// A record's members by name, or a dictionary's values by their JSON.
  std::unordered_map<std::string, std::size_t> positions_;
  std::string scratch_;
  std::string wide_;
};

ArrowJsonBuilder::ArrowJsonBuilder(const ArrowField& field)
    : values_(std::make_unique<Values>(field, field.name)) {}
ArrowJsonBuilder::ArrowJsonBuilder(ArrowJsonBuilder&&) noexcept = default;
ArrowJsonBuilder::~ArrowJsonBuilder() = default;

Result<> ArrowJsonBuilder::add_null() {
  return values_->add_null();
}

Result<> ArrowJsonBuilder::add_json(std::string_view json) {
  return values_->add_json(json);
}

Result<> ArrowJsonBuilder::add_text(std::string_view text) {
  return values_->add_text(text);
}

std::size_t ArrowJsonBuilder::rows() const {
  return values_->rows();
}

std::size_t ArrowJsonBuilder::bytes() const {
  return values_->bytes();
}

ArrowArrayPointer ArrowJsonBuilder::finish() {
  return values_->finish();
}

}  // namespace shoal
