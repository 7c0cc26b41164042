#include "actors/catalog/as_of.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/arrow/scalar_text.hpp"

namespace shoal {
namespace {

constexpr unsigned millisecond_digits = 3;

/// Rewrites a time with every separator and part that ISO 8601 lets one leave out.
class TimeSpeller {
 public:
  explicit TimeSpeller(std::string_view text) : rest_(text) {}

  /// A part that is missing or malformed leaves a text that does not parse.
  std::string spell_out() {
    digits(4);
    part('-');
    part('-');
    spelled_ += take_any("Tt ") ? 'T' : '?';
    digits(2);
    part(':');
    optional_part();
    if (take_any(".,")) fraction();
    zone();
    return spelled_ + std::string(rest_);
  }

 private:
  bool take_any(std::string_view letters) {
    if (rest_.empty() || letters.find(rest_.front()) == std::string_view::npos) return false;
    rest_.remove_prefix(1);
    return true;
  }

  std::size_t digits_ahead() const { return std::min(rest_.find_first_not_of("0123456789"), rest_.size()); }

  void digits(std::size_t most) {
    const std::size_t count = std::min(most, digits_ahead());
    spelled_ += rest_.substr(0, count);
    rest_.remove_prefix(count);
  }

  void part(char separator) {
    take_any({&separator, 1});
    spelled_ += separator;
    digits(2);
  }

  void optional_part() {
    if (rest_.starts_with(':') || digits_ahead() > 0) return part(':');
    spelled_ += ":00";
  }

  void fraction() {
    spelled_ += '.';
    digits(millisecond_digits);
    rest_.remove_prefix(digits_ahead());
  }

  void zone() {
    const bool is_behind = rest_.starts_with('-');
    if (take_any("+-")) {
      spelled_ += is_behind ? '-' : '+';
      digits(2);
      optional_part();
    } else if (take_any("Zz")) {
      spelled_ += 'Z';
    }
  }

  std::string_view rest_;
  std::string spelled_;
};

}  // namespace

Result<std::uint64_t> parse_as_of(std::string_view text) {
  const auto time = parse_timestamp_text(TimeSpeller(text).spell_out(), millisecond_digits, true);
  // No write is from before 1970, so all such times mean the same.
  if (time) return static_cast<std::uint64_t>(std::max<std::int64_t>(*time, 1));
  return invalid(
             "`as_of` {} is not a time with a zone.\nGive now, or ISO 8601 such as 2024-01-31T09:00:00Z or "
             "2024-01-31T10:00:00+01:00.",
             quote(text))
      .with_reason("bad_as_of");
}

std::string as_of_text(std::uint64_t as_of) {
  std::string text;
  if (as_of == 0) return text;
  const bool is_whole = as_of % 1000 == 0;
  append_timestamp_text(static_cast<std::int64_t>(is_whole ? as_of / 1000 : as_of),
                        is_whole ? 0 : millisecond_digits, true, text);
  return text;
}

Result<> check_as_of_has_passed(std::uint64_t as_of, std::uint64_t now) {
  if (as_of <= now) return {};
  return invalid(
             "`as_of` {} is in the future: the node's clock says {}.\nGive the time at which the records "
             "were "
             "read from their source. Too early is always safe.",
             as_of_text(as_of), as_of_text(now))
      .with_reason("as_of_in_future");
}

}  // namespace shoal
