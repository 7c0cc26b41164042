#pragma once

#include <shoal/catalog.capnp.h>

#include <deque>
#include <memory>
#include <optional>
#include <set>

#include "storage/forms/lookup/build_layout.hpp"
#include "storage/hedging/hedge_policy.hpp"
#include "storage/ring/quorum.hpp"

namespace shoal {

/// One build of a version's records.
struct Form {
  BuildLayout layout = BuildLayout::chunks;
  std::uint64_t build = 0;  ///< The checksum of its manifest.
  std::uint64_t bytes = 0;

  FormKind kind() const { return kind_of(layout); }
  bool operator==(const Form&) const = default;
};

/// What a version has in addition once `keep` has no room for it, in a store that keeps history. See
/// history_rules.hpp.
struct Retirement {
  std::string device;
  std::uint32_t days = 0;  ///< 0 is for ever.
  std::int64_t since = 0;  ///< Unix seconds, or 0 until it has moved.
  /// The device's copy, once it has been verified. The default device needs none.
  std::optional<Form> stored;
  /// Names the copy's objects on the device: the epoch at which `mover` began to write them, or 0.
  std::uint64_t copy = 0;
  NodeId mover = 0;
  std::uint32_t group = 0;
  std::uint64_t index_bytes = 0;
  /// The node at which a swap is waiting for it to come back.
  std::optional<NodeId> recaller;
};

/// Where a device has the objects of one version.
struct DeviceCopy {
  std::string device;
  std::uint32_t group = 0;
  /// What their names start with.
  std::string folder;
  NodeId mover = 0;

  bool operator==(const DeviceCopy&) const = default;
};

struct Version {
  std::uint64_t number = 0;
  /// This, `bytes` and `layout` are those of the build that was pushed. It names the version's content, even
  /// after that form has been dropped.
  std::uint64_t build = 0;
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::int64_t created = 0;  ///< Unix seconds.
  bool was_live = false;
  BuildLayout layout = BuildLayout::chunks;
  /// Of its own writes, if the store's WriteScope gives it any.
  std::uint64_t generation = 0;
  /// Which of the store's schemas it was built with, from 1. 0 is none.
  std::uint32_t schema = 0;
  /// Unix milliseconds. The job that made it had seen every write from before this.
  std::uint64_t as_of = 0;
  /// Those on the ring, at most one of each kind. There are none only if a device has the version.
  std::vector<Form> forms;
  std::optional<Retirement> retirement;

  Form pushed_form() const { return {layout, build, bytes}; }
  const Form* find_form(FormKind kind) const;
  bool is_in_history() const { return retirement && retirement->since != 0; }
  /// Then reads use `retirement->stored`, and must borrow its files.
  bool is_only_on_device() const { return forms.empty() && retirement && retirement->stored; }
};

/// A form that the replicas are fetching, and that no read uses yet.
struct PendingForm {
  std::uint64_t id = 0;
  NodeId coordinator = 0;
  std::uint64_t version = 0;
  Form form;
};

/// A push that has begun. It is the store's lock, and it keeps the files that have been fetched.
struct PendingPush {
  std::uint64_t push = 0;
  NodeId coordinator = 0;
  Version version;
  Replication replication;
  std::shared_ptr<const Placement> placement;
};

struct Quorums {
  QuorumSize reads;
  QuorumSize writes;
};

struct WriteLayer {
  std::string engine;
  /// The epoch at which it was created or last emptied. It names the data, and no other store has the same.
  std::uint64_t generation = 0;
  /// The epoch of the last change that everyone must know of before they read or write. Nothing that was
  /// sent before it is accepted after it, which is what makes it safe to forget a tombstone.
  std::uint64_t fence = 0;
  QuorumSize reads;
  QuorumSize writes;
  bool last_write_wins = false;
  /// Nodes that may still keep states of partitions which are not theirs. No tombstone is forgotten while
  /// there are any, since those states could bring a deleted key back.
  std::vector<NodeId> former_replicas;
  /// Those that go with the store's wanted replication, and with that on the other side of a batch. So no
  /// quorum is ever counted among replicas that it was not meant for.
  std::optional<Quorums> wanted_quorums;
  std::optional<Quorums> other_quorums;
  /// Unix milliseconds, and it never falls. Every version that was kept at some moment had absorbed the
  /// writes from before this, so they may have been reclaimed, and no read shows them.
  std::uint64_t absorbed = 0;

  Quorums quorums() const { return {reads, writes}; }
  void set_quorums(const Quorums& quorums) {
    reads = quorums.reads;
    writes = quorums.writes;
  }
};

/// Which versions a write is shown on.
enum class WriteScope : std::uint8_t {
  store,    ///< One layer lies over them all, and each version's as-of time says which writes show.
  version,  ///< Each version has a layer of its own, for the writes that were made while it was live.
};

/// Where versions go that would otherwise be dropped.
struct HistoryPolicy {
  std::string device;
  std::uint32_t days = 0;  ///< 0 is for ever.
};

/// A list of versions, each in one or more forms, under an optional layer of writes. The kinds that users
/// name are presets:
///
///   read-only    forms, and no write layer
///   read-write   a write layer, and no forms
///   searchable   the search form, and a write layer for each version
///   hybrid       forms, and one write layer
struct Store {
  /// Tells the store from an earlier one of the same name.
  std::uint64_t id = 0;
  Replication replication;
  std::shared_ptr<const Placement> placement;
  std::uint32_t keep = 3;
  std::uint64_t live = 0;  ///< 0 for none.
  std::uint64_t last_version = 0;
  /// What was live before each swap that has not been rolled back, oldest first.
  std::vector<std::uint64_t> history;
  /// In order of number. Empty until the first push commits.
  std::vector<Version> versions;
  std::optional<PendingPush> pending;
  std::optional<WriteLayer> writable;
  WriteScope write_scope = WriteScope::store;
  /// Those that its versions are to have. A store that takes no pushes has none.
  std::set<FormKind> forms{FormKind::lookup};
  /// For all its forms and its writes. 0 is as many as the ring has.
  std::uint32_t partitions = 0;
  /// Whether the lookup form compresses each value.
  bool compresses = false;
  /// Of the search form: none, one for all replicas, or one for each. 0 adapts to load.
  std::vector<std::uint32_t> sample_rates;
  std::optional<HistoryPolicy> history_policy;
  std::optional<PendingForm> pending_form;
  HedgePolicy hedging;
  /// How keys and values are serialized, oldest first. A schema's version is its place, from 1.
  std::vector<std::string> schemas;
  /// A store with writes for each version, as it would be with each of its other versions live. Their writes
  /// are replicated and repaired like any store's, ready for a rollback. Like the placement, these are worked
  /// out and not stored.
  std::vector<Store> resting;
  /// For a store that takes writes: what a rebalance is to make its replication.
  std::optional<Replication> wanted_replication;
  /// On the other side of a batch that changes it.
  std::optional<Replication> other_replication;
  /// The store as the other side of a batch places it, if that differs. Worked out, and at most one.
  std::vector<Store> other_side;

  /// Users do not see a store whose first push has yet to commit.
  bool is_visible() const { return writable || !versions.empty(); }
  bool has_versions() const { return !forms.empty(); }
  bool has_writes_per_version() const { return write_scope == WriteScope::version; }
  bool is_hybrid() const { return writable && has_versions() && !has_writes_per_version(); }
  std::uint32_t pinned_rate(std::size_t replica) const {
    return sample_rates.empty() ? 0 : sample_rates[std::min(replica, sample_rates.size() - 1)];
  }
  /// The time from which writes show on that version, which may be null.
  std::uint64_t writes_shown_from(const Version* version) const;
  bool is_flat() const;
  /// Whether the node is a replica of the partition, on either side of a batch.
  bool is_held_by(NodeId node, std::uint32_t partition) const;
  const Version* find_version(std::uint64_t number) const;
  /// This store or a resting one, or null.
  const Store* with_generation(std::uint64_t generation) const;
};

/// A change of the ring or of replication, as far as it has got. See docs/internals/rebalancing.md.
struct Rebalance {
  /// One step from a ring to the next. While it lasts, a write needs a quorum on both sides.
  struct Batch {
    enum class Stage : std::uint8_t {
      copying,   ///< `other` is the next ring, and its stealers are fetching.
      switched,  ///< The next ring is the catalog's, and `other` is the last.
      switched_back,
    };

    /// The epoch at which it began.
    std::uint64_t begun = 0;
    Ring other;
    Stage stage = Stage::copying;
  };

  /// The epoch at which it began.
  std::uint64_t id = 0;
  /// The epoch of the last change that bears on its next step.
  std::uint64_t revision = 0;
  /// The nodes that it lacks are leaving. It has no owners until it is planned.
  Ring future;
  /// Nodes that are leaving, and are not waited for.
  std::set<NodeId> lost;
  /// Nodes that are leaving, and whose data may be lost with them.
  std::set<NodeId> given_up;
  /// Bytes a second for each stealer. 0 leaves only the nodes' own limits.
  std::uint64_t rate = 0;
  /// 0 for the default.
  std::uint32_t batch_partitions = 0;
  bool paused = false;
  bool aborting = false;
  /// Partitions that have changed owner so far.
  std::uint32_t moved = 0;
  std::optional<Batch> batch;
};

/// The one document that a cluster agrees on.
struct Catalog {
  struct Receipt {
    std::uint64_t change = 0;
    std::uint64_t version = 0;
  };

  /// Bytes that a part of Shoal keeps in the catalog, and replaces by compare-and-swap.
  struct Document {
    /// The epoch at which it was written.
    std::uint64_t revision = 0;
    std::string content;
  };

  std::uint64_t origin = 0;
  std::uint64_t epoch = 0;
  Ring ring;
  /// The disk that each node was last admitted with. A node that loses its disk draws a new incarnation.
  std::map<NodeId, std::uint64_t> incarnations;
  /// The epoch at which it was. A disk that the cluster was created with has no entry, or 0.
  std::map<NodeId, std::uint64_t> admissions;
  std::vector<NodeId> voters;
  /// While the voters change, a quorum of these is needed as well.
  std::vector<NodeId> former_voters;
  std::map<std::string, Store, std::less<>> stores;
  std::map<std::string, Document, std::less<>> documents;
  /// The latest changes, so that one that is sent again is not applied again.
  std::deque<Receipt> receipts;
  /// Of the nodes as they were when one last joined or moved. A node's own configuration comes first.
  std::map<NodeId, std::string> addresses;
  /// Their ids are never used again.
  std::set<NodeId> removed;
  /// The epoch at which a rebalance last changed who holds what.
  std::uint64_t placed = 0;
  std::optional<Rebalance> rebalance;
  /// Why the last rebalance ended, if it did not finish.
  std::optional<Error> rebalance_failure;
  /// Copies that no version needs, and whose objects are yet to be deleted.
  std::vector<DeviceCopy> discarded_copies;

  /// Null unless a batch is under way.
  const Rebalance::Batch* batch() const {
    return rebalance && rebalance->batch ? &*rebalance->batch : nullptr;
  }
  bool is_leaving(NodeId node) const { return rebalance && !rebalance->future.nodes.contains(node); }
  bool is_lost(NodeId node) const { return rebalance && rebalance->lost.contains(node); }

  /// A store that users can see, or `unknown_store` with the nearest names.
  Result<const Store*> find_store(std::string_view name) const;
  /// Null unless a push to that store is under way.
  const PendingPush* find_pending(std::string_view store) const;
  const Receipt* find_receipt(std::uint64_t change) const;
  bool lists(NodeId node, std::uint64_t incarnation) const;
  /// Whether the node has had that disk since before that epoch.
  bool has_listed_since(NodeId node, std::uint64_t incarnation, std::uint64_t since) const;

  /// Works out the stores' placements, which are not stored.
  void place_stores();
};

using CatalogPointer = std::shared_ptr<const Catalog>;

/// Shoal's own stores have names that users cannot give, and are left out of what users are shown.
inline bool is_hidden_store(std::string_view name) {
  return name.starts_with(".table-");
}

/// Passes hidden names too.
Result<> check_store_name(std::string_view name);
Result<> check_users_store_name(std::string_view name);

}  // namespace shoal
