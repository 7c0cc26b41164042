#pragma once

#include <shoal/replication.capnp.h>

#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "storage/writes/overlay.hpp"

namespace shoal {

/// A store that takes writes, as one catalog has it. Take it before reading any state that will be sent with
/// its route: see WriteLayer::fence.
struct WritableStore {
  CatalogPointer catalog;
  /// These point into the catalog.
  std::string_view name;
  const Store* store = nullptr;

  /// Fails with `unknown_store`, or `invalid` for a read-only one.
  static Result<WritableStore> find(const CatalogPointer& catalog, std::string_view name);
  static std::optional<WritableStore> with_generation(const CatalogPointer& catalog,
                                                      std::uint64_t generation);
  static std::vector<WritableStore> all(const CatalogPointer& catalog);

  const WriteLayer& settings() const { return *store->writable; }
  /// Which writes show on that version, where 0 is none.
  Visibility visibility(std::uint64_t version, UnixMs now) const;
  std::uint32_t partitions() const { return store->placement->size(); }
  const std::vector<NodeId>& replicas(std::uint32_t partition) const {
    return (*store->placement)[partition];
  }
  bool is_replica(NodeId node, std::uint32_t partition) const;
  /// The store as the other side of a batch places it, if that differs.
  std::optional<WritableStore> other_side() const;
  /// The partition's replicas, on both sides of a batch.
  std::set<NodeId> holders(std::uint32_t partition) const;
  std::vector<std::uint32_t> partitions_of(const Keys& keys) const;

  /// The store's quorum with a request's overrides, as a number. Fails if it could never be met.
  Result<QuorumSize> reads(wire::Quorum::Reader overrides) const;
  Result<QuorumSize> writes(wire::Quorum::Reader overrides) const;

  void write_route(wire::ReplicaRoute::Builder out) const;
  Message<wire::MergeStates> merge_request(const Keys& keys, const Keys& states, bool erase = false) const;
  Message<wire::ReadLedger> ledger_request() const;

  /// A request whose other fields `fill` sets.
  template <class T, class Fill>
  Message<T> request(const Fill& fill, std::size_t bytes_hint = 256) const {
    const auto fill_all = [&](typename T::Builder out) {
      write_route(out.initRoute());
      fill(out);
    };
    return Message<T>::build(fill_all, bytes_hint);
  }
};

/// Whether the store's one layer of writes lies over that version, which may be null, and not one of its own.
inline bool shares_writes(const Version* version) {
  return version != nullptr && version->generation == 0;
}

/// How many of a partition's replicas have, between them, all that was acknowledged.
std::uint32_t sources_needed(const Store& store);

/// Replaces what `states` holds with views of the message, which must have that many.
Result<> unpack_states(wire::Packed::Reader in, std::size_t count, Keys& states);

/// The items at these places.
Keys pick(const Keys& items, const std::vector<std::uint32_t>& places);

}  // namespace shoal
