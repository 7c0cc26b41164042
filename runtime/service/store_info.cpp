#include "runtime/service/store_info.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/schema_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/service/schema_operations.hpp"
#include "storage/forms/lookup/form_names.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

/// "p95", "always" or "off".
std::string hedge_name(const HedgePolicy& policy) {
  if (policy.when == HedgePolicy::When::late) return fmt::format("p{:g}", policy.percentile);
  return policy.when == HedgePolicy::When::off ? "off" : "always";
}

/// "auto", "32" or "8,64,64".
std::string sample_rate_text(const Store& store) {
  std::vector<std::string> words;
  words.reserve(store.sample_rates.size());
  for (const std::uint32_t rate : store.sample_rates)
    words.push_back(rate == 0 ? "auto" : std::to_string(rate));
  return words.empty() ? "auto" : join(words, ",");
}

wire::StoreInfo::Kind store_kind(const Store& store) {
  if (store.has_writes_per_version()) return wire::StoreInfo::Kind::SEARCHABLE;
  if (!store.writable) return wire::StoreInfo::Kind::READ_ONLY;
  return store.has_versions() ? wire::StoreInfo::Kind::HYBRID : wire::StoreInfo::Kind::READ_WRITE;
}

void write_writable_info(wire::StoreInfo::Writable::Builder out, const WriteLayer& writable,
                         std::size_t replicas) {
  out.setEngine(writable.engine);
  out.setReads(writable.reads.among(replicas).replicas);
  out.setWrites(writable.writes.among(replicas).replicas);
  out.setReadZones(std::max(writable.reads.zones, 1U));
  out.setWriteZones(std::max(writable.writes.zones, 1U));
  out.setConflicts(writable.last_write_wins ? wire::ConflictPolicy::LAST_WRITE_WINS
                                            : wire::ConflictPolicy::SIBLINGS);
}

void write_versions_info(wire::StoreInfo::Builder out, const Store& store) {
  out.setKeep(store.keep);
  auto forms = out.initForms(store.forms.size());
  unsigned index = 0;
  for (const FormKind kind : store.forms) forms.set(index++, std::string(name_of(kind)));
  const Version* live = store.find_version(store.live);
  const std::vector<Form> held = live != nullptr ? live->forms : std::vector<Form>();
  fill_list(out.initFormBytes(held.size()), held, [](auto entry, const Form& form) {
    entry.setForm(std::string(name_of(form.kind())));
    entry.setBytes(form.bytes);
  });
  if (store.compresses) out.setCompress(wire::VersionOptions::Compression::ZSTD);
  if (!store.history_policy) return;
  out.initHistory().setDevice(store.history_policy->device);
  out.getHistory().setDays(store.history_policy->days);
}

}  // namespace

void write_store_info(wire::StoreInfo::Builder out, const StoreFacts& facts) {
  const Store& store = *facts.store;
  const std::size_t replicas = store.placement->front().size();
  out.setName(facts.name);
  out.setKind(store_kind(store));
  if (facts.records) out.initRecords().setValue(*facts.records);
  if (facts.bytes) out.initBytes().setValue(*facts.bytes);
  out.setLiveVersion(store.live);
  out.setReplicas(replicas);
  if (!store.replication.zones.empty()) out.setZoneReplicas(store.replication.text());
  out.setHedge(hedge_name(store.hedging));
  out.setHedgeBudget(store.hedging.budget_percent);
  if (store.has_versions()) write_versions_info(out, store);
  if (facts.written_keys) out.initWrittenKeys().setValue(*facts.written_keys);
  if (store.forms.contains(FormKind::search)) {
    auto searchable = out.initSearchable();
    searchable.setFlat(store.is_flat());
    searchable.setSampleRate(sample_rate_text(store));
  }
  if (const std::uint32_t number = current_schema(store); number != 0) {
    auto info = out.initSerialization();
    info.setSchema(number);
    if (const auto schema = unseal_schema(store.schemas[number - 1]))
      write_schema_info(info, number, *schema);
  }
  if (store.writable) write_writable_info(out.initWritable(), *store.writable, replicas);
}

void write_store_shards(wire::ShowStore::Reply::Builder out, const StoreFacts& facts) {
  auto entries = out.initShards(facts.shards.size());
  for (unsigned index = 0; index < entries.size(); ++index) {
    const StoreFacts::Shard& shard = facts.shards[index];
    auto entry = entries[index];
    entry.setNode(shard.node);
    entry.setPartition(shard.partition);
    entry.setReplica(shard.replica);
    if (shard.bytes) entry.initBytes().setValue(*shard.bytes);
    entry.setReady(shard.ready);
    if (!facts.store->forms.contains(FormKind::search)) continue;
    auto activity = entry.initActivity();
    if (shard.sample_rate) activity.initSampleRate().setValue(*shard.sample_rate);
    if (shard.queue_length) activity.initQueueLength().setValue(*shard.queue_length);
    if (shard.requests) activity.initRequests().setValue(*shard.requests);
  }
}

}  // namespace shoal
