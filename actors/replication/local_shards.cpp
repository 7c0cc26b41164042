#include "actors/replication/local_shards.hpp"

#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/routing/protocols.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/forms/search/index/index_memory.hpp"

namespace shoal {
namespace {

Message<wire::VersionName> name_of_base(const WritableStore& store) {
  return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore({store.name.data(), store.name.size()});
    out.setStoreId(store.store->id);
    out.setNumber(store.store->live);
    out.setBuild(store.store->find_version(store.store->live)->build);
  });
}

Result<std::shared_ptr<const HeldVersion>> find_base(const NodeContext& node, const WritableStore& store) {
  const auto open_versions = node.open_versions.get();
  if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
  return open_versions->find(store.name, store.store->live,
                             store.store->find_version(store.store->live)->build);
}

/// Null if nothing was pushed.
Result<std::shared_ptr<const SearchablePartition>> open_base(const NodeContext& node,
                                                             const WritableStore& store,
                                                             std::uint32_t partition) {
  if (store.store->live == 0) return std::shared_ptr<const SearchablePartition>();
  SHOAL_LET(version, find_base(node, store));
  auto base = version->open_searchable(partition);
  return base ? base : report_damage(node, store, partition, base.error());
}

/// Partitions that are being opened are passed over.
template <class Visit>
void visit_open_partitions(const HeldVersion& version, const Visit& visit) {
  for (const auto& partition : version.partitions) {
    if (!partition) continue;
    const std::unique_lock lock(partition->opening, std::try_to_lock);
    if (lock && dynamic_cast<const SearchablePartition*>(partition->reader.get())) visit(partition->reader);
  }
}

}  // namespace

Result<SearchableShard> open_shard(const NodeContext& node, const LocalReplica& replica,
                                   std::uint32_t partition) {
  if (!replica.store->has_writes_per_version() || partition >= replica.partitions())
    return invalid("there is no such shard");
  const bool is_filled = replica.data->ledger()->is_whole(partition);
  if (!replica.is_replica(node.settings.id, partition) || !is_filled)
    return make_error(ErrorCode::unavailable, "it lacks the partition");
  SHOAL_LET(base, open_base(node, replica, partition));
  return SearchableShard(std::move(base), replica.data, partition);
}

void favour_live_base(const NodeContext& node, const WritableStore& store) {
  const auto open_versions = node.open_versions.get();
  if (!open_versions || store.store->live == 0) return;
  const auto live = find_base(node, store);
  const auto versions = open_versions->stores.find(store.name);
  if (!live || versions == open_versions->stores.end()) return;
  bool is_short = false;
  bool has_closed = false;
  visit_open_partitions(**live, [&](auto& partition) {
    const std::uint64_t bytes = static_cast<const SearchablePartition&>(*partition).segments().mapped_bytes();
    is_short |= bytes > 0;
    if (bytes > 0 && bytes <= IndexMemory::room() && !std::exchange(has_closed, true)) partition = nullptr;
  });
  if (!is_short) return;
  for (const auto& [number, version] : versions->second) {
    if (number != store.store->live)
      visit_open_partitions(*version, [](auto& partition) { partition = nullptr; });
  }
}

Result<std::vector<bool>> are_pushed(const NodeContext& node, const WritableStore& store,
                                     std::uint32_t partition, const Keys& keys) {
  std::vector<bool> found(keys.size());
  SHOAL_LET(base, open_base(node, store, partition));
  for (std::size_t index = 0; base && index < keys.size(); ++index) {
    const auto is_there = base->contains(keys[index], digest_of(keys[index]).position);
    if (!is_there) return report_damage(node, store, partition, is_there.error());
    found[index] = *is_there;
  }
  return found;
}

std::uint64_t pushed_records(const NodeContext& node, const WritableStore& store, std::uint32_t partition) {
  if (store.store->live == 0) return 0;
  const auto version = find_base(node, store);
  return version ? (*version)->build->manifest.partition_records(partition) : 0;
}

Result<std::vector<std::string>> read_pushed_states(const NodeContext& node, const WritableStore& store,
                                                    const Keys& keys, const Keys& stored) {
  std::vector<std::string> states(keys.size());
  if (store.store->live == 0) return states;
  std::vector<KeyDigest> digests(keys.size());
  digests_of(keys, digests);
  std::map<std::uint32_t, std::vector<std::size_t>> wanted;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (stored[index].empty()) wanted[digests[index].partition(store.partitions())].push_back(index);
  }
  std::size_t bytes_left =
      keys.size() > 1 ? std::min(get_bytes_max, node.memory->read_bytes_max()) : get_bytes_max;
  std::vector<SearchablePartition::KeyRead> reads;
  for (const auto& [partition, indexes] : wanted) {
    SHOAL_LET(base, open_base(node, store, partition));
    reads.clear();
    for (const std::size_t index : indexes) reads.push_back({keys[index], digests[index].position});
    const auto fits = base->get(reads, bytes_left);
    if (!fits) return report_damage(node, store, partition, fits.error());
    if (!*fits) return too_many_value_bytes();
    for (std::size_t place = 0; place < reads.size(); ++place) {
      if (reads[place].value) states[indexes[place]] = SearchableShard::state_of_pushed(*reads[place].value);
    }
  }
  return states;
}

Error report_damage(const NodeContext& node, const WritableStore& store, std::uint32_t partition,
                    Error error) {
  if (error.code != ErrorCode::damaged || store.store->live == 0) return error;
  node.local().post(make_request(Message<wire::ReportDamage>::build([&](auto out) {
    out.setVersion(*name_of_base(store));
    out.setPartition(partition);
  })));
  return error;
}

}  // namespace shoal
