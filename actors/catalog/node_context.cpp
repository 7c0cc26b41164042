#include "actors/catalog/node_context.hpp"

#include "actors/kit/mailboxes.hpp"
#include "storage/base/checksum.hpp"

namespace shoal {

std::uint64_t NodeSettings::cluster_id() const {
  return checksum(cluster) | 1;
}

Mailbox& NodeContext::node(NodeId id) const {
  const auto known = peers.get();
  const auto found = known->find(id);
  return found == known->end() ? nowhere() : *found->second.mailbox;
}

bool NodeContext::is_down(NodeId id) const {
  const auto nodes = down.get();
  return nodes && nodes->contains(id);
}

}  // namespace shoal
