#include "apps/shoal/store_report.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/searchable_report.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

std::string quorum_text(const Store& store, QuorumSize quorum) {
  return fmt::format("{}{}", quorum.among(replica_count(store)).replicas,
                     quorum.zones > 1 ? fmt::format(" in {} zones", quorum.zones) : "");
}

std::string hedging_text(const Store& store) {
  const HedgePolicy& policy = store.hedging;
  if (replica_count(store) == 1) return {};
  if (policy.when == HedgePolicy::When::off) return "Reads are not hedged.\n";
  const bool is_always = policy.when == HedgePolicy::When::always;
  return fmt::format("Reads are hedged {}, up to {:g}% of them.{}\n",
                     is_always ? "at once" : "after " + hedge_name(policy), policy.budget_percent,
                     is_always && policy.budget_percent < 100 ? " For all, set hedge-budget=100%." : "");
}

}  // namespace

Result<StoreReport> StoreReport::make(Runtime& runtime, const ClusterState& state, const std::string& name,
                                      bool with_shards) {
  SHOAL_LET(facts, outline(state.catalog, name));
  if (const auto question = facts.question(with_shards))
    facts.take(ask_nodes(runtime, state.cluster, state.addresses, question->request, question->timeout));
  return StoreReport{std::move(facts)};
}

Table StoreReport::heading() {
  return {{"STORE", "KIND", "LIVE", "RECORDS", "SIZE", "REPLICAS", "KEEP"}};
}

std::vector<std::string> StoreReport::row() const {
  const std::string live = store->live != 0 ? std::to_string(store->live) : "none";
  return {
      name,
      kind_of(*store),
      store->has_versions() ? live : "-",
      records ? format_count(*records) : "unknown",
      bytes ? format_size(*bytes) : "unknown",
      store->replication.zones.empty() ? std::to_string(replica_count(*store)) : store->replication.text(),
      store->has_versions() ? std::to_string(store->keep) : "-"};
}

Table StoreReport::shard_table() const {
  if (store->searchable) return searchable_shard_table(shards);
  struct Share {
    std::uint64_t shards = 0;
    std::uint64_t ready = 0;
    std::uint64_t bytes = 0;
  };
  std::map<NodeId, Share> shares;
  for (const Shard& shard : shards) {
    Share& share = shares[shard.node];
    share = {share.shards + 1, share.ready + (shard.ready ? 1 : 0), share.bytes + shard.bytes.value_or(0)};
  }
  Table rows = {{"NODE", "SHARDS", "READY", "SIZE"}};
  for (const auto& [node, share] : shares)
    rows.push_back({std::to_string(node), format_count(share.shards), format_count(share.ready),
                    format_size(share.bytes)});
  return rows;
}

std::string StoreReport::settings_text() const {
  if (!store->writable) return hedging_text(*store);
  const Writable& writable = *store->writable;
  return fmt::format(
      "{}. Reads wait for {} and writes for {}. {}.\n{}",
      store->searchable ? "Sample rate " + sample_rate_text(*store->searchable) : "Engine " + writable.engine,
      quorum_text(*store, writable.reads), quorum_text(*store, writable.writes),
      writable.last_write_wins ? "The last write wins" : "Concurrent writes become siblings",
      hedging_text(*store));
}

}  // namespace shoal
