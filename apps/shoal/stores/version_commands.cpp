#include <shoal/stores.capnp.h>

#include <algorithm>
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
      auto forms = entry.initForms(versions[index].forms.size());
      for (unsigned place = 0; place < forms.size(); ++place) forms.set(place, versions[index].forms[place]);
      entry.setAsOf(versions[index].as_of);
      entry.setDevice(versions[index].device);
    }
  });
}

/// Leaves out the columns after CREATED that no version has anything in.
Table version_table(wire::ListVersions::Reply::Reader listed) {
  constexpr std::size_t columns_always_shown = 4;
  Table rows = {{"VERSION", "RECORDS", "SIZE", "CREATED", "SCHEMA", "FORMS", "AS OF", "DEVICE"}};
  for (const auto version : listed.getVersions()) {
    std::vector<std::string> forms;
    for (const auto form : version.getForms()) forms.emplace_back(form);
    rows.push_back({std::to_string(version.getVersion()), format_count(version.getRecords()),
                    format_size(version.getBytes()), iso_time(version.getCreated()),
                    version.getSchema() != 0 ? std::to_string(version.getSchema()) : "", join(forms, ","),
                    version.getAsOf(), version.getDevice(), version.getLive() ? "live" : ""});
  }
  for (std::size_t column = rows.front().size(); column-- > columns_always_shown;) {
    const bool is_unused =
        std::all_of(rows.begin() + 1, rows.end(), [&](const auto& row) { return row[column].empty(); });
    for (auto& row : rows) {
      if (row[column].empty()) row[column] = "-";
      if (is_unused) row.erase(row.begin() + static_cast<std::ptrdiff_t>(column));
    }
  }
  return rows;
}

Result<Exit> run_versions(const Arguments& arguments, Target& target) {
  SHOAL_LET(listed, list_versions(target, arguments.operands[0]));
  arguments.has("json") ? print_reply(*listed) : print(format_table(version_table(*listed)));
  return Exit::done;
}

template <class T>
Result<Exit> make_version_live(const Arguments& arguments, Target& target, const Message<T>& request) {
  SHOAL_LET(reply, tell_if_unchanged(target.call(request, show_job())));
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
                             out.setForce(arguments.has("force"));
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
      {"swap",
       "STORE VERSION",
       "Make a kept version live, even one that is in history",
       "shoal swap vendors 2",
       {{"force", "",
         "Allow a version from history that would lack reclaimed writes, or have only one copy"}},
       run_swap,
       {"Swap"}},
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
