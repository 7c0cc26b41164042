#include "storage/schemas/column_names.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

std::string join_some(std::vector<std::string> items) {
  constexpr std::size_t listed_max = 40;
  if (items.size() <= listed_max) return join(items, ", ");
  const std::size_t left_out = items.size() - listed_max;
  items.resize(listed_max);
  return fmt::format("{} and {} more", join(items, ", "), left_out);
}

char ascii_lower(char letter) {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
}

}  // namespace

bool same_name(std::string_view one, std::string_view other) {
  // This runs for every row, so it allocates nothing and gives up early.
  const bool start_plainly =
      !one.empty() && !other.empty() && is_visible_ascii(one[0]) && is_visible_ascii(other[0]);
  if (start_plainly && ascii_lower(one[0]) != ascii_lower(other[0])) return false;
  one = trimmed(one);
  other = trimmed(other);
  while (!one.empty() && !other.empty()) {
    if (((one[0] | other[0]) & 0x80) != 0) {
      if (to_lower(take_code_point(one)) != to_lower(take_code_point(other))) return false;
      continue;
    }
    if (ascii_lower(one[0]) != ascii_lower(other[0])) return false;
    one.remove_prefix(1);
    other.remove_prefix(1);
  }
  return one.empty() && other.empty();
}

Result<std::size_t> find_column(std::string_view name, const std::vector<std::string>& columns) {
  const auto is_alike = [&](const std::string& column) { return same_name(column, name); };
  auto found = std::ranges::find(columns, name);
  if (found == columns.end()) {
    if (std::ranges::count_if(columns, is_alike) > 1) {
      return invalid("{} could mean several columns\nWrite it as the file does. {}", quote(name),
                     list_columns(columns));
    }
    found = std::ranges::find_if(columns, is_alike);
  }
  if (found != columns.end()) return static_cast<std::size_t>(found - columns.begin());
  return invalid("there is no column {}.{}\n{}", quote(name), suggest_nearest(name, columns),
                 list_columns(columns));
}

std::string list_columns(const std::vector<std::string>& columns) {
  if (columns.empty()) return "There are no columns.";
  std::vector<std::string> quoted(columns.size());
  std::ranges::transform(columns, quoted.begin(), quote);
  return fmt::format("The columns are {}.", join_some(std::move(quoted)));
}

std::vector<std::string> make_names_distinct(std::vector<std::string> names, const Notify& notify) {
  std::set<std::string> taken(names.begin(), names.end());
  std::map<std::string, std::size_t> uses;
  std::vector<std::string> changes;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!names[i].empty() && ++uses[names[i]] == 1) continue;
    const std::string stem = names[i].empty() ? "column" : names[i];
    std::size_t number = names[i].empty() ? i + 1 : uses[stem];
    do {
      names[i] = fmt::format("{}_{}", stem, number++);
    } while (!taken.insert(names[i]).second);
    changes.push_back(fmt::format("column {} is now {}", i + 1, quote(names[i])));
  }
  if (!changes.empty()) notify(fmt::format("some names are empty or repeated, so {}.", join_some(changes)));
  return names;
}

}  // namespace shoal
