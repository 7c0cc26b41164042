#include "actors/consensus/peers.hpp"

#include "actors/catalog/catalog.hpp"
#include "actors/consensus/copied_folder.hpp"

namespace shoal {

std::shared_ptr<const Peers> list_peers(const NodeContext& node, const Catalog* catalog,
                                        Environment& environment) {
  const NodeSettings& settings = node.settings;
  std::map<NodeId, std::string> addresses = settings.addresses;
  if (catalog != nullptr) {
    // A folder that is run inside a command has new addresses every time, so it cannot be told from a copy.
    if (settings.advertises || !runs_elsewhere(settings, *catalog)) {
      for (const auto& [id, address] : unlisted_members(settings, *catalog)) addresses[id] = address;
    }
    for (const NodeId id : catalog->removed) addresses.erase(id);
  }
  const auto known = node.peers.get();
  auto peers = std::make_shared<Peers>();
  for (const auto& [id, address] : addresses) {
    const bool is_known = known && known->contains(id) && known->at(id).address == address;
    (*peers)[id] = is_known ? known->at(id)
                            : Peer{address, id == settings.id
                                                ? node.dispatcher
                                                : environment.connect(address, {settings.cluster_id(), id})};
  }
  return peers;
}

}  // namespace shoal
