#include "runtime/reports/store_facts.hpp"

#include <shoal/search.capnp.h>
#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/reports/schema_json.hpp"
#include "storage/base/text.hpp"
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
  if (!store->searchable) return Question{make_request(writable.ledger_request()), ledger_timeout};
  return Question{
      make_request(writable.request<wire::ShowShards>([](auto out) { out.setCountRecords(true); })),
      searchable_timeout};
}

/// Each partition is counted at its first replica that is ready.
void StoreFacts::take(const NodeAnswers& answers) {
  is_forbidden = std::ranges::any_of(answers, [](const auto& entry) {
    return !entry.second && entry.second.error().code == ErrorCode::forbidden;
  });
  if (is_forbidden) return;
  if (!store->writable) {
    shards = held_shards(*store->placement, answers);
    return;
  }
  shards = list_shards(*store->placement);
  const ShardRecords counts =
      store->searchable ? add_searchable_shards(shards, answers) : add_ledgers(shards, answers);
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

Json::Fields StoreFacts::fields() const {
  Json::Fields fields = {{"name", name},
                         {"kind", kind_of(*store)},
                         {"records", records},
                         {"bytes", bytes},
                         {"live_version", store->live != 0 ? Json(store->live) : Json()},
                         {"replicas", replica_count(*store)},
                         {"hedge", hedge_name(store->hedging)},
                         {"hedge_budget", Json::number(store->hedging.budget_percent)}};
  if (store->has_versions()) fields.emplace_back("keep", store->keep);
  if (store->searchable) fields.emplace_back("flat", store->is_flat());
  if (store->searchable) fields.emplace_back("sample_rate", sample_rate_text(*store->searchable));
  for (auto& field : schema_fields(*store, current_schema(*store))) fields.push_back(std::move(field));
  if (!store->writable) return fields;
  const Writable& writable = *store->writable;
  fields.insert(fields.end(), {{"engine", writable.engine},
                               {"reads", writable.reads.among(replica_count(*store)).replicas},
                               {"writes", writable.writes.among(replica_count(*store)).replicas},
                               {"read_zones", std::max(writable.reads.zones, 1U)},
                               {"write_zones", std::max(writable.writes.zones, 1U)},
                               {"conflicts", writable.last_write_wins ? "last-write-wins" : "siblings"}});
  return fields;
}

Json StoreFacts::shard_list() const {
  std::vector<Json> items;
  items.reserve(shards.size());
  for (const Shard& shard : shards) {
    Json::Fields fields = {{"node", shard.node},
                           {"partition", shard.partition},
                           {"replica", shard.replica},
                           {"bytes", shard.bytes},
                           {"ready", shard.ready}};
    if (store->searchable)
      fields.insert(fields.end(), {{"sample_rate", shard.sample_rate},
                                   {"queue_length", shard.queue_length},
                                   {"requests", shard.requests}});
    items.push_back(Json::object(fields));
  }
  return Json::array(items);
}

const char* kind_of(const Store& store) {
  if (store.searchable) return "searchable";
  return store.writable ? "read-write" : "read-only";
}

std::string hedge_name(const HedgePolicy& policy) {
  if (policy.when == HedgePolicy::When::late) return fmt::format("p{:g}", policy.percentile);
  return policy.when == HedgePolicy::When::off ? "off" : "always";
}

std::string sample_rate_text(const Searchable& searchable) {
  std::vector<std::string> words;
  words.reserve(searchable.sample_rates.size());
  for (const std::uint32_t rate : searchable.sample_rates)
    words.push_back(rate == 0 ? "auto" : std::to_string(rate));
  return words.empty() ? "auto" : join(words, ",");
}

}  // namespace shoal
