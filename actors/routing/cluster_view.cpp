#include "actors/routing/cluster_view.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "actors/kit/mailboxes.hpp"
#include "storage/base/text.hpp"
#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

constexpr Duration probe_interval = 500ms;
/// How long a refresh waits for the other nodes once one has answered.
constexpr Duration straggler_wait = 250ms;
constexpr std::uint32_t doubt_penalty = 1U << 20;
constexpr std::uint32_t silence_penalty = 1U << 19;

Message<wire::Describe> describe(std::uint64_t epoch) {
  return Message<wire::Describe>::build([&](auto out) { out.setEpoch(epoch); });
}

}  // namespace

ClusterView::ClusterView(Actor& actor, Bootstrap bootstrap)
    : actor_(actor), zone_(std::move(bootstrap.zone)) {
  for (const std::string& address : bootstrap.addresses) seeds_[address] = nullptr;
}

ClusterView::ClusterView(Actor& actor, const NodeContext& node)
    : actor_(actor),
      node_(&node),
      zone_(node.settings.ring.nodes.at(node.settings.id)),
      cluster_(node.settings.cluster_id()) {
  follow_peers();
}

void ClusterView::follow_peers() {
  const auto peers = node_->peers.get();
  for (const auto& [id, peer] : *peers) {
    if (members_[id].mailbox != peer.mailbox)
      members_[id] = {peer.address, peer.mailbox, id == node_->settings.id ? 0U : 1U};
  }
}

const CatalogPointer& ClusterView::catalog() {
  if (node_ == nullptr) return catalog_;
  CatalogPointer own = node_->catalog.get();
  // The view may have heard of a catalog before its node did, and so before the node knew the new peers.
  if (own && std::exchange(own_epoch_, own->epoch) != own->epoch) follow_peers();
  adopt(std::move(own));
  return catalog_;
}

Task<Result<NodeId>> ClusterView::refresh(std::uint64_t epoch_wanted, Time deadline,
                                          const std::set<NodeId>& avoided) {
  const auto asked = nodes_to_ask(avoided);
  const auto request = describe(epoch());
  Answers answers(actor_);
  for (std::size_t index = 0; index < asked.size(); ++index)
    answers.ask(index, *asked[index].second, request, deadline);

  std::optional<NodeId> answered;
  std::optional<Error> refusal;
  std::vector<std::string> complaints;
  for (std::size_t left = asked.size(); left > 0; --left) {
    const auto arrival = co_await answers;
    if (arrival.tag == asked.size()) break;
    const auto reply = with_type<wire::Describe::Reply>(arrival.answer);
    const Result<> adopted = reply ? adopt(**reply) : reply.error();
    if (!adopted) {
      if (adopted.error().code == ErrorCode::unauthenticated) refusal = adopted.error();
      complaints.push_back(adopted.error().at(asked[arrival.tag].first).message);
    } else if (!avoided.contains((*reply)->getNode())) {
      if (!answered) answers.expect(asked.size(), actor_.now() + straggler_wait);
      answered = (*reply)->getNode();
      if (epoch() >= epoch_wanted) break;
    }
  }
  if (answered) co_return *answered;
  if (refusal) co_return *refusal;
  std::ranges::sort(complaints);
  co_return make_error(ErrorCode::unavailable,
                       "no node answers ({}).\nCheck the addresses, and that the nodes are running.",
                       join(complaints, "; "));
}

std::vector<std::pair<std::string, Mailbox*>> ClusterView::nodes_to_ask(const std::set<NodeId>& avoided) {
  std::vector<std::pair<std::string, Mailbox*>> asked;
  std::set<std::string> known;
  for (const auto& [id, member] : members_) {
    known.insert(member.address);
    // In a large cluster the voters are enough: they hear of each change first.
    const bool informed = !catalog() || std::ranges::count(catalog_->voters, id) > 0;
    if (!avoided.contains(id) && (informed || member.in_doubt || seeds_.contains(member.address))) {
      asked.emplace_back(member.address, member.mailbox.get());
    }
  }
  for (auto& [address, seed] : seeds_) {
    if (known.contains(address)) continue;
    if (!seed) seed = actor_.environment().connect(address, {});
    asked.emplace_back(address, seed.get());
  }
  return asked;
}

Result<> ClusterView::adopt(wire::Describe::Reply::Reader description) {
  if ((cluster_ != 0 && description.getCluster() != cluster_) ||
      (catalog_ && description.getOrigin() != catalog_->origin)) {
    return invalid("it belongs to another cluster than the one that this client first reached");
  }
  CatalogPointer newer;
  if (description.getEpoch() > epoch()) {
    SHOAL_LET(catalog, read_catalog(description.getCatalog()));
    newer = catalog;
  }
  if (!newer && !catalog_) return invalid("it has no catalog");
  cluster_ = description.getCluster();
  for (const auto listed : description.getMembers()) {
    if (catalog_ && catalog_->removed.contains(listed.getId())) continue;
    // A node that has yet to hear of a move must not undo it.
    if (description.getEpoch() < epoch() && members_.contains(listed.getId())) continue;
    if (node_ != nullptr || members_[listed.getId()].address == as_view(listed.getAddress())) continue;
    members_[listed.getId()] = {
        listed.getAddress(), actor_.environment().connect(listed.getAddress(), {cluster_, listed.getId()})};
    if (!listed.getUp()) doubt(listed.getId());
  }
  adopt(newer);
  return {};
}

void ClusterView::adopt(CatalogPointer catalog) {
  if (!catalog || (catalog_ && catalog->epoch <= catalog_->epoch)) return;
  catalog_ = std::move(catalog);
  for (const NodeId node : catalog_->removed) members_.erase(node);
  for (auto& [id, member] : members_) {
    const bool is_here = node_ != nullptr && id == node_->settings.id;
    member.distance = is_here ? 0 : 1 + catalog_->ring.distance(zone_, id);
  }
}

Mailbox& ClusterView::mailbox(NodeId node) const {
  if (node_ != nullptr) return node_->node(node);
  const auto found = members_.find(node);
  return found == members_.end() || !found->second.mailbox ? nowhere() : *found->second.mailbox;
}

void ClusterView::write_members(wire::Describe::Reply::Builder out) const {
  out.setCluster(cluster_);
  fill_list(out.initMembers(members_.size()), members_, [&](auto member, const auto& entry) {
    member.setId(entry.first);
    member.setAddress(entry.second.address);
    member.setUp(node_ != nullptr ? !node_->is_down(entry.first) : !entry.second.in_doubt);
  });
}

std::uint32_t ClusterView::rank(NodeId node) {
  // An actor that takes its catalogs from elsewhere may not have met a node that has joined.
  if (node_ != nullptr && !members_.contains(node)) (void)catalog();
  const auto found = members_.find(node);
  if (found == members_.end()) return 2 * doubt_penalty;
  Member& member = found->second;
  if (!member.in_doubt) {
    const SilenceWatch* watch = hedger_ ? &hedger_->watch(node) : nullptr;
    const bool is_silent = watch != nullptr && watch->is_suspect() && actor_.now() >= watch->silent_time();
    return member.distance + (is_silent ? silence_penalty : 0);
  }
  // A probe may take up a catalog that no longer has the member.
  const std::uint32_t doubted = member.distance + doubt_penalty;
  if (member.probe_at <= actor_.now()) {
    member.probe_at = never;
    actor_.start(probe(node));
  }
  return doubted;
}

bool ClusterView::has_failed(NodeId node) {
  return rank(node) >= doubt_penalty && !(members_.contains(node) && members_[node].is_only_slow);
}

bool ClusterView::is_in_doubt(NodeId node) const {
  const auto found = members_.find(node);
  return found == members_.end() || found->second.in_doubt;
}

Hedger& ClusterView::hedger() {
  if (!hedger_) hedger_ = std::make_shared<Hedger>(actor_.environment().random());
  return *hedger_;
}

std::vector<NodeId> ClusterView::ranked() {
  std::vector<NodeId> nodes;
  nodes.reserve(members_.size());
  for (const auto& member : members_) nodes.push_back(member.first);
  std::ranges::rotate(nodes,
                      nodes.begin() + actor_.environment().random() % std::max<std::size_t>(nodes.size(), 1));
  // Asked once for each, since asking can change the members.
  std::map<NodeId, std::uint32_t> ranks;
  for (const NodeId node : nodes) ranks[node] = rank(node);
  std::ranges::stable_sort(nodes, {}, [&](NodeId node) { return ranks.at(node); });
  return nodes;
}

void ClusterView::doubt(NodeId node, bool is_only_slow) {
  const auto found = members_.find(node);
  if (found == members_.end()) return;
  found->second.is_only_slow = is_only_slow && (found->second.is_only_slow || !found->second.in_doubt);
  if (found->second.in_doubt) return;
  found->second.in_doubt = true;
  found->second.probe_at = actor_.now() + probe_interval;
}

Task<> ClusterView::probe(NodeId node) {
  // Asking for the epoch can change the members, so it comes before the mailbox is looked up.
  const auto request = describe(epoch());
  const auto reply = co_await actor_.call(mailbox(node), request, actor_.now() + probe_interval);
  const bool answers = reply && adopt(**reply);
  if (!members_.contains(node)) co_return;
  members_[node].in_doubt = !answers;
  members_[node].is_only_slow = false;
  members_[node].probe_at = actor_.now() + probe_interval;
}

}  // namespace shoal
