#include "apps/shoal/store_settings.hpp"

#include <algorithm>

#include "actors/cluster/catalog_changes.hpp"
#include "actors/cluster/catalog_codec.hpp"
#include "apps/shoal/command_line.hpp"
#include "storage/base/errors.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

Result<> set_quorum(wire::Quorum::Builder out, const std::string& name, const std::string& value) {
  const bool is_zones = name.ends_with("zones");
  SHOAL_LET(count, !is_zones && value == "majority" ? wire::Settings::MAJORITY
                                                    : parse_number(name, value, 1, replicas_max));
  is_zones ? out.setZones(count) : out.setReplicas(count);
  return {};
}

Result<> set(wire::Settings::Builder out, const std::string& word) {
  const std::vector<std::string> names = {"keep",       "replicas",    "reads",    "writes",
                                          "read-zones", "write-zones", "conflicts"};
  const std::size_t equals = word.find('=');
  const std::string name = word.substr(0, equals);
  if (equals == std::string::npos || std::ranges::count(names, name) == 0) {
    return invalid(
        "{} is not a setting.{}\nA read-only store has keep=N and replicas=N. A read-write store has "
        "reads=N, "
        "writes=N, read-zones=N, write-zones=N and conflicts=siblings|last-write-wins.",
        quote(word), equals == std::string::npos ? "" : suggest_nearest(name, names));
  }
  const std::string value = word.substr(equals + 1);
  if (name.starts_with("read")) return set_quorum(out.getReads(), name, value);
  if (name.starts_with("write")) return set_quorum(out.getWrites(), name, value);
  if (name == "keep") {
    SHOAL_LET(count, parse_number("keep", value, 1, keep_max));
    out.setKeep(count);
  } else if (name == "replicas") {
    SHOAL_LET(replication, Replication::parse(value));
    write_replication(out.initReplication(), replication);
  } else if (value == "siblings" || value == "last-write-wins") {
    out.setConflicts(value == "siblings" ? wire::Settings::Conflicts::SIBLINGS
                                         : wire::Settings::Conflicts::LAST_WRITE_WINS);
  } else {
    return invalid("conflicts is siblings or last-write-wins, not {}", quote(value));
  }
  return {};
}

}  // namespace

Result<Message<wire::Settings>> parse_store_settings(const std::vector<std::string>& words) {
  Result<> parsed;
  auto settings = Message<wire::Settings>::build([&](wire::Settings::Builder out) {
    for (auto word = words.begin(); word != words.end() && parsed; ++word) parsed = set(out, *word);
  });
  SHOAL_TRY(parsed);
  return settings;
}

}  // namespace shoal
