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
    case wire::StoreInfo::Kind::HYBRID:
      return "hybrid";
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

std::string forms_text(wire::StoreInfo::Reader store) {
  std::map<std::string, std::uint64_t> sizes;
  for (const auto form : store.getFormBytes()) sizes[form.getForm()] = form.getBytes();
  std::vector<std::string> parts;
  for (const std::string form : store.getForms()) {
    const auto size = sizes.extract(form);
    parts.push_back(size ? fmt::format("{} {}", form, format_size(size.mapped()))
                         : form + (store.getLiveVersion() != 0 ? " (being built)" : ""));
  }
  for (const auto& [form, bytes] : sizes)
    parts.push_back(fmt::format("{} {} (to be dropped)", form, format_size(bytes)));
  if (parts.empty()) return {};
  const bool compresses = store.getCompress() == wire::VersionOptions::Compression::ZSTD;
  return fmt::format("Forms: {}.{}\n", join(parts, ", "), compresses ? " Pushes are compressed." : "");
}

std::string history_text(wire::StoreInfo::Reader store) {
  if (!store.hasHistory()) return {};
  const std::uint32_t days = store.getHistory().getDays();
  return fmt::format("Older versions move to the device {}, and stay {}.\n",
                     as_view(store.getHistory().getDevice()),
                     days == 0 ? "for good" : "for " + count_of(days, "day"));
}

std::string written_keys_text(wire::StoreInfo::Reader store) {
  if (!store.hasWrittenKeys()) return {};
  return fmt::format("It holds writes to {}.\n", count_of(store.getWrittenKeys().getValue(), "key"));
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
  const bool has_versions = store.getKeep() != 0;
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
  return format_table(summary) + forms_text(store) + history_text(store) + written_keys_text(store) +
         writing_text(store) + hedging_text(store) + schema_text(store.getSerialization());
}

Table shard_table(wire::ShowStore::Reply::Reader shown) {
  // Any other store has as many partitions as the ring, which are too many for a row each.
  if (shown.getInfo().getKind() == wire::StoreInfo::Kind::SEARCHABLE) return searchable_shard_table(shown);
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
