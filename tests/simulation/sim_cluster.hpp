#pragma once

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/node_actors.hpp"
#include "actors/versions/protocols.hpp"
#include "runtime/client/push_request.hpp"
#include "tests/simulation/editions.hpp"
#include "tests/simulation/world.hpp"
#include "tests/support/lasting_engines.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {

/// Where an answer will be, once the world has run long enough.
template <class T>
using Later = std::shared_ptr<std::optional<Answer<T>>>;

/// A client process in a simulation.
class SimClient {
 public:
  SimClient(World& world, const std::string& name, Bootstrap bootstrap);
  ~SimClient();

  /// All the edition keys, from the store "s". With `node`, that node routes them.
  Later<wire::Get> get(std::optional<NodeId> node = {}, std::uint64_t version = 0);
  Later<wire::Change> change(const std::function<void(wire::Change::Builder)>& fill, std::uint64_t id = 0);
  Later<wire::Change> rollback();
  Later<wire::SendPush> push(const Edition& edition, PushRequest request = {});
  Later<wire::SendPush> push(PushOrder order);

  /// For a request that a node is to answer itself.
  std::shared_ptr<Mailbox> connect(NodeId node);

  template <class T>
  Later<T> send(const Message<T>& request, Mailbox* to = nullptr, Duration timeout = 10s) {
    auto later = std::make_shared<std::optional<Answer<T>>>();
    const auto reply_to =
        ReplyTo::calling([later](const auto& answer) { *later = with_type<typename T::Reply>(answer); });
    (to != nullptr ? *to : *router_).post(make_request(request, world_.now() + timeout, reply_to));
    return later;
  }

 private:
  World& world_;
  Bootstrap bootstrap_;
  ActorGroup group_;
  std::shared_ptr<Mailbox> router_;
  std::vector<std::shared_ptr<Mailbox>> senders_;
};

enum class Disks {
  /// They never fail, and nodes have LastingEngines in place of RocksDB, which costs far less.
  sound,
  /// Each node has a SimulatedDrive, and runs RocksDB on it.
  simulated,
};

/// Nodes with real folders, in a simulated world. It notes every catalog that any node acts on.
class SimCluster {
 public:
  /// One node in each of `zones`. Returns once the cluster has formed.
  SimCluster(std::uint64_t seed, const std::vector<std::string>& zones, bool converges = true,
             std::uint32_t partitions = edition_partitions, Disks disks = Disks::sound);
  SimCluster(std::uint64_t seed, std::size_t nodes, Disks disks = Disks::sound)
      : SimCluster(seed, std::vector<std::string>(nodes), true, edition_partitions, disks) {}
  ~SimCluster();

  static std::string address(NodeId node) { return "node-" + std::to_string(node); }
  std::string folder(NodeId node) const { return home_ / address(node); }
  std::size_t size() const { return ring.nodes.size(); }
  bool is_up(NodeId node) const { return nodes_.contains(node); }
  const NodeContext& context(NodeId node) const { return nodes_.at(node)->context(); }

  /// Adds a node to what nodes are configured with, and starts it. It joins by itself.
  NodeId add_node(const std::string& zone = "");
  bool is_member(NodeId node) const { return latest().ring.nodes.contains(node); }

  void start(NodeId node);
  /// A node may refuse to start on a disk that has failed.
  Result<> try_start(NodeId node);
  /// Stops it wherever it is.
  void crash(NodeId node);
  /// The same, and a simulated drive may lose what was not synced. True if it did.
  bool cut_power(NodeId node);
  /// Stops it as SIGTERM does.
  void stop(NodeId node);
  SimulatedDrive& drive(NodeId node) { return disk_->drive(folder(node)); }
  std::unique_ptr<SimClient> client(const std::string& name = "client", const std::string& zone = "");
  /// Whether it follows the latest catalog, and lacks nothing.
  bool holds_its_share(NodeId node) const;

  template <class T>
  Result<T> wait(const std::shared_ptr<std::optional<Result<T>>>& later) {
    BOOST_REQUIRE(world.run_until([&] { return later->has_value(); }, 10min));
    return **later;
  }

  /// Runs until the nodes that are up agree, can vote, and hold all that they should, and no rebalance
  /// is left.
  void settle();
  bool is_settled() const;

  /// Which edition an answer is, whole; or nothing if it is a mixture, or not the build that its version has.
  std::optional<std::size_t> edition_of(const Message<wire::Get::Reply>& reply) const;
  const Catalog& latest() const { return *history.rbegin()->second; }
  /// The names in a node's folder for the store "s", or in one of its versions.
  std::vector<std::string> files(NodeId node, const std::string& below = "") const;

  /// Shown by --log_level=message, with the time.
  void trace(const std::string& line) const;

  LastingEngines engines;
  World world;
  /// What nodes are configured with when they start.
  Ring ring;
  /// Whether nodes that start join without taking a share.
  bool standby = false;
  std::uint64_t free_bytes = std::uint64_t{1} << 40;
  std::map<std::uint64_t, CatalogPointer> history;
  /// Epochs for which two nodes had different catalogs.
  std::set<std::uint64_t> disagreements;

 private:
  void observe();
  void end_process(NodeId node);

  bool converges_;
  TempFolder home_{TempFolder::Medium::memory};
  std::unique_ptr<SimulatedDisk> disk_;
  std::map<NodeId, std::unique_ptr<NodeActors>> nodes_;
  std::map<NodeId, CatalogPointer> seen_;
};

}  // namespace shoal::testing
