#include "actors/consensus/membership_changes.hpp"

#include <algorithm>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {

namespace {

/// Whether the configuration names nodes that this one should bring into the cluster. Those of a larger
/// cluster leave it to the newcomer, so that a file may name a node before it is there.
bool must_join(const Catalog& catalog, const NodeSettings& node) {
  const auto is_new = [&](const auto& other) {
    return !catalog.ring.nodes.contains(other.first) && !catalog.removed.contains(other.first);
  };
  return !catalog.ring.nodes.contains(node.id) ||
         (catalog.ring.nodes.size() == 1 && !node.standby && std::ranges::any_of(node.ring.nodes, is_new));
}

void write_join(wire::Reshape::Builder out, const Catalog& catalog, const NodeSettings& node, bool is_new,
                bool moves_others) {
  std::map<NodeId, std::string> zones = {{node.id, node.ring.nodes.at(node.id)}};
  if (is_new) zones.insert(node.ring.nodes.begin(), node.ring.nodes.end());
  if (is_new) zones.insert(catalog.ring.nodes.begin(), catalog.ring.nodes.end());
  if (moves_others) {
    for (const auto& [id, zone] : catalog.ring.nodes) {
      if (node.ring.nodes.contains(id)) zones.emplace(id, zone);
    }
  }
  std::erase_if(zones, [&](const auto& entry) { return catalog.removed.contains(entry.first); });
  fill_list(out.initMembers(zones.size()), zones, [&](auto member, const auto& entry) {
    member.setId(entry.first);
    member.setZone(entry.second);
    const bool is_news = entry.first == node.id || !catalog.addresses.contains(entry.first) ||
                         (moves_others && node.ring.nodes.contains(entry.first));
    if (node.advertises && is_news && node.addresses.contains(entry.first))
      member.setAddress(node.addresses.at(entry.first));
  });
  out.setOnlyJoins(true);
  out.setStandby(node.standby);
  // A folder that was used alone had no zones to speak of.
  out.setSetsZones(catalog.ring.nodes.size() == 1);
  write_proximity(out.initZones(node.ring.proximity.size()), node.ring);
}

/// Voters of which no majority can answer would leave the catalog unable to change, even back.
bool can_take_over(const std::vector<NodeId>& voters, const Catalog& catalog, const NodeContext& node) {
  const std::size_t up = std::ranges::count_if(voters, [&](NodeId voter) { return !node.is_down(voter); });
  return up > voters.size() / 2 &&
         std::ranges::all_of(voters, [&](NodeId voter) { return catalog.incarnations.contains(voter); });
}

}  // namespace

std::optional<Message<wire::Change>> next_membership_change(const Vote& vote, const NodeContext& node,
                                                            std::uint64_t change_id, bool is_arriving) {
  const auto change = [&](const auto& fill) {
    return Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(change_id);
      fill(out);
    });
  };
  const NodeSettings& settings = node.settings;
  if (!vote.committed.catalog && settings.joins) return std::nullopt;
  if (!vote.committed.catalog) return change([](auto out) { out.setSettle(); });
  const Catalog& catalog = *vote.committed.catalog;
  if (catalog.removed.contains(vote.node)) return std::nullopt;
  if (catalog.ring.nodes.contains(vote.node) && !vote.standing()) {
    return change([&](auto out) {
      auto disk = out.initAdmit();
      disk.setNode(vote.node);
      disk.setIncarnation(vote.incarnation);
    });
  }
  const auto listed = catalog.addresses.find(vote.node);
  const bool has_moved = settings.advertises && listed != catalog.addresses.end() &&
                         listed->second != settings.addresses.at(vote.node);
  if (const bool is_new = must_join(catalog, settings); is_new || has_moved)
    return change([&](auto out) {
      write_join(out.initReshape(), catalog, settings, is_new, has_moved && is_arriving);
    });

  // Every node of a large cluster proposing the same step would only get in each other's way.
  const std::vector<NodeId> voters = choose_voters(catalog);
  if (std::ranges::count(voters, vote.node) + std::ranges::count(catalog.voters, vote.node) == 0)
    return record_release(catalog, vote.node, change_id);
  if (!catalog.former_voters.empty())
    return change([&](auto out) { out.setFinishVoters(as_list(catalog.voters)); });
  if (voters != catalog.voters && can_take_over(voters, catalog, node))
    return change([&](auto out) { out.setBeginVoters(as_list(voters)); });
  return record_release(catalog, vote.node, change_id);
}

}  // namespace shoal
