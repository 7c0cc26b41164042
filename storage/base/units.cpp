#include <shoal/text.hpp>

#include <array>
#include <cctype>
#include <charconv>
#include <ctime>
#include <span>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

struct Unit {
  std::string_view name;
  double factor;
};

std::optional<std::uint64_t> parse_quantity(std::string_view text, std::span<const Unit> units) {
  double number = 0;
  const auto [rest, failure] = std::from_chars(text.begin(), text.end(), number, std::chars_format::fixed);
  if (failure != std::errc() || !(number >= 0)) return std::nullopt;
  std::string name;
  for (const unsigned char letter : std::string_view(rest, text.end())) {
    if (letter != ' ') name += static_cast<char>(std::tolower(letter));
  }
  for (const Unit& unit : units) {
    const double value = number * unit.factor;
    if (unit.name == name && value < 1e18 && (value == 0 || value >= 1))
      return static_cast<std::uint64_t>(value);
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::uint64_t> parse_count(std::string_view text) {
  std::uint64_t count = 0;
  const auto [rest, failure] = std::from_chars(text.begin(), text.end(), count);
  if (failure != std::errc() || rest != text.end()) return std::nullopt;
  return count;
}

Result<std::uint64_t> parse_size(std::string_view text) {
  static constexpr Unit units[] = {{"", 1},        {"b", 1},        {"k", 1e3},      {"kb", 1e3},
                                   {"m", 1e6},     {"mb", 1e6},     {"g", 1e9},      {"gb", 1e9},
                                   {"tb", 1e12},   {"kib", 0x1p10}, {"mib", 0x1p20}, {"gib", 0x1p30},
                                   {"tib", 0x1p40}};
  if (const auto bytes = parse_quantity(text, units)) return *bytes;
  return invalid("{} is not a size. Write it like 500KB, 64MB or 2GiB.", quote(text));
}

Result<std::chrono::milliseconds> parse_time(std::string_view text) {
  static constexpr Unit units[] = {{"ms", 1}, {"s", 1e3}, {"m", 6e4}, {"min", 6e4}, {"h", 36e5}};
  constexpr std::uint64_t month_ms = std::uint64_t{30} * 24 * 3'600'000;
  if (const auto ms = parse_quantity(text, units); ms && *ms <= month_ms)
    return std::chrono::milliseconds(*ms);
  return invalid("{} is not a time of up to 30 days. Write it like 250ms, 10s or 5m.", quote(text));
}

std::string format_size(std::uint64_t bytes) {
  if (bytes < 1000) return fmt::format("{} B", bytes);
  constexpr std::array names = {"kB", "MB", "GB", "TB", "PB", "EB"};
  double size = static_cast<double>(bytes) / 1000;
  std::size_t unit = 0;
  for (; size >= 999.95; ++unit) size /= 1000;
  return fmt::format("{:.1f} {}", size, names.at(unit));
}

std::string format_count(std::uint64_t count) {
  std::string digits = std::to_string(count);
  for (std::size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return digits;
}

std::string iso_time(std::int64_t unix_seconds) {
  std::tm parts{};
  gmtime_r(&unix_seconds, &parts);
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%FT%TZ", &parts)};
}

}  // namespace shoal
