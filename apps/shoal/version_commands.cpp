#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/reports/catalog_json.hpp"

namespace shoal {
namespace {

Result<Exit> versions(const Arguments& arguments, Target& target) {
  SHOAL_TRY(target.expect_store(arguments.operands[0]));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(arguments.operands[0]));
  if (!store->has_versions()) return has_no_versions(arguments.operands[0]);
  Table rows = {{"VERSION", "RECORDS", "SIZE", "CREATED"}};
  if (!store->schemas.empty()) rows.front().emplace_back("SCHEMA");
  for (const Version& version : store->versions) {
    const bool live = version.number == store->live;
    rows.push_back({std::to_string(version.number), format_count(version.records), format_size(version.bytes),
                    iso_time(version.created), live ? "live" : ""});
    if (version.schema != 0) rows.back().insert(rows.back().end() - 1, std::to_string(version.schema));
  }
  arguments.has("json") ? print_json(versions_json(*store)) : print(format_table(rows));
  return Exit::done;
}

Result<Exit> make_live(const Arguments& arguments, Target& target,
                       const std::function<void(wire::Change::Builder)>& fill) {
  const std::string& store = arguments.operands[0];
  SHOAL_LET(version, target.change(store, fill));
  if (arguments.has("json")) {
    print_json(Json::object({{"store", store}, {"version", version}, {"live", true}}));
  } else {
    print(fmt::format("Version {} of {} is live.\n", version, store));
  }
  return Exit::done;
}

Result<Exit> swap_to(const Arguments& arguments, Target& target) {
  SHOAL_LET(version, parse_number("VERSION", arguments.operands[1], 1, any_number));
  return make_live(arguments, target, [&](wire::Change::Builder out) { out.setSwap(version); });
}

Result<Exit> rollback(const Arguments& arguments, Target& target) {
  return make_live(arguments, target, [](wire::Change::Builder out) { out.setRollback(); });
}

}  // namespace

std::vector<Command> version_commands() {
  return {
      {"versions", "STORE", "List the versions that a store keeps", "shoal versions vendors", {}, versions},
      {"swap", "STORE VERSION", "Make a kept version live", "shoal swap vendors 2", {}, swap_to},
      {"rollback",
       "STORE",
       "Return to the version that was live before this one",
       "shoal rollback vendors",
       {},
       rollback},
  };
}

}  // namespace shoal
