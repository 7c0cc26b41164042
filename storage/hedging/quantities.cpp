#include <shoal/text.hpp>

#include <charconv>
#include <cmath>

#include <shoal/errors.hpp>

namespace shoal {

std::optional<double> parse_real(std::string_view text) {
  double number = 0;
  const auto [rest, failure] = std::from_chars(text.begin(), text.end(), number);
  if (failure != std::errc() || rest != text.end() || !std::isfinite(number) || number < 0)
    return std::nullopt;
  return number;
}

Result<double> parse_percent(std::string_view text, double max) {
  const auto percent = parse_real(text.ends_with('%') ? text.substr(0, text.size() - 1) : text);
  if (percent && *percent > 0 && *percent <= max) return *percent;
  return invalid("{} is not a percentage over 0 and at most {}. Write it like 5%.", quote(text), max);
}

Result<double> parse_milliseconds(std::string_view text) {
  static constexpr std::pair<std::string_view, double> units[] = {{"ns", 1e-6}, {"us", 1e-3}, {"µs", 1e-3},
                                                                  {"ms", 1},    {"s", 1e3},   {"m", 6e4}};
  for (const auto& [unit, ms] : units) {
    if (!text.ends_with(unit)) continue;
    std::string_view digits = text.substr(0, text.size() - unit.size());
    if (digits.ends_with(' ')) digits.remove_suffix(1);
    if (const auto number = parse_real(digits); number && *number * ms <= 36e5) return *number * ms;
  }
  return invalid("{} is not a time of up to an hour. Write it like 600us, 0.6ms or 2s.", quote(text));
}

std::string format_milliseconds(double ms) {
  const bool in_seconds = ms >= 999.5;
  const double number = in_seconds ? ms / 1000 : ms;
  if (number >= 1e6) return fmt::format("{:.3g} s", number);
  return fmt::format("{:.{}f} {}", number,
                     number < 1     ? 3
                     : number < 10  ? 2
                     : number < 100 ? 1
                                    : 0,
                     in_seconds ? "s" : "ms");
}

}  // namespace shoal
