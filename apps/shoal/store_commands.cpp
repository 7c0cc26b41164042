#include <algorithm>

#include "actors/cluster/catalog_changes.hpp"
#include "actors/cluster/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "apps/shoal/ask_nodes.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "storage/base/errors.hpp"
#include "storage/base/text.hpp"
#include "storage/base/units.hpp"
#include "storage/chunks/manifest.hpp"

namespace shoal {
namespace {

constexpr Duration node_timeout = 1s;
constexpr const char* kind = "read-only";

Version live_version(const Store& store) {
  const Version* live = store.find_version(store.live);
  return live != nullptr ? *live : Version{};
}

std::size_t replica_count(const Store& store) {
  return store.placement->front().size();
}

Json::Fields summarise(const std::string& name, const Store& store) {
  const Version live = live_version(store);
  return {{"name", name},
          {"kind", kind},
          {"records", live.records},
          {"bytes", live.bytes},
          {"live_version", store.live != 0 ? Json(store.live) : Json()},
          {"replicas", replica_count(store)},
          {"keep", store.keep}};
}

std::vector<std::string> summary_row(const std::string& name, const Store& store) {
  const Version live = live_version(store);
  return {name,
          kind,
          store.live != 0 ? std::to_string(store.live) : "none",
          format_count(live.records),
          format_size(live.bytes),
          store.replication.zones.empty() ? std::to_string(replica_count(store)) : store.replication.text(),
          std::to_string(store.keep)};
}

Table summary_heading() {
  return {{"STORE", "KIND", "LIVE", "RECORDS", "SIZE", "REPLICAS", "KEEP"}};
}

Result<Exit> list(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, target.describe());
  std::vector<Json> items;
  Table rows = summary_heading();
  for (const auto& [name, store] : state.catalog->stores) {
    if (store.versions.empty()) continue;
    items.push_back(Json::object(summarise(name, store)));
    rows.push_back(summary_row(name, store));
  }
  if (arguments.has("json")) {
    print_json(Json::array(items));
  } else {
    items.empty() ? tell("there are no stores. `shoal push` creates one.") : print(format_table(rows));
  }
  return Exit::done;
}

/// What the nodes that answer hold of the live version.
struct Inventory {
  std::map<NodeId, std::set<std::uint32_t>> held;
  std::optional<Manifest> manifest;
};

Inventory take_inventory(Runtime& runtime, const ClusterState& state, const std::string& name,
                         const Store& store) {
  const auto request = Message<wire::ListHeld>::build([&](wire::ListHeld::Builder out) {
    auto version = out.initVersion();
    version.setStore(name);
    version.setNumber(store.live);
    version.setBuild(live_version(store).build);
    out.setWithManifest(true);
  });
  Inventory inventory;
  for (const auto& [node, reply] :
       ask_nodes(runtime, state.cluster, state.addresses, request, node_timeout)) {
    if (!reply) continue;
    inventory.held[node] = from_list<std::set<std::uint32_t>>((*reply)->getHeld());
    if (inventory.manifest) continue;
    const auto manifest = decode_manifest(as_view((*reply)->getManifest()));
    if (manifest && manifest->partitions.size() == store.placement->size()) inventory.manifest = *manifest;
  }
  return inventory;
}

Result<Exit> show(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  Inventory inventory = take_inventory(*target.runtime(), state, name, *store);

  struct Share {
    std::uint64_t shards = 0;
    std::uint64_t ready = 0;
    std::uint64_t bytes = 0;
  };
  std::map<NodeId, Share> shares;
  std::vector<Json> shards;
  for (std::uint32_t partition = 0; store->live != 0 && partition < store->placement->size(); ++partition) {
    const std::uint64_t bytes = inventory.manifest ? inventory.manifest->partition_bytes(partition) : 0;
    std::uint32_t replica = 0;
    for (const NodeId node : (*store->placement)[partition]) {
      const bool ready = inventory.held[node].contains(partition);
      shards.push_back(Json::object({{"node", node},
                                     {"partition", partition},
                                     {"replica", replica++},
                                     {"bytes", inventory.manifest ? Json(bytes) : Json()},
                                     {"ready", ready}}));
      Share& share = shares[node];
      share = {share.shards + 1, share.ready + (ready ? 1 : 0), share.bytes + bytes};
    }
  }
  if (arguments.has("json")) {
    Json::Fields fields = summarise(name, *store);
    fields.emplace_back("shards", Json::array(shards));
    print_json(Json::object(fields));
    return Exit::done;
  }
  Table summary = summary_heading();
  summary.push_back(summary_row(name, *store));
  Table rows = {{"NODE", "SHARDS", "READY", "SIZE"}};
  for (const auto& [node, share] : shares) {
    rows.push_back({std::to_string(node), format_count(share.shards), format_count(share.ready),
                    format_size(share.bytes)});
  }
  print(fmt::format("{}\n{}", format_table(summary), format_table(rows)));
  return Exit::done;
}

Result<Exit> set(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  std::optional<Replication> replication;
  std::uint64_t keep = 0;
  for (auto setting = arguments.operands.begin() + 1; setting != arguments.operands.end(); ++setting) {
    const std::size_t equals = setting->find('=');
    const std::string key = setting->substr(0, equals);
    if (equals == std::string::npos || (key != "keep" && key != "replicas")) {
      return invalid("{} is not a setting.{}\nA read-only store has keep=N and replicas=N.", quote(*setting),
                     equals == std::string::npos ? "" : suggest_nearest(key, {"keep", "replicas"}));
    }
    if (key == "keep") {
      SHOAL_LET(count, parse_number("keep", setting->substr(equals + 1), 1, keep_max));
      keep = count;
    } else {
      SHOAL_LET(parsed, Replication::parse(setting->substr(equals + 1)));
      replication = parsed;
    }
  }
  SHOAL_TRY(target.change(name, [&](wire::Change::Builder out) {
    auto settings = out.initConfigure();
    settings.setKeep(keep);
    if (replication) write_replication(settings.initReplication(), *replication);
  }));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  Table rows = summary_heading();
  rows.push_back(summary_row(name, *store));
  arguments.has("json") ? print_json(Json::object(summarise(name, *store))) : print(format_table(rows));
  return Exit::done;
}

Result<Exit> drop(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  const auto found = state.catalog->stores.find(name);
  if (found == state.catalog->stores.end()) return state.catalog->find_store(name).error();
  const Store* store = &found->second;
  if (!arguments.has("yes")) {
    SHOAL_TRY(confirm(fmt::format("Drop {}, and delete its {} for good?", name,
                                  count_of(store->versions.size(), "version"))));
  }
  SHOAL_TRY(target.change(name, [](wire::Change::Builder out) { out.setDrop(); }));
  arguments.has("json") ? print_json(Json::object({{"name", name}, {"dropped", true}}))
                        : print(fmt::format("Dropped {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> store_commands() {
  return {
      {"store list", "", "List the stores", "shoal store list", {}, list},
      {"store show",
       "STORE",
       "Show a store, and where its shards are",
       "shoal store show vendors --json",
       {},
       show},
      {"store set",
       "STORE NAME=VALUE...",
       "Change a store's keep or replicas",
       "shoal store set vendors keep=5",
       {},
       set},
      {"store drop",
       "STORE",
       "Delete a store and all its versions",
       "shoal store drop vendors --yes",
       {{"yes", "", "Do not ask first"}},
       drop},
  };
}

}  // namespace shoal
