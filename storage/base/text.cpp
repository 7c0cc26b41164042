#include "storage/base/text.hpp"

#include <simdjson.h>

#include <algorithm>
#include <cctype>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/base/byte_search.hpp"

namespace shoal {
namespace {

std::string lowered(std::string_view text) {
  std::string out(text);
  for (char& letter : out) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return out;
}

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t i = 1; i < row.size(); ++i) {
      const std::size_t best =
          std::min({row[i] + 1, row[i - 1] + 1, diagonal + (letter == to[i - 1] ? 0 : 1)});
      diagonal = std::exchange(row[i], best);
    }
  }
  return row.back();
}

}  // namespace

bool is_utf8(std::string_view bytes) {
  return simdjson::validate_utf8(bytes.data(), bytes.size());
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> pieces;
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
    end = text.find(separator);
    pieces.emplace_back(text.substr(0, end));
  }
  return pieces;
}

std::string join(const std::vector<std::string>& pieces, std::string_view separator) {
  std::string out;
  for (std::size_t i = 0; i < pieces.size(); ++i) out.append(i == 0 ? "" : separator).append(pieces[i]);
  return out;
}

std::string suggest_nearest(std::string_view typed, const std::vector<std::string>& known) {
  constexpr std::size_t compared_bytes_max = 128;
  constexpr std::size_t suggestions_max = 3;
  const std::string wanted = lowered(typed.substr(0, compared_bytes_max));

  std::vector<std::pair<std::size_t, std::string>> close;
  for (const std::string& name : known) {
    const std::string candidate = lowered(std::string_view(name).substr(0, compared_bytes_max));
    const std::size_t distance = edit_distance(wanted, candidate);
    const bool contains = wanted.size() >= 3 && candidate.find(wanted) != std::string::npos;
    if (contains || distance <= std::max<std::size_t>(2, wanted.size() / 3))
      close.emplace_back(distance, name);
  }
  std::sort(close.begin(), close.end());
  close.resize(std::min(close.size(), suggestions_max));

  std::vector<std::string> names;
  names.reserve(close.size());
  for (const auto& entry : close) names.push_back(quote(entry.second));
  return names.empty() ? "" : " Did you mean " + join(names, " or ") + "?";
}

std::string_view trim_spaces(std::string_view text) {
  const auto is_space = [](char byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

std::string lower_ascii(std::string_view text) {
  std::string lower(text);
  for (char& byte : lower) {
    if (byte >= 'A' && byte <= 'Z') byte |= ' ';
  }
  return lower;
}

std::string_view first_line(std::string_view text) {
  const char* end =
      find_byte(text.begin(), text.end(), [](auto byte) { return (byte == '\n') | (byte == '\r'); });
  const std::size_t length = end - text.begin();
  return text.substr(0, length + (text.substr(length).starts_with("\r\n") ? 2 : 1));
}

std::uint64_t count_line_ends(std::string_view text) {
  std::uint64_t count = 0;
  while (!text.empty()) {
    const std::string_view line = first_line(text);
    count += line.back() == '\n' || line.back() == '\r';
    text.remove_prefix(line.size());
  }
  return count;
}

}  // namespace shoal
