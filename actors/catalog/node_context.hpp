#pragma once

#include <atomic>
#include <functional>
#include <optional>
#include <set>

#include "actors/kit/published.hpp"
#include "actors/kit/request.hpp"
#include "storage/hedging/answer_delay.hpp"
#include "storage/ring/ring.hpp"

namespace shoal {

class BorrowedPartitions;
class Checkpoint;
class DamageLog;
class MemoryBudget;
class ReadGate;
struct Catalog;
struct GatewaySettings;
struct Extensions;
struct OpenVersions;
struct OpenReplicas;
struct SearchableStores;
class Throttle;

enum class Severity { info, warning };

/// Called on any thread.
using LogLine = std::function<void(Severity, const std::string&)>;

struct NodeSettings {
  std::string cluster;
  NodeId id = 0;
  std::string folder;
  /// Of this node, and of those that its configuration or the node that it joins through names.
  std::map<NodeId, std::string> addresses;
  /// Of this node's other gateways. Empty for one that is shut.
  std::string redis_address;
  std::string http_address;
  /// Only the runtime looks inside.
  std::shared_ptr<const GatewaySettings> gateways;
  /// What the ring is to be when the cluster is created. After that the catalog has it.
  Ring ring;
  /// Bytes a second, for all of the node's fetches together. 0 is no limit.
  std::uint64_t fetch_rate = 0;
  /// For all of the node's searchable shards together. Their layers are deleted to stay within it.
  std::uint64_t search_memory_bytes = std::uint64_t{1} << 30;
  /// For all that the node holds in memory. 0 is a share of what the machine allows.
  std::uint64_t memory_bytes = 0;
  /// Bytes a second at which the node reads its data in the background, to find damage. 0 is never.
  std::uint64_t scrub_rate = std::uint64_t{4} << 20;
  /// The disk space for partitions that the node has borrowed from versions in history.
  std::uint64_t history_cache_bytes = std::uint64_t{1} << 30;
  unsigned shards = 1;
  std::optional<AnswerDelay> delay;
  /// An application's. A node's context has the built-in ones too.
  std::shared_ptr<const Extensions> extensions;
  /// Off only in tests, to show what hints and background repair are for.
  bool converges = true;
  /// Whether its address lasts, so that the catalog should have it.
  bool advertises = false;
  /// Whether it must never create a cluster, but only join one.
  bool joins = false;
  /// Whether it joins without taking a share of the data.
  bool standby = false;
  /// The room on its disk. If empty, the file system is asked.
  std::function<std::uint64_t()> free_bytes;
  LogLine log = [](Severity, const std::string&) {};

  /// Never 0.
  std::uint64_t cluster_id() const;
  std::string stores_folder() const { return folder + "/stores"; }
  std::string replicas_folder() const { return folder + "/replicas"; }
};

struct Peer {
  std::string address;
  /// It lasts as long as the node does. This node's is its own dispatcher.
  std::shared_ptr<Mailbox> mailbox;
};

/// Every node of the cluster, this one too.
using Peers = std::map<NodeId, Peer>;

/// What the actors of one node share: things that never change, and snapshots that each have one writer.
struct NodeContext {
  NodeSettings settings;
  std::shared_ptr<Mailbox> dispatcher;
  /// For all that the node fetches in a rebalance.
  std::shared_ptr<Throttle> move_throttle;
  /// Of this node's disk. The catalog keeper draws another if that turns out to be an older copy.
  std::atomic<std::uint64_t> incarnation = 0;
  std::shared_ptr<ReadGate> gate;
  std::shared_ptr<MemoryBudget> memory;
  std::shared_ptr<DamageLog> damage;
  std::shared_ptr<Checkpoint> checkpoint;
  std::shared_ptr<BorrowedPartitions> borrowed;

  /// By the catalog keeper, before any catalog that names them. Never null.
  Published<Peers> peers;
  /// By the catalog keeper, which then stops the node's actors.
  const std::shared_ptr<std::atomic<bool>> removed = std::make_shared<std::atomic<bool>>(false);
  /// By the catalog keeper, once it has asked its peers for a newer one.
  Published<Catalog> catalog;
  std::atomic<bool> standing = false;
  /// By the peer monitor.
  Published<std::set<NodeId>> down;
  /// By the peer monitor, on every beat. Past this time the process has been frozen for long enough to miss a
  /// swap, and must not answer until it has asked its peers.
  std::atomic<Time> awake_until = never;
  /// By the version keeper.
  Published<OpenVersions> open_versions;
  /// By the replica keeper.
  Published<OpenReplicas> replicas;
  /// By the layer keeper.
  Published<SearchableStores> searchable;
  /// By whoever first sees that every replica has been filled since the node started.
  mutable std::atomic<bool> was_filled = false;
  /// By the slop store.
  std::atomic<std::uint64_t> hints = 0;
  /// By the slop store: the nodes that those are for.
  Published<std::vector<NodeId>> owed;
  /// By the replica mover: the batch whose writable partitions the node has taken in.
  std::atomic<std::uint64_t> batch_taken_in = 0;
  /// By the replica mover: why it keeps failing to take in or hand over, if it does.
  Published<std::string> move_failure;
  /// By the history keeper: what keeps failing, by the name of the store or device.
  Published<std::multimap<std::string, std::string>> history_failures;

  Mailbox& node(NodeId id) const;
  Mailbox& local() const { return *dispatcher; }
  bool is_down(NodeId id) const;
};

}  // namespace shoal
