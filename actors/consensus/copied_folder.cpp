#include "actors/consensus/copied_folder.hpp"

#include <fmt/format.h>

#include <shoal/errors.hpp>

namespace shoal {

std::map<NodeId, std::string> unlisted_members(const NodeSettings& node, const Catalog& catalog) {
  std::map<NodeId, std::string> unlisted = catalog.addresses;
  std::erase_if(unlisted, [&](const auto& member) { return node.ring.nodes.contains(member.first); });
  return unlisted;
}

bool runs_elsewhere(const NodeSettings& node, const Catalog& catalog) {
  const auto recorded = catalog.addresses.find(node.id);
  return recorded != catalog.addresses.end() && recorded->second != node.addresses.at(node.id);
}

Result<> check_is_no_copy(const NodeSettings& node, const CatalogPointer& catalog) {
  // A node with no lasting address takes none from the catalog: see list_peers().
  if (!catalog || !node.advertises || !runs_elsewhere(node, *catalog)) return {};
  if (unlisted_members(node, *catalog).empty()) return {};
  std::vector<NodeId> moved;
  for (const auto& [id, address] : node.addresses) {
    const auto recorded = catalog->addresses.find(id);
    if (recorded != catalog->addresses.end() && recorded->second != address) moved.push_back(id);
  }
  if (moved.size() < 2) return {};
  return may_be_a_copy(node, *catalog, fmt::format("nodes {} have new addresses", fmt::join(moved, ", ")));
}

Error may_be_a_copy(const NodeSettings& node, const Catalog& catalog, std::string_view sign) {
  std::vector<std::string> unlisted;
  for (const auto& [id, address] : unlisted_members(node, catalog))
    unlisted.push_back(fmt::format("node {} at {}", id, address));
  return invalid(
      "{} may be a copy from another cluster, since {}. Its catalog would lead it to {}, which the "
      "configuration does not list.\nList every node under [[nodes]]. In a copy, give each an address of the "
      "copy's own, even one that will not be started.",
      node.folder, sign, fmt::join(unlisted, " and "));
}

}  // namespace shoal
