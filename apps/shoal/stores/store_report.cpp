#include "apps/shoal/stores/store_report.hpp"

#include <map>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/stores/schema_commands.hpp"

namespace shoal {
namespace {

std::string store_kind_text(wire::StoreInfo::Kind kind) {
  switch (kind) {
    case wire::StoreInfo::Kind::READ_ONLY:
      return "read-only";
    case wire::StoreInfo::Kind::READ_WRITE:
      return "read-write";
    case wire::StoreInfo::Kind::SEARCHABLE:
      return "searchable";
  }
  return "unknown";
}

std::string quorum_text(std::uint32_t replicas, std::uint32_t zones) {
  return zones > 1 ? fmt::format("{} in {} zones", replicas, zones) : std::to_string(replicas);
}

std::string writing_text(wire::StoreInfo::Reader store) {
  if (!store.hasWritable()) return {};
  const auto writable = store.getWritable();
  const bool last_wins = writable.getConflicts() == wire::ConflictPolicy::LAST_WRITE_WINS;
  return fmt::format(
      "{} {}. Reads wait for {} and writes for {}. {}.\n", store.hasSearchable() ? "Sample rate" : "Engine",
      as_view(store.hasSearchable() ? store.getSearchable().getSampleRate() : writable.getEngine()),
      quorum_text(writable.getReads(), writable.getReadZones()),
      quorum_text(writable.getWrites(), writable.getWriteZones()),
      last_wins ? "The last write wins" : "Concurrent writes become siblings");
}

std::string hedging_text(wire::StoreInfo::Reader store) {
  const std::string when = store.getHedge();
  if (store.getReplicas() == 1) return {};
  if (when == "off") return "Reads are not hedged.\n";
  const bool is_always = when == "always";
  return fmt::format("Reads are hedged {}, up to {:g}% of them.{}\n", is_always ? "at once" : "after " + when,
                     store.getHedgeBudget(),
                     is_always && store.getHedgeBudget() < 100 ? " For all, set hedge-budget=100%." : "");
}

Table searchable_shard_table(wire::ShowStore::Reply::Reader shown) {
  Table rows = {{"PARTITION", "REPLICA", "NODE", "SIZE", "SAMPLE RATE", "QUEUE"}};
  for (const auto shard : shown.getShards()) {
    const bool ready = shard.getReady();
    rows.push_back({std::to_string(shard.getPartition()), std::to_string(shard.getReplica()),
                    std::to_string(shard.getNode()),
                    ready ? format_size(shard.getBytes().getValue()) : "not ready",
                    ready ? std::to_string(shard.getActivity().getSampleRate().getValue()) : "-",
                    ready ? std::to_string(shard.getActivity().getQueueLength().getValue()) : "-"});
  }
  return rows;
}

}  // namespace

Table store_heading() {
  return {{"STORE", "KIND", "LIVE", "RECORDS", "SIZE", "REPLICAS", "KEEP"}};
}

std::vector<std::string> store_row(wire::StoreInfo::Reader store) {
  const bool has_versions = store.getKind() != wire::StoreInfo::Kind::READ_WRITE;
  const std::string live = store.getLiveVersion() != 0 ? std::to_string(store.getLiveVersion()) : "none";
  return {
      store.getName(),
      store_kind_text(store.getKind()),
      has_versions ? live : "-",
      store.hasRecords() ? format_count(store.getRecords().getValue()) : "unknown",
      store.hasBytes() ? format_size(store.getBytes().getValue()) : "unknown",
      store.hasZoneReplicas() ? std::string(store.getZoneReplicas()) : std::to_string(store.getReplicas()),
      has_versions ? std::to_string(store.getKeep()) : "-"};
}

std::string store_text(wire::StoreInfo::Reader store) {
  Table summary = store_heading();
  summary.push_back(store_row(store));
  return format_table(summary) + writing_text(store) + hedging_text(store) +
         schema_text(store.getSerialization());
}

Table shard_table(wire::ShowStore::Reply::Reader shown) {
  if (shown.getInfo().hasSearchable()) return searchable_shard_table(shown);
  struct Share {
    std::uint64_t shards = 0;
    std::uint64_t ready = 0;
    std::uint64_t bytes = 0;
  };
  std::map<std::uint32_t, Share> shares;
  for (const auto shard : shown.getShards()) {
    Share& share = shares[shard.getNode()];
    ++share.shards;
    share.ready += shard.getReady() ? 1 : 0;
    share.bytes += shard.getBytes().getValue();
  }
  Table rows = {{"NODE", "SHARDS", "READY", "SIZE"}};
  for (const auto& [node, share] : shares)
    rows.push_back({std::to_string(node), format_count(share.shards), format_count(share.ready),
                    format_size(share.bytes)});
  return rows;
}

}  // namespace shoal
