#include "actors/history/history_chores.hpp"

#include <algorithm>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/history_rules.hpp"

namespace shoal {
namespace {

bool is_in_cluster(const Catalog& catalog, NodeId node) {
  return catalog.ring.nodes.contains(node) && !catalog.is_lost(node);
}

/// Whether this node is the first that is up, with those that reach the device before the others.
bool is_first_for_device(const Catalog& catalog, const HistoryView& view, const std::string& name) {
  const auto device = find_device(catalog, name);
  std::vector<NodeId> nodes = device ? homes_of(**device, catalog.ring) : std::vector<NodeId>();
  for (const auto& [id, zone] : catalog.ring.nodes) nodes.push_back(id);
  const auto first = std::ranges::find_if(
      nodes, [&](NodeId id) { return is_in_cluster(catalog, id) && !view.down.contains(id); });
  return first != nodes.end() && *first == view.node;
}

/// Adds a chore that was begun by `owner`, if it was begun, unless it falls to another node.
void add_own_chore(const Catalog& catalog, const HistoryView& view, HistoryChore chore,
                   const std::string& device, std::optional<NodeId> owner,
                   std::vector<HistoryChore>& chores) {
  if (owner && !is_in_cluster(catalog, *owner)) owner.reset();
  chore.takes_over = owner && *owner != view.node;
  if (chore.takes_over && !view.down.contains(*owner)) return;
  if (owner == view.node || is_first_for_device(catalog, view, device)) chores.push_back(std::move(chore));
}

void add_store_chores(const Catalog& catalog, const HistoryView& view, const std::string& name,
                      const Store& store, std::vector<HistoryChore>& chores) {
  using enum HistoryChore::Kind;
  if (const Version* version = next_to_move(store)) {
    const Retirement& retirement = *version->retirement;
    add_own_chore(catalog, view, {move, {name, store.id, version->number}}, retirement.device,
                  retirement.copy != 0 ? std::optional(retirement.mover) : std::nullopt, chores);
  }
  // Every voter watches, so that one slow clock holds nothing up.
  bool looks_for_expiry = std::ranges::count(catalog.voters, view.node) > 0;
  for (const Version& version : store.versions) {
    if (!version.is_in_history()) continue;
    const std::optional<std::int64_t> expiry = expiry_of(version);
    if (expiry && *expiry <= view.unix_seconds && std::exchange(looks_for_expiry, false))
      chores.push_back({expire, {name, store.id, version.number}});
    const Retirement& retirement = *version.retirement;
    if (retirement.recaller && !view.awaited.contains({store.id, version.number})) {
      add_own_chore(catalog, view, {release, {name, store.id, version.number}}, retirement.device,
                    retirement.recaller, chores);
    }
  }
}

}  // namespace

const Version* next_to_move(const Store& store) {
  const auto found = std::ranges::find_if(
      store.versions, [](const Version& version) { return version.retirement && !version.is_in_history(); });
  return found == store.versions.end() ? nullptr : &*found;
}

std::vector<HistoryChore> list_history_chores(const Catalog& catalog, const HistoryView& view) {
  std::vector<HistoryChore> chores;
  for (const auto& [name, store] : catalog.stores) add_store_chores(catalog, view, name, store, chores);
  std::set<std::string> devices;
  for (const DeviceCopy& copy : catalog.discarded_copies) {
    if (devices.contains(copy.device) || view.writing.contains(copy.folder)) continue;
    const bool is_own = is_in_cluster(catalog, copy.mover) ? copy.mover == view.node
                                                           : is_first_for_device(catalog, view, copy.device);
    if (!is_own) continue;
    chores.push_back({HistoryChore::Kind::remove, {}, copy});
    devices.insert(copy.device);
  }
  return chores;
}

std::optional<Duration> history_look_interval(const Catalog& catalog) {
  if (!catalog.discarded_copies.empty()) return 1s;
  std::optional<Duration> interval;
  for (const auto& [name, store] : catalog.stores) {
    for (const Version& version : store.versions) {
      if (version.retirement && (!version.is_in_history() || version.retirement->recaller)) return 1s;
      if (expiry_of(version)) interval = 1min;
    }
  }
  return interval;
}

}  // namespace shoal
