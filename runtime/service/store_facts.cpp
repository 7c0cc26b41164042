#include "runtime/service/store_facts.hpp"

#include <shoal/search.capnp.h>
#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {
namespace {

constexpr Duration held_timeout = 1s;
/// A node may have to open the store first.
constexpr Duration ledger_timeout = 3s;
/// And to verify its shards.
constexpr Duration searchable_timeout = 5s;

using ShardRecords = std::map<std::pair<NodeId, std::uint32_t>, std::uint64_t>;

std::vector<StoreFacts::Shard> list_shards(const Placement& placement) {
  std::vector<StoreFacts::Shard> shards;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    std::uint32_t replica = 0;
    for (const NodeId node : placement[partition]) shards.push_back({node, partition, replica++});
  }
  return shards;
}

ShardRecords add_ledgers(std::vector<StoreFacts::Shard>& shards, const NodeAnswers& answers) {
  ShardRecords records;
  for (StoreFacts::Shard& shard : shards) {
    const auto found = answers.find(shard.node);
    if (found == answers.end() || !found->second) continue;
    const auto ledger = (*found->second)->as<wire::ReadLedger::Reply>();
    shard.bytes = ledger.getBytes()[shard.partition];
    shard.ready = ledger.getFilled()[shard.partition];
    records[{shard.node, shard.partition}] = ledger.getRecords()[shard.partition];
  }
  return records;
}

ShardRecords add_searchable_shards(std::vector<StoreFacts::Shard>& shards, const NodeAnswers& answers) {
  std::map<std::pair<NodeId, std::uint32_t>, wire::ShowShards::Shard::Reader> shown;
  for (const auto& [node, reply] : answers) {
    if (!reply) continue;
    for (const auto shard : (*reply)->as<wire::ShowShards::Reply>().getShards())
      shown[{node, shard.getLoad().getPartition()}] = shard;
  }
  ShardRecords records;
  for (StoreFacts::Shard& shard : shards) {
    const auto found = shown.find({shard.node, shard.partition});
    if (found == shown.end()) continue;
    shard.ready = true;
    shard.bytes = found->second.getBytes();
    shard.sample_rate = found->second.getLoad().getSampleRate();
    shard.queue_length = found->second.getLoad().getQueueLength();
    shard.requests = found->second.getRequests();
    records[found->first] = found->second.getRecords();
  }
  return records;
}

}  // namespace

StoreFacts::Question held_question(const std::string& store, const Version& version) {
  const auto request = Message<wire::ListHeld>::build([&](wire::ListHeld::Builder out) {
    auto name = out.initVersion();
    name.setStore(store);
    name.setNumber(version.number);
    name.setBuild(version.build);
    out.setWithManifest(true);
  });
  return {make_request(request), held_timeout};
}

std::vector<StoreFacts::Shard> held_shards(const Placement& placement, const NodeAnswers& answers) {
  std::map<NodeId, std::set<std::uint32_t>> held;
  std::optional<Manifest> manifest;
  for (const auto& [node, answer] : answers) {
    if (!answer) continue;
    const auto reply = (*answer)->as<wire::ListHeld::Reply>();
    held[node] = from_list<std::set<std::uint32_t>>(reply.getHeld());
    if (manifest) continue;
    const auto decoded = decode_manifest(as_view(reply.getManifest()));
    if (decoded && decoded->partitions.size() == placement.size()) manifest = *decoded;
  }
  std::vector<StoreFacts::Shard> shards = list_shards(placement);
  for (StoreFacts::Shard& shard : shards) {
    shard.ready = held[shard.node].contains(shard.partition);
    if (manifest) shard.bytes = manifest->partition_bytes(shard.partition);
  }
  return shards;
}

Result<StoreFacts> StoreFacts::outline(CatalogPointer catalog, const std::string& name) {
  SHOAL_LET(store, catalog->find_store(name));
  StoreFacts facts{std::move(catalog), name, store};
  if (store->writable) return facts;
  const Version* live = store->find_version(store->live);
  facts.records = live != nullptr ? live->records : 0;
  facts.bytes = live != nullptr ? live->bytes : 0;
  return facts;
}

std::optional<StoreFacts::Question> StoreFacts::question(bool with_shards) const {
  if (!store->writable) {
    const Version* live = store->find_version(store->live);
    if (live == nullptr || !with_shards) return std::nullopt;
    return held_question(name, *live);
  }
  const WritableStore writable = *WritableStore::find(catalog, name);
  if (!store->has_writes_per_version())
    return Question{make_request(writable.ledger_request()), ledger_timeout};
  return Question{
      make_request(writable.request<wire::ShowShards>([](auto out) { out.setCountRecords(true); })),
      searchable_timeout};
}

/// Each partition is counted at its first replica that is ready.
void StoreFacts::take(const NodeAnswers& answers) {
  if (!store->writable) {
    shards = held_shards(*store->placement, answers);
    return;
  }
  shards = list_shards(*store->placement);
  const ShardRecords counts =
      store->has_writes_per_version() ? add_searchable_shards(shards, answers) : add_ledgers(shards, answers);
  std::set<std::uint32_t> counted;
  std::uint64_t all_records = 0;
  std::uint64_t all_bytes = 0;
  for (const Shard& shard : shards) {
    if (!shard.ready || !counted.insert(shard.partition).second) continue;
    all_records += counts.at({shard.node, shard.partition});
    all_bytes += *shard.bytes;
  }
  if (counted.size() < store->placement->size()) return;
  records = all_records;
  bytes = all_bytes;
}

}  // namespace shoal
