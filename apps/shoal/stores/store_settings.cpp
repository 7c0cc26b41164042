#include "apps/shoal/stores/store_settings.hpp"

#include <algorithm>
#include <limits>
#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/limits.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/stores/schema_flags.hpp"

namespace shoal {

Result<> parse_setting_word(wire::StoreSettings::Builder out, const std::string& word) {
  const std::vector<std::string> names = {
      "keep",  "replicas",     "reads", "writes", "read-zones", "write-zones", "conflicts",   "sample-rate",
      "hedge", "hedge-budget", "forms", "hybrid", "compress",   "history",     "history-days"};
  const std::size_t equals = word.find('=');
  const std::string name = word.substr(0, equals);
  if (equals == std::string::npos || (std::ranges::count(names, name) == 0 && !is_schema_flag(name))) {
    return invalid(
        "{} is not a setting.{}\nEvery store has replicas=N, hybrid=on|off, hedge=off|p95|always and "
        "hedge-budget=5%. One with versions has keep=N, forms=lookup,search,columns, compress=zstd|none, "
        "history=DEVICE|off and history-days=N. One that takes writes has reads=N, writes=N, read-zones=N, "
        "write-zones=N and conflicts=siblings|last-write-wins. One with the search form has "
        "sample-rate=auto|N|N,N,N. One with a schema has schema=FILE, message=NAME and "
        "compress-tuples=zstd|none.",
        quote(word), equals == std::string::npos ? "" : suggest_nearest(name, names));
  }
  // A request cannot say these: there an empty text, 0 and `unchanged` all leave a setting as it is.
  const std::string value = word.substr(equals + 1);
  if (value.empty()) return invalid("{} is not a setting: {} needs a value", quote(word), name);
  if (name == "keep") SHOAL_TRY(parse_number(name, value, 1, std::numeric_limits<std::uint32_t>::max()));
  if (name.ends_with("-zones")) SHOAL_TRY(parse_number(name, value, 1, replicas_max));
  if (name == "conflicts" && value != "siblings" && value != "last-write-wins")
    return invalid("conflicts is siblings or last-write-wins, not {}", quote(value));
  if (name == "compress" && value != "zstd" && value != "none")
    return invalid("compress is zstd or none, not {}", quote(value));

  if (is_schema_flag(name)) return set_schema_option(out.getSerialization(), name, value);
  const auto set = set_option(out, name, value);
  if (!set && name == "hybrid") return invalid("hybrid is on or off, not {}", quote(value));
  return set ? Result<>() : set.error().at(name);
}

}  // namespace shoal
