#include "runtime/node/joining.hpp"

#include <shoal/consensus.capnp.h>
#include <shoal/reads.capnp.h>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/consensus/copied_folder.hpp"
#include "actors/consensus/vote_file.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/transport/address.hpp"

namespace shoal {
namespace {

constexpr Duration seed_timeout = 5s;
constexpr Duration peer_timeout = 500ms;

Error id_is_taken(NodeId node, std::string_view address) {
  return invalid("the cluster already has a node {}, at {}.\nGive this one another id.", node, address);
}

/// Until a copy of a cluster has recorded its addresses, its catalog would lead a newcomer to the original.
/// The seed's own address is the sign of that. It may well reach the others by addresses of its own, as
/// through proxies.
Result<> check_addresses_are_recorded(wire::Describe::Reply::Reader seed, const Catalog& catalog,
                                      const NodeSettings& node) {
  bool has_seed_moved = false;
  std::optional<NodeId> unlisted;
  for (const auto member : seed.getMembers()) {
    const auto recorded = catalog.addresses.find(member.getId());
    if (recorded == catalog.addresses.end() || recorded->second == as_view(member.getAddress())) continue;
    const bool is_seed = member.getId() == seed.getNode();
    has_seed_moved |= is_seed;
    if (!is_seed && !node.ring.nodes.contains(member.getId())) unlisted = member.getId();
  }
  if (!has_seed_moved || !unlisted) return {};
  return make_error(
      ErrorCode::unavailable,
      "it may be a copy of another cluster, since its nodes are not where its catalog has them, "
      "such as node {} at {}.\nTry again when most of them are up, or list every node under [[nodes]].",
      *unlisted, catalog.addresses.at(*unlisted));
}

Result<> check_belongs(wire::Describe::Reply::Reader seed, const NodeSettings& node,
                       const CatalogPointer& own) {
  SHOAL_LET(catalog, read_catalog(seed.getCatalog()));
  if (seed.getCluster() != node.cluster_id()) {
    return invalid(
        "node {} is of the cluster {}, and this one is {}.\nTo join it with an empty folder, put cluster = "
        "{} in the configuration.",
        node.id, quote(node.cluster), quote(as_view(seed.getClusterName())),
        quote(as_view(seed.getClusterName())));
  }
  if (own && own->origin != catalog->origin) {
    return invalid(
        "node {} has the data of another cluster that is also named {}, in {}.\nGive it an empty folder.",
        node.id, quote(node.cluster), node.folder);
  }
  if (catalog->removed.contains(node.id)) return was_removed(node.id);
  if (!catalog->ring.nodes.contains(node.id) && catalog->ring.nodes.size() >= catalog->ring.partitions())
    return invalid("the cluster has {} partitions, so it can have no more nodes", catalog->ring.partitions());
  for (const auto member : seed.getMembers()) {
    if (member.getId() != node.id || as_view(member.getAddress()) == node.addresses.at(node.id) || own)
      continue;
    return id_is_taken(node.id, as_view(member.getAddress()));
  }
  return own ? Result<>() : check_addresses_are_recorded(seed, *catalog, node);
}

}  // namespace

Result<> prepare_to_join(Runtime& runtime, const std::vector<std::string>& seeds, NodeSettings& settings) {
  for (const std::string& seed : seeds) SHOAL_TRY(Address::parse(seed));
  settings.joins = true;
  const CatalogPointer own = peek_catalog(settings.folder);
  Error failure = invalid("no address was given");
  for (const std::string& seed : seeds) {
    const Time deadline = from_now(seed_timeout);
    const auto mailbox = runtime.connect(seed, {});
    const auto reply = send_request(*mailbox, Message<wire::Describe>(), deadline).take(deadline);
    if (!reply) {
      failure = reply.error().at(seed);
      continue;
    }
    if (const auto belongs = check_belongs(**reply, settings, own); !belongs) return belongs.error().at(seed);
    for (const auto member : (*reply)->getMembers())
      settings.addresses.emplace(member.getId(), member.getAddress());
    return {};
  }
  if (own && own->ring.nodes.size() > 1 && own->ring.nodes.contains(settings.id)) return {};
  return make_error(ErrorCode::unavailable, "cannot join through {}\nGive the address of a node that is up.",
                    failure.message);
}

Result<> check_id_is_free(Runtime& runtime, const NodeSettings& settings) {
  const auto ask = [&](const std::map<NodeId, std::string>& nodes, const auto& request) {
    return ask_nodes(runtime, settings.cluster_id(), nodes, request, peer_timeout);
  };
  const CatalogPointer own = peek_catalog(settings.folder);
  if (own && runs_elsewhere(settings, *own) && !unlisted_members(settings, *own).empty()) {
    const std::string& recorded = own->addresses.at(settings.id);
    if (ask({{settings.id, recorded}}, Message<wire::Heartbeat>()).at(settings.id))
      return may_be_a_copy(settings, *own, fmt::format("node {} still answers at {}", settings.id, recorded));
  }
  std::map<NodeId, std::string> peers = settings.addresses;
  if (own) peers.merge(unlisted_members(settings, *own));
  peers.erase(settings.id);
  // A peer that has no catalog would not describe itself until this node had started.
  for (const auto& [id, beat] : ask(peers, Message<wire::Heartbeat>())) {
    if (!beat || !(*beat)->hasCommitted()) peers.erase(id);
  }
  std::set<std::string> elsewhere;
  for (const auto& [id, peer] : ask(peers, Message<wire::Describe>())) {
    if (!peer) continue;
    for (const auto member : (*peer)->getMembers()) {
      if (member.getId() == settings.id) elsewhere.emplace(member.getAddress());
    }
  }
  elsewhere.erase(settings.addresses.at(settings.id));
  for (const std::string& address : elsewhere) {
    if (ask({{settings.id, address}}, Message<wire::Heartbeat>()).at(settings.id))
      return id_is_taken(settings.id, address);
  }
  return {};
}

}  // namespace shoal
