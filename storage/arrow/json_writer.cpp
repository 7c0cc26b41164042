#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cmath>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/json_syntax.hpp"
#include "storage/arrow/scalar_text.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

/// In quotes. Null outside the years 0 to 9999.
char* write_short_date(std::int64_t day, char* out) {
  using namespace std::chrono;
  if (sys_days(days(day)) < sys_days(0y / 1 / 1) || sys_days(days(day)) > sys_days(9999y / 12 / 31))
    return nullptr;
  const year_month_day date{sys_days(days(day))};
  const auto write_pair = [&out](char before, unsigned number) {
    if (before != 0) *out++ = before;
    *out++ = static_cast<char>('0' + number / 10);
    *out++ = static_cast<char>('0' + number % 10);
  };
  const auto whole_year = static_cast<unsigned>(static_cast<int>(date.year()));
  write_pair('"', whole_year / 100);
  write_pair(0, whole_year % 100);
  write_pair('-', static_cast<unsigned>(date.month()));
  write_pair('-', static_cast<unsigned>(date.day()));
  *out++ = '"';
  return out;
}

}  // namespace

class ArrowJsonWriter::Values {
 public:
  Values(const ArrowField& field, const ArrowArray& array, bool widens_floats)
      : reader_(field, array),
        kind_(field.kind()),
        bits_(widens_floats && kind_ == Kind::real ? 64 : field.bits()),
        scale_(kind_ == Kind::decimal ? field.scale() : static_cast<int>(field.second_digits())),
        has_zone_(!field.zone().empty()) {
    append_json_string(field.name, label_);
    label_ += ':';
    children_.reserve(field.children.size());
    for (std::size_t i = 0; i < field.children.size(); ++i)
      children_.emplace_back(field.children[i], *reader_.values().children[i], widens_floats);
  }

  bool is_null(std::size_t row) const { return reader_.is_null(row); }

  /// `size_max` bounds `out`, since a few bytes of Arrow can stand for a great many items.
  Result<> append_json(std::size_t row, std::string& out, std::size_t size_max) const {
    if (reader_.is_null(row)) {
      out += "null";
      return {};
    }
    if (kind_ == Kind::text)
      return append_checked_json_string(reader_.bytes(row), out) ? Result<>() : not_utf8(row);
    if (!is_string(row)) return append_text(row, out, size_max);
    out += '"';
    SHOAL_TRY(append_text(row, out, size_max));
    out += '"';
    return {};
  }

  Result<> append_text(std::size_t row, std::string& out, std::size_t size_max) const {
    switch (kind_) {
      case Kind::null:
        out += "null";
        break;
      case Kind::boolean:
        out += reader_.boolean(row) ? "true" : "false";
        break;
      case Kind::integer:
        append_integer(reader_.integer(row), out);
        break;
      case Kind::real:
        append_float_text(reader_.real(row), bits_, out);
        break;
      case Kind::decimal:
      case Kind::duration:
        append_scaled_text(reader_.bytes(row), scale_, out);
        break;
      case Kind::date:
        append_date(reader_.integer(row), out);
        break;
      case Kind::time:
        append_time_text(reader_.integer(row), scale_, out);
        break;
      case Kind::timestamp:
        append_timestamp_text(reader_.integer(row), scale_, has_zone_, out);
        break;
      case Kind::text:
        if (!is_utf8(reader_.bytes(row))) return not_utf8(row);
        out += reader_.bytes(row);
        break;
      case Kind::binary:
        append_base64(reader_.bytes(row), out);
        break;
      case Kind::list:
      case Kind::map:
        return append_items(row, out, size_max);
      case Kind::record:
        return append_members(row, out, size_max);
    }
    return {};
  }

  char* write_short_json(std::size_t row, char* out) const {
    if (reader_.is_null(row)) return std::copy_n("null", 4, out);
    if (kind_ == Kind::text) {
      const std::string_view text = reader_.bytes(row);
      return text.size() + 2 <= short_json_bytes ? write_quoted_ascii(text, out) : nullptr;
    }
    if (kind_ == Kind::integer) return write_integer(reader_.integer(row), out);
    if (kind_ == Kind::real && !is_string(row)) return write_float_text(reader_.real(row), bits_, out);
    if (kind_ == Kind::date && bits_ == 32) return write_short_date(reader_.integer(row), out);
    return nullptr;
  }

 private:
  static constexpr std::size_t integer_bytes_max = 20;

  using Kind = ArrowField::Kind;

  bool is_string(std::size_t row) const {
    if (kind_ == Kind::real) return !std::isfinite(reader_.real(row));
    return kind_ == Kind::date || kind_ == Kind::time || kind_ == Kind::timestamp || kind_ == Kind::binary;
  }

  Error not_utf8(std::size_t row) const {
    return invalid("{} is not UTF-8 text.\nMend it, or cast the column to binary.",
                   quote(reader_.bytes(row)));
  }

  char* write_integer(std::int64_t number, char* out) const {
    char* const end = out + integer_bytes_max;
    return reader_.layout().is_unsigned ? std::to_chars(out, end, static_cast<std::uint64_t>(number)).ptr
                                        : std::to_chars(out, end, number).ptr;
  }

  void append_integer(std::int64_t number, std::string& out) const {
    std::array<char, integer_bytes_max> text;
    out.append(text.data(), write_integer(number, text.data()) - text.data());
  }

  /// A date64 counts milliseconds, and some writers leave a time of day in it.
  void append_date(std::int64_t number, std::string& out) const {
    if (bits_ == 32) return append_date_text(number, out);
    if (number % date64_day == 0) return append_date_text(number / date64_day, out);
    append_timestamp_text(number, 3, false, out);
  }

  Result<> append_members(std::size_t row, std::string& out, std::size_t size_max) const {
    const std::size_t slot = reader_.slot(row);
    out += '{';
    for (const Values& member : children_) {
      if (&member != children_.data()) out += ',';
      out += member.label_;
      SHOAL_TRY(member.append_json(slot, out, size_max));
    }
    out += '}';
    return {};
  }

  Result<> append_items(std::size_t row, std::string& out, std::size_t size_max) const {
    const Values& items = children_[0];
    const bool is_object = kind_ == Kind::map && items.children_[0].kind_ == Kind::text;
    const auto [first, end] = reader_.items(row);
    out += is_object ? '{' : '[';
    for (std::size_t item = first; item < end; ++item) {
      if (item != first) out += ',';
      SHOAL_TRY(kind_ == Kind::map ? items.append_entry(item, is_object, out, size_max)
                                   : items.append_json(item, out, size_max));
      if (out.size() > size_max)
        return make_error(ErrorCode::too_large, "the value is past the limit of {} MiB",
                          value_bytes_max >> 20);
    }
    out += is_object ? '}' : ']';
    return {};
  }

  Result<> append_entry(std::size_t row, bool is_member, std::string& out, std::size_t size_max) const {
    const std::size_t slot = reader_.slot(row);
    if (reader_.is_null(row) || children_[0].is_null(slot)) return invalid("a map has a null key");
    if (!is_member) out += '[';
    SHOAL_TRY(children_[0].append_json(slot, out, size_max));
    out += is_member ? ':' : ',';
    SHOAL_TRY(children_[1].append_json(slot, out, size_max));
    if (!is_member) out += ']';
    return {};
  }

  ArrowArrayReader reader_;
  Kind kind_;
  unsigned bits_;
  /// The digits after the point, of a decimal or of a second.
  int scale_;
  bool has_zone_;
  /// What precedes the value as a member of an object.
  std::string label_;
  std::vector<Values> children_;
};

ArrowJsonWriter::ArrowJsonWriter(const ArrowField& field, const ArrowArray& array, bool widens_floats)
    : values_(std::make_unique<Values>(field, array, widens_floats)) {}
ArrowJsonWriter::ArrowJsonWriter(ArrowJsonWriter&&) noexcept = default;
ArrowJsonWriter::~ArrowJsonWriter() = default;

bool ArrowJsonWriter::is_null(std::size_t row) const {
  return values_->is_null(row);
}

Result<> ArrowJsonWriter::append_json(std::size_t row, std::string& out) const {
  return values_->append_json(row, out, out.size() + value_bytes_max);
}

char* ArrowJsonWriter::write_short_json(std::size_t row, char* out) const {
  return values_->write_short_json(row, out);
}

Result<> ArrowJsonWriter::append_text(std::size_t row, std::string& out) const {
  return values_->append_text(row, out, out.size() + value_bytes_max);
}

}  // namespace shoal
