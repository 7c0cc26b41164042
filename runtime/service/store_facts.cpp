#include "runtime/service/store_facts.hpp"

#include <shoal/transfer.capnp.h>

#include <shoal/errors.hpp>
#include "actors/guards/held_forms.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/client/version_info.hpp"
#include "storage/forms/lookup/manifest.hpp"

namespace shoal {
namespace {

constexpr Duration held_timeout = 1s;
/// A node may have to open the store first.
constexpr Duration ledger_timeout = 3s;
/// And to verify its shards.
constexpr Duration searchable_timeout = 5s;

std::vector<StoreFacts::Shard> list_shards(const Placement& placement) {
  std::vector<StoreFacts::Shard> shards;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    std::uint32_t replica = 0;
    for (const NodeId node : placement[partition]) shards.push_back({node, partition, replica++});
  }
  return shards;
}

/// Adds up what the first replica of each partition that is ready has.
class PartitionSum {
 public:
  void add(std::uint32_t partition, std::uint64_t count) { counts_.try_emplace(partition, count); }

  /// Nothing unless it has every partition of the store.
  std::optional<std::uint64_t> total(const Store& store) const {
    if (counts_.size() < store.placement->size()) return std::nullopt;
    std::uint64_t sum = 0;
    for (const auto& [partition, count] : counts_) sum += count;
    return sum;
  }

 private:
  std::map<std::uint32_t, std::uint64_t> counts_;
};

/// Calls `visit` with each shard whose node answered, and that node's ledger.
template <class Visit>
void visit_ledgers(std::vector<StoreFacts::Shard>& shards, const NodeAnswers& answers, const Visit& visit) {
  for (StoreFacts::Shard& shard : shards) {
    const auto found = answers.find(shard.node);
    if (found != answers.end() && found->second)
      visit(shard, (*found->second)->template as<wire::ReadLedger::Reply>());
  }
}

/// Calls `visit` with each shard that its node showed, and what it showed.
template <class Visit>
void visit_shown(std::vector<StoreFacts::Shard>& shards, const NodeAnswers& answers, const Visit& visit) {
  std::map<std::pair<NodeId, std::uint32_t>, wire::ShowShards::Shard::Reader> shown;
  for (const auto& [node, reply] : answers) {
    if (!reply) continue;
    for (const auto shard : (*reply)->template as<wire::ShowShards::Reply>().getShards())
      shown[{node, shard.getLoad().getPartition()}] = shard;
  }
  for (StoreFacts::Shard& shard : shards) {
    const auto found = shown.find({shard.node, shard.partition});
    if (found != shown.end()) visit(shard, found->second);
  }
}

/// For a store whose writes are all that it shows.
void take_ledgers(StoreFacts& facts, const NodeAnswers& answers) {
  PartitionSum records;
  PartitionSum bytes;
  visit_ledgers(facts.shards, answers, [&](StoreFacts::Shard& shard, wire::ReadLedger::Reply::Reader ledger) {
    shard.bytes = ledger.getBytes()[shard.partition];
    shard.ready = ledger.getFilled()[shard.partition];
    if (!shard.ready) return;
    records.add(shard.partition, ledger.getRecords()[shard.partition]);
    bytes.add(shard.partition, *shard.bytes);
  });
  facts.records = records.total(*facts.store);
  facts.bytes = bytes.total(*facts.store);
}

void take_written_keys(StoreFacts& facts, const NodeAnswers& answers) {
  PartitionSum keys;
  visit_ledgers(facts.shards, answers, [&](StoreFacts::Shard& shard, wire::ReadLedger::Reply::Reader ledger) {
    const bool is_filled = ledger.getFilled()[shard.partition];
    if (is_filled) keys.add(shard.partition, ledger.getStates()[shard.partition]);
    shard.ready &= is_filled;
  });
  facts.written_keys = keys.total(*facts.store);
}

void take_activity(StoreFacts& facts, const NodeAnswers& answers) {
  visit_shown(facts.shards, answers, [](StoreFacts::Shard& shard, wire::ShowShards::Shard::Reader shown) {
    shard.sample_rate = shown.getLoad().getSampleRate();
    shard.queue_length = shown.getLoad().getQueueLength();
    shard.requests = shown.getRequests();
  });
}

void take_records(StoreFacts& facts, const NodeAnswers& answers) {
  PartitionSum records;
  visit_shown(facts.shards, answers, [&](StoreFacts::Shard& shard, wire::ShowShards::Shard::Reader shown) {
    records.add(shard.partition, shown.getRecords());
  });
  facts.records = records.total(*facts.store);
  if (const Version* live = facts.store->find_version(facts.store->live))
    facts.bytes = bytes_in_all_forms(*live);
}

/// For a store whose writes are indexed like its search form, and are counted with it.
void take_indexed_shards(StoreFacts& facts, const NodeAnswers& answers) {
  take_records(facts, answers);
  take_activity(facts, answers);
  PartitionSum bytes;
  visit_shown(facts.shards, answers, [&](StoreFacts::Shard& shard, wire::ShowShards::Shard::Reader shown) {
    shard.ready = true;
    shard.bytes = shown.getBytes();
    bytes.add(shard.partition, shown.getBytes());
  });
  facts.bytes = bytes.total(*facts.store);
  const Version* live = facts.store->find_version(facts.store->live);
  const Form* indexed = live != nullptr ? live->find_form(FormKind::search) : nullptr;
  if (facts.bytes && indexed != nullptr) *facts.bytes += bytes_in_all_forms(*live) - indexed->bytes;
}

void take_first_form(StoreFacts& facts, const NodeAnswers& answers) {
  facts.shards = held_shards(*facts.store->placement, answers);
}

/// A shard is ready once it is in every form.
void take_further_form(StoreFacts& facts, const NodeAnswers& answers) {
  const auto held = held_shards(*facts.store->placement, answers);
  for (std::size_t index = 0; index < held.size(); ++index) {
    StoreFacts::Shard& shard = facts.shards[index];
    shard.ready &= held[index].ready;
    if (shard.bytes && held[index].bytes) *shard.bytes += *held[index].bytes;
  }
}

StoreFacts::Question ledger_question(const StoreFacts& facts, decltype(StoreFacts::Question::take) take) {
  return {make_request(WritableStore::find(facts.catalog, facts.name)->ledger_request()), ledger_timeout,
          take};
}

}  // namespace

Message<wire::ShowShards> show_shards_request(const CatalogPointer& catalog, const std::string& store,
                                              bool counts_records) {
  return Message<wire::ShowShards>::build([&](wire::ShowShards::Builder out) {
    out.initRoute().setStore(store);
    if (const auto writable = WritableStore::find(catalog, store)) writable->write_route(out.getRoute());
    out.setCountRecords(counts_records);
  });
}

StoreFacts::Question held_question(const std::string& store, const Version& version, const Form& form) {
  return {make_request(list_held_request(store, version, form, true)), held_timeout, take_further_form};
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
  facts.bytes = live != nullptr ? bytes_in_all_forms(*live) : 0;
  return facts;
}

std::optional<StoreFacts::Question> StoreFacts::records_question() const {
  return store->writable ? std::optional(questions(false).front()) : std::nullopt;
}

std::vector<StoreFacts::Question> StoreFacts::questions(bool with_shards) const {
  const Request count = make_request(show_shards_request(catalog, name, true));
  if (store->has_writes_per_version()) return {{count, searchable_timeout, take_indexed_shards}};
  if (store->live == 0)
    return store->writable ? std::vector{ledger_question(*this, take_ledgers)} : std::vector<Question>();
  std::vector<Question> asked;
  if (store->writable) asked.push_back({count, searchable_timeout, take_records});
  if (with_shards) {
    const Version* live = store->find_version(store->live);
    for (const Form& form : live->forms) {
      asked.push_back(held_question(name, *live, form));
      if (form == live->forms.front()) asked.back().take = take_first_form;
    }
    if (live->find_form(FormKind::search) != nullptr)
      asked.push_back(
          {make_request(show_shards_request(catalog, name, false)), searchable_timeout, take_activity});
  }
  if (store->writable) asked.push_back(ledger_question(*this, take_written_keys));
  return asked;
}

void StoreFacts::take(const Question& question, const NodeAnswers& answers) {
  if (shards.empty()) shards = list_shards(*store->placement);
  question.take(*this, answers);
}

}  // namespace shoal
