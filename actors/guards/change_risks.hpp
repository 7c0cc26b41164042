#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// What a change to the catalog puts at risk that only the nodes can rule out, with all in the catalog that
/// their answers depend on. So a check that was made for some risks holds for any that are equal.
struct ChangeRisks {
  /// Where a store's data is.
  struct StoreData {
    std::string name;
    std::uint64_t id = 0;
    std::uint64_t generation = 0;
    /// The number and the build of each form of each version.
    std::vector<std::pair<std::uint64_t, std::uint64_t>> forms;
    Placement placement;

    bool operator==(const StoreData&) const = default;
  };

  /// The store that the next three are about.
  std::string store;
  /// A kept version that goes live. The nodes may have lost its files.
  std::uint64_t swapped_in = 0;
  /// If the change drops a layer of writes, which must be empty: the store's fence.
  std::optional<std::uint64_t> dropped_fence;
  /// A version is pushed over any writes that there are, and nobody has said whether it includes them.
  bool lacks_as_of = false;
  /// If a node is to be removed without being waited for: all such nodes. They may have the only copies.
  std::set<NodeId> lost;
  std::vector<StoreData> data;

  /// Whether a change of this kind can have any.
  static bool are_possible(wire::Change::Reader change);
  /// `after` is `before` with the change applied.
  static ChangeRisks of(const Catalog& before, const Catalog& after, wire::Change::Reader change);

  bool empty() const { return swapped_in == 0 && !dropped_fence && !lacks_as_of && lost.empty(); }
  bool operator==(const ChangeRisks&) const = default;
};

}  // namespace shoal
