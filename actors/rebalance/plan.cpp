#include "actors/rebalance/plan.hpp"

#include <fmt/format.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/rebalance_rules.hpp"

namespace shoal {
namespace {

/// The search's time grows with their number, and further ones mostly come out even with the first.
constexpr std::size_t shapes_max = 6;

StoreShape final_shape(const Store& store) {
  return {final_replication(store), static_cast<std::uint32_t>(store.placement->size())};
}

/// Those with the most bytes, and that of a store that is yet to be made.
std::vector<StoreShape> heaviest_shapes(const Catalog& catalog, const RebalancePlan::Sizes& sizes) {
  std::vector<std::pair<StoreShape, std::uint64_t>> weighed;
  for (const auto& [name, store] : catalog.stores) {
    auto entry = std::ranges::find(weighed, final_shape(store), [](const auto& one) { return one.first; });
    if (entry == weighed.end()) entry = weighed.insert(entry, {final_shape(store), 0});
    for (const std::uint64_t bytes : sizes.at(name)) entry->second += bytes;
  }
  std::ranges::stable_sort(weighed, std::greater(), [](const auto& entry) { return entry.second; });
  std::vector<StoreShape> shapes = {{{}, catalog.ring.partitions()}};
  for (const auto& [shape, bytes] : weighed) {
    if (shape != shapes.front() && shapes.size() < shapes_max) shapes.push_back(shape);
  }
  return shapes;
}

Result<> check_room(const std::vector<RebalancePlan::Transfer>& transfers, const MoveReports& reports) {
  std::map<NodeId, std::uint64_t> needed;
  for (const auto& transfer : transfers) needed[transfer.buckets.front().stealer] += transfer.bytes;
  for (const auto& [node, bytes] : needed) {
    const auto report = reports.find(node);
    if (report == reports.end() || bytes <= report->second.free_bytes) continue;
    return invalid(
        "node {} would have to fetch {}, and its disk has {} free.\nNothing more was moved. Make room or add "
        "a node, then run `RebalanceCluster`.",
        node, format_size(bytes), format_size(report->second.free_bytes));
  }
  return {};
}

/// `homes` are the nodes that can reach the device.
bool loses_device(const Catalog& catalog, const std::vector<NodeId>& homes) {
  const auto stays = [&](NodeId node) { return catalog.rebalance->future.nodes.contains(node); };
  const auto is_given_up = [&](NodeId node) { return catalog.rebalance->given_up.contains(node); };
  return std::ranges::none_of(homes, stays) && !std::ranges::all_of(homes, is_given_up);
}

Result<> check_history_stays(const Catalog& catalog) {
  std::set<std::string_view> checked;
  for (const auto& [name, store] : catalog.stores) {
    for (const Version& version : store.versions) {
      const auto& retirement = version.retirement;
      if (!retirement || !retirement->stored || !checked.insert(retirement->device).second) continue;
      SHOAL_LET(device, find_device(catalog, retirement->device));
      const std::vector<NodeId> homes = homes_of(*device, catalog.ring);
      if (!loses_device(catalog, homes)) continue;
      return invalid(
          "version {} of {} is in history on the device {}, whose folders only node {} has.\nNothing was "
          "moved. Let the versions there expire, or give them up with `force`.",
          version.number, name, retirement->device, fmt::join(homes, " and "));
    }
  }
  return {};
}

}  // namespace

Result<> check_nothing_is_lost(const Catalog& catalog) {
  const auto is_lost = [&](NodeId node) { return catalog.is_lost(node); };
  const auto is_given_up = [&](NodeId node) { return catalog.rebalance->given_up.contains(node); };
  for (const auto& [name, store] : catalog.stores) {
    const auto gone = std::ranges::find_if(*store.placement, [&](const auto& list) {
      return std::ranges::all_of(list, is_lost) && !std::ranges::all_of(list, is_given_up);
    });
    if (gone == store.placement->end() || !store.is_visible()) continue;
    return invalid(
        "only node {}, which is down, has partition {} of {}.\nNothing was moved. Start the node, or give "
        "that data up with `RemoveNode {} force=true`.",
        fmt::join(*gone, " and "), gone - store.placement->begin(), name,
        *std::ranges::find_if_not(*gone, is_given_up));
  }
  SHOAL_TRY(check_history_stays(catalog));
  SHOAL_LET(tables, read_entries(catalog));
  for (const TableEntry& table : tables) {
    for (const TablePart& part : table.live_parts()) {
      SHOAL_LET(device, find_device(catalog, part.device));
      const std::vector<NodeId> homes = homes_of(*device, catalog.ring);
      if (!loses_device(catalog, homes)) continue;
      return invalid(
          "the table {} is on the device {}, whose folders only node {} has.\nNothing was moved. Archive it "
          "to another device and drop it, or give it up with `force`.",
          table.name, part.device, fmt::join(homes, " and "));
    }
  }
  return {};
}

Result<RebalancePlan> RebalancePlan::make(const Catalog& catalog, const Sizes& sizes,
                                          const MoveReports& reports) {
  SHOAL_TRY(check_fit(catalog));
  SHOAL_TRY(check_nothing_is_lost(catalog));
  RebalancePlan plan{catalog.rebalance->future};
  if (plan.future.owners.empty())
    plan.future.owners = plan_owners(catalog.ring, plan.future, heaviest_shapes(catalog, sizes));
  for (const auto& [name, store] : catalog.stores) {
    std::map<std::pair<NodeId, NodeId>, Transfer> by_nodes;
    for (BucketMove move : list_moves(*store.placement, final_shape(store).place(plan.future))) {
      for (const NodeId other : (*store.placement)[move.partition]) {
        if (catalog.is_lost(move.donor)) move.donor = other;
      }
      Transfer& transfer = by_nodes.try_emplace({move.stealer, move.donor}, Transfer{name}).first->second;
      transfer.buckets.push_back(move);
      transfer.bytes += sizes.at(name)[move.partition];
    }
    for (auto& [nodes, transfer] : by_nodes) plan.transfers.push_back(std::move(transfer));
  }
  SHOAL_TRY(check_room(plan.transfers, reports));
  return plan;
}

}  // namespace shoal
