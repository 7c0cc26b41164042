#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// What a node last said of its part in a rebalance.
struct MoveReport {
  std::uint64_t epoch = 0;
  bool is_ready = false;
  bool has_surplus = false;
  std::uint64_t free_bytes = 0;
  std::uint64_t fetched_bytes = 0;
  std::string trouble;
};

/// A node that has none is taken to be down.
using MoveReports = std::map<NodeId, MoveReport>;

struct NextStep {
  enum class Kind { wait, plan, begin_batch, switch_batch, switch_back, end_batch, finish, give_up };

  Kind kind = Kind::wait;
  /// For people.
  std::string doing;
  /// Whether it waits for something that may not come by itself.
  bool is_held_up = false;
  /// Of the batch to begin.
  std::vector<NodeId> owners;
};

/// Decides from the catalog's checkpoint alone, so any node can take over. With `is_overdue`, a batch that is
/// held up is rolled back.
NextStep choose_step(const CatalogPointer& catalog, const MoveReports& reports, bool is_overdue);

/// Whether the node must fetch the partition from its present replicas before the batch can switch. When a
/// writable partition's list shrinks that holds for the replicas that stay too, as smaller quorums will read
/// them.
bool must_take_in(const Store& store, NodeId node, std::uint32_t partition);

}  // namespace shoal
