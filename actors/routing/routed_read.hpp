#pragma once

#include "actors/routing/read_race.hpp"
#include "actors/routing/read_router.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/base/backoff.hpp"
#include "storage/writes/key_state.hpp"

namespace shoal {

/// One read, through all of its attempts.
struct ReadRouter::Read {
  std::string_view store_name;
  std::uint64_t pinned_version = 0;
  std::uint64_t epoch_min = 0;
  Time deadline;
  std::uint64_t pinned_store = 0;
  wire::Quorum::Reader reads;
  /// For a read-write store: to be given the keys' states in place of their newest values.
  bool wants_states = false;
  UnixMs time = 0;
  /// A Search or an Extract, which need a searchable store.
  bool is_search = false;
  std::uint64_t pinned_generation = 0;
  /// As in a GetPacked.
  Time due = never;
  bool is_unhedged = false;
  std::function<bool()> is_withdrawn;

  CatalogPointer catalog;
  const Store* store = nullptr;
  /// Its build is 0 if the catalog no longer lists it. Nodes keep such a version while it is being read.
  Version version;

  Duration patience = 500ms;
  Backoff backoff{5ms, 200ms};
  Time give_up = never;

  WritableStore writable() const { return {catalog, catalog->stores.find(store_name)->first, store}; }

  ReadTerms terms(ReadKind kind) const {
    ReadTerms made{store->id, store->hedging, kind, deadline, patience, due, is_withdrawn};
    if (is_unhedged) made.policy.when = HedgePolicy::When::off;
    return made;
  }

  void write_route(wire::Route::Builder out, ReadStamp stamp) const {
    stamp.write(out);
    auto name = out.initVersion();
    name.setStore({store_name.data(), store_name.size()});
    name.setStoreId(store->id);
    name.setNumber(version.number);
    name.setBuild(version.build);
    out.setEpoch(catalog->epoch);
    out.setPinned(pinned_version != 0);
  }

  Message<wire::ReadKeys> request(const Keys& keys, ReadStamp stamp) const {
    const auto fill = [&](wire::ReadKeys::Builder out) {
      write_route(out.initRoute(), stamp);
      pack(out.initKeys(), keys);
    };
    return Message<wire::ReadKeys>::build(fill, packed_bytes(keys));
  }
};

}  // namespace shoal
