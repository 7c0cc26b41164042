#pragma once

#include "actors/history/history_steps.hpp"

namespace shoal {

/// Something that the catalog leaves to be done about history.
struct HistoryChore {
  enum class Kind {
    move,     ///< The store's oldest retired version that is not yet in history.
    expire,   ///< The store's first version whose time is up, by this node's clock.
    release,  ///< A recall that no swap is waiting for.
    remove,   ///< A discarded copy.
  };

  /// A node does one chore with each key at a time: one of each kind for a store, or for a device.
  using Key = std::pair<Kind, std::string>;

  Kind kind = Kind::move;
  RetiredName name;
  DeviceCopy discarded;
  /// It is another node's, which is down. So it is left for a while, in case that node comes back.
  bool takes_over = false;

  Key key() const { return {kind, kind == Kind::remove ? discarded.device : name.store}; }
};

/// What a node knows beside the catalog.
struct HistoryView {
  NodeId node = 0;
  std::set<NodeId> down;
  std::int64_t unix_seconds = 0;
  /// The stores' ids and the versions that swaps at this node are waiting for.
  std::set<std::pair<std::uint64_t, std::uint64_t>> awaited;
  /// The folders of the copies that this node may still be writing to.
  std::set<std::string> writing;
};

/// The chores that fall to one node. Nodes that disagree on who is down may both take one, which the
/// catalog's rules make harmless.
///
/// A copy stays with the node that began it, for as long as that is up. Only that node can know that it has
/// stopped writing, so it also deletes the copy if that is discarded, unless it has left the cluster.
std::vector<HistoryChore> list_history_chores(const Catalog& catalog, const HistoryView& view);

/// The store's oldest retired version that is not yet in history, or null.
const Version* next_to_move(const Store& store);

/// How soon the chores could change without a change to the catalog, or nothing if they cannot.
std::optional<Duration> history_look_interval(const Catalog& catalog);

}  // namespace shoal
