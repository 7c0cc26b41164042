#pragma once

#include "actors/routing/read_race.hpp"
#include "actors/routing/read_router.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {

/// One read, through all of its attempts.
struct ReadRouter::Read {
  std::string_view store_name;
  std::uint64_t pinned_version = 0;
  std::uint64_t epoch_min = 0;
  Time deadline;
  std::uint64_t pinned_store = 0;
  wire::Quorum::Reader reads;
  /// Whether a hybrid store's writes are shown on a pinned version too.
  bool with_writes = false;
  /// A Search or an Extract, which a flat store answers too.
  bool is_search = false;
  std::uint64_t pinned_generation = 0;
  /// As in a GetPacked.
  Time due = never;
  bool is_unhedged = false;
  std::function<bool()> is_withdrawn;

  CatalogPointer catalog;
  const Store* store = nullptr;
  /// Of the version, or 0 if only writes are read.
  std::uint64_t number = 0;
  /// Null if the catalog no longer lists it. Nodes keep such a version while it is being read.
  const Version* version = nullptr;
  bool sees_writes = false;

  Duration patience = 500ms;
  Backoff backoff{5ms, 200ms};
  Time give_up = never;

  WritableStore writable() const { return {catalog, catalog->stores.find(store_name)->first, store}; }

  ReadTerms terms(ReadKind kind) const {
    ReadTerms made{store->id, store->hedging, kind, deadline, patience, due, is_withdrawn};
    // A hedge would have a second node borrow the same files from the device.
    if (is_unhedged || (version != nullptr && version->is_only_on_device()))
      made.policy.when = HedgePolicy::When::off;
    return made;
  }

  void write_route(wire::Route::Builder out, ReadStamp stamp) const {
    stamp.write(out);
    auto name = out.initVersion();
    name.setStore({store_name.data(), store_name.size()});
    name.setStoreId(store->id);
    name.setNumber(number);
    name.setBuild(version != nullptr ? version->build : 0);
    out.setEpoch(catalog->epoch);
    out.setPinned(pinned_version != 0);
  }
};

}  // namespace shoal
