#include <shoal/stores.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

/// A token that may not read the store is shown what the catalog tells any client.
Result<Message<wire::ListVersions::Reply>> list_versions(Target& target, const std::string& store) {
  auto listed = target.call(Message<wire::ListVersions>::build([&](auto out) { out.setStore(store); }));
  if (listed || listed.error().code != ErrorCode::forbidden) return listed;
  SHOAL_LET(versions, target.with_client([&](const Client& client) { return client.versions(store); }));
  return Message<wire::ListVersions::Reply>::build([&](wire::ListVersions::Reply::Builder out) {
    auto entries = out.initVersions(versions.size());
    for (unsigned index = 0; index < entries.size(); ++index) {
      auto entry = entries[index];
      entry.setVersion(versions[index].version);
      entry.setLive(versions[index].live);
      entry.setRecords(versions[index].records);
      entry.setBytes(versions[index].bytes);
      entry.setCreated(std::chrono::system_clock::to_time_t(versions[index].created));
    }
  });
}

Result<Exit> run_versions(const Arguments& arguments, Target& target) {
  SHOAL_LET(listed, list_versions(target, arguments.operands[0]));
  Table rows = {{"VERSION", "RECORDS", "SIZE", "CREATED"}};
  bool has_schema = false;
  for (const auto version : listed->getVersions()) {
    rows.push_back({std::to_string(version.getVersion()), format_count(version.getRecords()),
                    format_size(version.getBytes()), iso_time(version.getCreated())});
    has_schema |= version.getSchema() != 0;
    if (version.getSchema() != 0) rows.back().push_back(std::to_string(version.getSchema()));
    rows.back().emplace_back(version.getLive() ? "live" : "");
  }
  if (has_schema) rows.front().emplace_back("SCHEMA");
  arguments.has("json") ? print_reply(*listed) : print(format_table(rows));
  return Exit::done;
}

template <class T>
Result<Exit> make_version_live(const Arguments& arguments, Target& target, const Message<T>& request) {
  SHOAL_LET(reply, tell_if_unchanged(target.call(request)));
  arguments.has("json")
      ? print_reply(*reply)
      : print(fmt::format("Version {} of {} is live.\n", reply->getVersion(), arguments.operands[0]));
  return Exit::done;
}

Result<Exit> run_swap(const Arguments& arguments, Target& target) {
  SHOAL_LET(version, parse_number("VERSION", arguments.operands[1], 1, any_number));
  return make_version_live(arguments, target, Message<wire::Swap>::build([&](wire::Swap::Builder out) {
                             out.setStore(arguments.operands[0]);
                             out.setVersion(version);
                           }));
}

Result<Exit> run_rollback(const Arguments& arguments, Target& target) {
  return make_version_live(arguments, target, Message<wire::Rollback>::build([&](auto out) {
                             out.setStore(arguments.operands[0]);
                           }));
}

}  // namespace

std::vector<Command> version_commands() {
  return {
      {"versions",
       "STORE",
       "List the versions that a store keeps",
       "shoal versions vendors",
       {},
       run_versions,
       {"ListVersions"}},
      {"swap", "STORE VERSION", "Make a kept version live", "shoal swap vendors 2", {}, run_swap, {"Swap"}},
      {"rollback",
       "STORE",
       "Return to the version that was live before this one",
       "shoal rollback vendors",
       {},
       run_rollback,
       {"Rollback"}},
  };
}

}  // namespace shoal
