#include "actors/versions/open_versions.hpp"

#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

Error lacks(const HeldVersion& version, std::uint32_t partition) {
  if (version.lost.contains(partition))
    return make_error(ErrorCode::damaged, "its files in {} are missing", version.folder);
  return make_error(ErrorCode::unavailable, "it lacks the partition");
}

}  // namespace

Result<std::shared_ptr<const Build>> Build::parse(std::string manifest_bytes, const Amendments& amendments) {
  SHOAL_LET(manifest, decode_manifest(manifest_bytes));
  for (const auto& [partition, chunks] : amendments) {
    if (partition >= manifest.partitions.size()) return invalid("the build has no partition {}", partition);
    manifest.partitions[partition] = chunks;
  }
  // Amendments must pass the checks that a manifest does.
  if (!amendments.empty()) SHOAL_TRY(decode_manifest(encode_manifest(manifest)));
  SHOAL_LET(decoder, make_value_decoder(manifest));
  auto build = std::make_shared<Build>();
  build->id = checksum(manifest_bytes);
  build->manifest_bytes = std::move(manifest_bytes);
  build->manifest = std::move(manifest);
  build->decoder = std::move(decoder);
  return std::shared_ptr<const Build>(std::move(build));
}

Result<const Partition*> HeldVersion::open(std::uint32_t partition) const {
  HeldPartition* held = partition < partitions.size() ? partitions[partition].get() : nullptr;
  if (held == nullptr) return lacks(*this, partition);
  if (const Partition* mapped = held->mapped.load(std::memory_order_acquire)) return mapped;
  const std::lock_guard lock(held->opening);
  if (!held->owner) {
    if (build->manifest.searchable())
      return invalid("the version is searchable. Use a newer release of Shoal.");
    SHOAL_LET(opened, Partition::open(folder, build->manifest, partition, held->replica, build->decoder,
                                      held->strictness));
    held->owner = std::move(opened);
    held->mapped.store(held->owner.get(), std::memory_order_release);
  }
  return held->owner.get();
}

Result<std::shared_ptr<const SearchablePartition>> HeldVersion::open_searchable(
    std::uint32_t partition) const {
  HeldPartition* held = partition < partitions.size() ? partitions[partition].get() : nullptr;
  if (held == nullptr) return lacks(*this, partition);
  const std::lock_guard lock(held->opening);
  if (!held->searchable) {
    SHOAL_LET(opened, SearchablePartition::open(folder, build->manifest, partition, held->replica));
    held->searchable = std::move(opened);
  }
  return held->searchable;
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find(wire::VersionName::Reader name) const {
  return find(as_view(name.getStore()), name.getNumber(), name.getBuild(), name.getStoreId());
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find(std::string_view name, std::uint64_t number,
                                                              std::uint64_t build,
                                                              std::uint64_t store_id) const {
  if (const auto store = stores.find(name); store != stores.end()) {
    if (const auto found = store->second.find(number); found != store->second.end()) {
      const HeldVersion& version = *found->second;
      if (!version.build) return version.problem;
      // A number is reused only until it is committed, so a committed one names its content too.
      if (build != 0 ? build == version.build->id : version.committed && version.store_id == store_id) {
        return found->second;
      }
    }
  }
  return make_error(ErrorCode::unavailable, "it does not hold the version");
}

}  // namespace shoal
