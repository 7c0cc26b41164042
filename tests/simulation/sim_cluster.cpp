#include "tests/simulation/sim_cluster.hpp"

#include <algorithm>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"
#include "storage/writes/engines/rocksdb_disk.hpp"

namespace shoal::testing {
namespace {

std::string bytes_of(const Catalog& catalog) {
  return seal({"CATALOG.", 1, "catalog"},
              *Message<wire::Catalog>::build([&](auto out) { write_catalog(out, catalog); }));
}

}  // namespace

SimClient::SimClient(World& world, const std::string& name, Bootstrap bootstrap)
    : world_(world),
      bootstrap_(std::move(bootstrap)),
      group_(world.system(), world.process(name)),
      router_(group_.spawn(make_client_handler(bootstrap_))) {}

SimClient::~SimClient() {
  group_.stop();
  world_.drain();
}

Later<wire::Get> SimClient::get(std::optional<NodeId> node, std::uint64_t version) {
  const auto request = Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore("s");
    out.setVersion(version);
    auto keys = out.initKeys(edition_keys().size());
    for (unsigned index = 0; index < keys.size(); ++index) keys.set(index, as_data(edition_keys()[index]));
  });
  return send(request, node ? connect(*node).get() : nullptr);
}

std::shared_ptr<Mailbox> SimClient::connect(NodeId node) {
  return group_.environment().connect(SimCluster::address(node), {});
}

Later<wire::Change> SimClient::change(const std::function<void(wire::Change::Builder)>& fill,
                                      std::uint64_t id) {
  return send(Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(id != 0 ? id : group_.environment().random());
    out.setStore("s");
    fill(out);
  }));
}

Later<wire::Change> SimClient::rollback() {
  return change([](auto out) { out.setRollback(); });
}

Later<wire::SendPush> SimClient::push(const Edition& edition, PushRequest request) {
  if (request.store.empty()) request.store = "s";
  if (request.id == 0) request.id = group_.environment().random();
  return push(must(request.order(edition.folder)));
}

Later<wire::SendPush> SimClient::push(PushOrder order) {
  senders_.push_back(group_.spawn(make_push_sender(bootstrap_, std::move(order))));
  return send(Message<wire::SendPush>(), senders_.back().get());
}

SimCluster::SimCluster(std::uint64_t seed, const std::vector<std::string>& zones, bool converges,
                       std::uint32_t partitions, Disks disks)
    : world(seed), converges_(converges) {
  if (disks == Disks::simulated) disk_ = std::make_unique<SimulatedDisk>(seed);
  set_rocksdb_simulated(true);
  for (const std::string& zone : zones) ring.nodes.emplace(ring.nodes.size(), zone);
  ring.deal(partitions);
  world.observer = [this] { observe(); };
  for (NodeId node = 0; node < size(); ++node) start(node);
  settle();
}

SimCluster::~SimCluster() {
  set_disk_fault({});
  while (!nodes_.empty()) crash(nodes_.begin()->first);
}

NodeId SimCluster::add_node(const std::string& zone) {
  const NodeId node = size();
  ring.nodes[node] = zone;
  start(node);
  return node;
}

void SimCluster::start(NodeId node) {
  const auto started = try_start(node);
  if (!started && !latest().removed.contains(node)) must(started);
}

Result<> SimCluster::try_start(NodeId node) {
  NodeSettings settings{.cluster = "simulated",
                        .id = node,
                        .folder = folder(node),
                        .ring = ring,
                        .shards = 2,
                        .converges = converges_,
                        .advertises = true,
                        .standby = standby,
                        .free_bytes = [this] { return free_bytes; }};
  settings.log = [this, node](Severity /*severity*/, const std::string& line) {
    trace(fmt::format("{} logs: {}", address(node), line));
  };
  if (disk_) {
    (void)drive(node);
  } else {
    settings.extensions = std::make_shared<const Extensions>(Extensions{{{"rocksdb", engines.factory()}}});
  }
  for (const auto& [id, zone] : ring.nodes) settings.addresses[id] = address(id);
  SHOAL_LET(opened, NodeActors::open(world.system(), world.process(address(node)), settings));
  auto& actors = nodes_[node] = std::move(opened);
  world.listen(address(node), actors->dispatcher());
  actors->start();
  return {};
}

void SimCluster::crash(NodeId node) {
  if (disk_) drive(node).halt();
  end_process(node);
  if (disk_) drive(node).resume();
}

bool SimCluster::cut_power(NodeId node) {
  if (is_up(node)) crash(node);
  return disk_ && drive(node).cut_power();
}

void SimCluster::stop(NodeId node) {
  const auto is_done = std::make_shared<bool>(false);
  const auto reply_to = ReplyTo::calling([is_done](const auto& /*answer*/) { *is_done = true; });
  context(node).local().post(make_request(Message<wire::FinishChores>(), world.now() + 1s, reply_to));
  world.run_until([&] { return *is_done; }, 2s);
  end_process(node);
}

void SimCluster::end_process(NodeId node) {
  world.listen(address(node), nullptr);
  nodes_.at(node)->stop();
  world.drain();
  nodes_.erase(node);
}

std::unique_ptr<SimClient> SimCluster::client(const std::string& name, const std::string& zone) {
  Bootstrap bootstrap{.zone = zone};
  for (NodeId node = 0; node < size(); ++node) bootstrap.addresses.push_back(address(node));
  return std::make_unique<SimClient>(world, name, bootstrap);
}

bool SimCluster::holds_its_share(NodeId node) const {
  const auto open_versions = context(node).open_versions.get();
  return open_versions && open_versions->epoch == latest().epoch && open_versions->lacking == 0 &&
         count_unfilled(context(node)) == 0;
}

void SimCluster::settle() {
  BOOST_REQUIRE_MESSAGE(world.run_until([&] { return is_settled(); }, 3min), "the cluster did not settle");
}

bool SimCluster::is_settled() const {
  return std::ranges::all_of(nodes_, [&](const auto& entry) {
    const NodeContext& node = entry.second->context();
    if (*node.removed) return true;
    return holds_its_share(entry.first) && node.standing && !latest().rebalance &&
           latest().voters == choose_voters(latest()) && latest().former_voters.empty() &&
           std::ranges::none_of(nodes_, [&](const auto& peer) { return node.is_down(peer.first); });
  });
}

void SimCluster::trace(const std::string& line) const {
  BOOST_TEST_MESSAGE(world.now().time_since_epoch() / 1ms << " ms: " << line);
}

void SimCluster::observe() {
  for (const auto& [node, actors] : nodes_) {
    const CatalogPointer catalog = actors ? actors->context().catalog.get() : nullptr;
    if (!catalog || std::exchange(seen_[node], catalog) == catalog) continue;
    const CatalogPointer first = history.emplace(catalog->epoch, catalog).first->second;
    if (first != catalog && bytes_of(*first) != bytes_of(*catalog)) disagreements.insert(catalog->epoch);
  }
}

std::optional<std::size_t> SimCluster::edition_of(const Message<wire::Get::Reply>& reply) const {
  const Version* version = nullptr;
  for (auto entry = history.upper_bound(reply->getEpoch()); version == nullptr && entry != history.begin();) {
    const auto store = (--entry)->second->find_store("s");
    if (store) version = (*store)->find_version(reply->getVersion());
  }
  const auto edition =
      std::ranges::find(editions(), version != nullptr ? version->build : 0, &Edition::build);
  if (edition == editions().end() || reply->getValues().size() != edition_keys().size()) return std::nullopt;
  for (unsigned key = 0; key < edition_keys().size(); ++key) {
    const auto value =
        reply->getFound()[key] ? std::optional(as_view(reply->getValues()[key])) : std::nullopt;
    if (value != edition->value(key)) return std::nullopt;
  }
  return edition->number;
}

std::vector<std::string> SimCluster::files(NodeId node, const std::string& below) const {
  const auto names = list_folder(fmt::format("{}/stores/s/{}", folder(node), below));
  return names ? *names : std::vector<std::string>();
}

}  // namespace shoal::testing
