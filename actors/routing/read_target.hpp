#pragma once

#include <shoal/search.capnp.h>

#include "actors/routing/form_choice.hpp"

namespace shoal {

/// What all the pages of one scan, search or query of a store come from. It outlasts any one catalog.
struct ShardPin {
  std::uint64_t store_id = 0;
  /// 0 if the store has no live version.
  std::uint64_t version = 0;
  /// Of the form.
  std::uint64_t build = 0;
  /// Of the writes that are read. 0 for none.
  std::uint64_t generation = 0;
  /// As in the Version.
  BuildLayout layout = BuildLayout::chunks;
  std::uint32_t schema = 0;
  /// As in a Visibility.
  std::uint64_t shown_from = 0;

  /// `version` is null for none. With writes per version, `store` is the one that has that version live.
  static ShardPin of(const Store& store, const Version* version, bool sees_writes, ReadPurpose purpose);
  static ShardPin read(wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base);
};

/// A pin under one catalog: all that a request to a store's shards must say.
struct ReadTarget {
  CatalogPointer catalog;
  /// These point into the catalog. The store may be a resting one. Its placement says whom to ask.
  std::string_view name;
  const Store* store = nullptr;
  ShardPin pin;

  /// Fails with `failed` if the store was dropped or emptied, or the writes on that version may be gone.
  static Result<ReadTarget> find(const CatalogPointer& catalog, std::string_view name, const ShardPin& pin);

  /// The live version, with its writes.
  static Result<ReadTarget> live(const CatalogPointer& catalog, std::string_view name, ReadPurpose purpose);

  /// Whether the replicas must borrow the form from a device.
  bool is_borrowed() const;
  /// Nodes keep a dropped version or form only while it is being read. So if the catalog has dropped the
  /// pinned one, this gives that as the cause of a replica's being `unavailable`, and otherwise `failure`.
  Error explain(Error failure) const;

  /// Unless `is_pinned`, a node that knows of another live version answers `stale`.
  void write(wire::ReplicaRoute::Builder route, wire::ShardBase::Builder base, bool is_pinned = true) const;
};

}  // namespace shoal
