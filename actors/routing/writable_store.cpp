#include "actors/routing/writable_store.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

Result<QuorumSize> resolve(const WritableStore& store, std::string_view name, QuorumSize quorum,
                           wire::Quorum::Reader overrides) {
  quorum = quorum.overridden_by(read_quorum(overrides));
  SHOAL_TRY(quorum.check(name, store.catalog->ring, store.replicas(0)));
  return quorum.among(store.replicas(0).size());
}

}  // namespace

Result<WritableStore> WritableStore::find(const CatalogPointer& catalog, std::string_view name) {
  const auto found = catalog->stores.find(name);
  if (found != catalog->stores.end() && found->second.writable)
    return WritableStore{catalog, found->first, &found->second};
  SHOAL_TRY(catalog->find_store(name));
  return is_read_only(name);
}

std::optional<WritableStore> WritableStore::with_generation(const CatalogPointer& catalog,
                                                            std::uint64_t generation) {
  if (!catalog) return std::nullopt;
  for (const auto& [name, store] : catalog->stores) {
    if (const Store* found = store.with_generation(generation)) return WritableStore{catalog, name, found};
  }
  return std::nullopt;
}

std::vector<WritableStore> WritableStore::all(const CatalogPointer& catalog) {
  std::vector<WritableStore> stores;
  if (!catalog) return stores;
  for (const auto& [name, store] : catalog->stores) {
    // These come first, so that a node which has filled the live one has had its turn at them.
    for (const Store& resting : store.resting) stores.push_back({catalog, name, &resting});
    if (store.writable) stores.push_back({catalog, name, &store});
  }
  return stores;
}

Visibility WritableStore::visibility(std::uint64_t version, UnixMs now) const {
  return {store->writes_shown_from(store->find_version(version)), now, settings().last_write_wins};
}

bool WritableStore::is_replica(NodeId node, std::uint32_t partition) const {
  return std::ranges::count(replicas(partition), node) > 0;
}

std::optional<WritableStore> WritableStore::other_side() const {
  if (store->other_side.empty()) return std::nullopt;
  return WritableStore{catalog, name, &store->other_side.front()};
}

std::set<NodeId> WritableStore::holders(std::uint32_t partition) const {
  std::set<NodeId> nodes(replicas(partition).begin(), replicas(partition).end());
  if (const auto other = other_side())
    nodes.insert(other->replicas(partition).begin(), other->replicas(partition).end());
  return nodes;
}

std::vector<std::uint32_t> WritableStore::partitions_of(const Keys& keys) const {
  std::vector<KeyDigest> digests(keys.size());
  digests_of(keys, digests);
  std::vector<std::uint32_t> numbers(keys.size());
  std::ranges::transform(digests, numbers.begin(),
                         [&](const KeyDigest& digest) { return digest.partition(partitions()); });
  return numbers;
}

Result<QuorumSize> WritableStore::reads(wire::Quorum::Reader overrides) const {
  return resolve(*this, "reads", settings().reads, overrides);
}

Result<QuorumSize> WritableStore::writes(wire::Quorum::Reader overrides) const {
  return resolve(*this, "writes", settings().writes, overrides);
}

void WritableStore::write_route(wire::ReplicaRoute::Builder out) const {
  out.setStore({name.data(), name.size()});
  out.setGeneration(settings().generation);
  out.setFence(settings().fence);
  out.setKnowsMerges(true);
}

Message<wire::MergeStates> WritableStore::merge_request(const Keys& keys, const Keys& states,
                                                        bool erase) const {
  const auto fill = [&](wire::MergeStates::Builder out) {
    pack(out.initKeys(), keys);
    pack(out.initStates(), states);
    out.setErase(erase);
  };
  return request<wire::MergeStates>(fill, packed_bytes(keys) + packed_bytes(states));
}

Message<wire::ReadLedger> WritableStore::ledger_request() const {
  return request<wire::ReadLedger>([](wire::ReadLedger::Builder /*out*/) {});
}

std::uint32_t sources_needed(const Store& store) {
  const std::uint32_t replicas = store.placement->front().size();
  return store.writable ? replicas + 1 - std::min(replicas, store.writable->writes.among(replicas).replicas)
                        : 1;
}

Result<> unpack_states(wire::Packed::Reader in, std::size_t count, Keys& states) {
  FoundValues values;
  SHOAL_TRY(unpack_values(in, count, values));
  states.resize(count);
  std::ranges::transform(values, states.begin(), [](const auto& value) { return value.value_or(""); });
  return {};
}

Keys pick(const Keys& items, const std::vector<std::uint32_t>& places) {
  Keys picked(places.size());
  std::ranges::transform(places, picked.begin(), [&](std::uint32_t place) { return items[place]; });
  return picked;
}

}  // namespace shoal
