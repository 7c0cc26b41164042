#include "actors/shards/live_shards.hpp"

#include <array>

#include <shoal/errors.hpp>
#include "actors/catalog/form_rules.hpp"
#include "actors/replication/pushed_records.hpp"
#include "storage/forms/search/index/index_memory.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

/// Partitions that are being opened are passed over.
template <class Visit>
void visit_open_indexes(const HeldVersion& form, const Visit& visit) {
  for (const auto& partition : form.partitions) {
    if (!partition) continue;
    const std::unique_lock lock(partition->opening, std::try_to_lock);
    if (lock && dynamic_cast<const SearchablePartition*>(partition->reader.get())) visit(partition->reader);
  }
}

}  // namespace

LiveShards::LiveShards(const NodeContext& node, std::string_view name, const Store& store,
                       StoreShard::Writes writes)
    : node_(node),
      store_(store),
      live_(store.find_version(store.live)),
      name_(Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
        out.setStore(std::string(name));
        out.setStoreId(store.id);
        out.setNumber(store.live);
        out.setBuild(live_ != nullptr ? live_->build : 0);
      })),
      writes_(std::move(writes)) {}

std::map<std::uint32_t, std::uint32_t> LiveShards::pinned_rates() const {
  std::map<std::uint32_t, std::uint32_t> rates;
  for (std::uint32_t partition = 0; partition < store_.placement->size(); ++partition) {
    const std::vector<NodeId>& nodes = (*store_.placement)[partition];
    const auto place = std::ranges::find(nodes, node_.settings.id);
    if (place != nodes.end()) rates[partition] = store_.pinned_rate(place - nodes.begin());
  }
  return rates;
}

Result<StoreShard> LiveShards::open_indexed(std::uint32_t partition) const {
  static constexpr std::array only_search{FormKind::search};
  SHOAL_LET(base, find_base(partition, only_search));
  return open(base.get(), partition);
}

Result<std::uint64_t> LiveShards::count_records(std::uint32_t partition) const {
  static constexpr std::array quickest_by_key{FormKind::lookup, FormKind::search, FormKind::columns};
  SHOAL_LET(base, find_base(partition, quickest_by_key));
  SHOAL_LET(shard, open(base.get(), partition));
  auto records = shard.count_records(base ? base->build->manifest.partition_records(partition) : 0);
  return records || !base ? records : report_damage(node_, *base, partition, records.error());
}

void LiveShards::favour_in_memory() const {
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) return;
  const auto indexed = open_versions->find_form(*name_, FormKind::search);
  if (!indexed) return;
  bool is_short = false;
  bool has_closed = false;
  visit_open_indexes(**indexed, [&](auto& partition) {
    const std::uint64_t bytes = static_cast<const SearchablePartition&>(*partition).segments().mapped_bytes();
    is_short |= bytes > 0;
    if (bytes > 0 && bytes <= IndexMemory::room() && !std::exchange(has_closed, true)) partition = nullptr;
  });
  if (!is_short) return;
  for (const auto& [number, form] : open_versions->stores.at((*indexed)->store)) {
    if (number != store_.live) visit_open_indexes(*form, [](auto& partition) { partition = nullptr; });
  }
}

Result<std::shared_ptr<const HeldVersion>> LiveShards::find_base(std::uint32_t partition,
                                                                 std::span<const FormKind> preference) const {
  const auto is_there = [&](FormKind kind) { return live_->find_form(kind) != nullptr; };
  if (live_ == nullptr || std::ranges::none_of(preference, is_there))
    return std::shared_ptr<const HeldVersion>();
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
  return open_versions->find_best(*name_, partition, preference);
}

Result<StoreShard> LiveShards::open(const HeldVersion* base, std::uint32_t partition) const {
  if (writes_.data && !writes_.data->ledger()->is_whole(partition))
    return make_error(ErrorCode::unavailable, "it lacks the partition");
  Result<std::shared_ptr<const PartitionReader>> reader = std::shared_ptr<const PartitionReader>();
  if (base != nullptr) reader = base->reader(partition);
  if (!reader) return report_damage(node_, *base, partition, reader.error());
  return StoreShard(*reader, syntax_of(store_, live_), writes_, partition);
}

}  // namespace shoal
