#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/shards/store_shard.hpp"

namespace shoal {

/// This node's shards of a store's live version, as the layer keeper looks at them: with no read barrier, and
/// whatever the other replicas have. Calls block.
class LiveShards {
 public:
  /// `writes.data` is null to leave the store's writes out. The store must outlive this.
  LiveShards(const NodeContext& node, std::string_view name, const Store& store, StoreShard::Writes writes);

  /// The partitions that the node is a replica of, and the rate that is pinned for each, or 0.
  std::map<std::uint32_t, std::uint32_t> pinned_rates() const;

  /// With the search form for its base, or with none if the version has no such form. These fail with
  /// `unavailable` if the node does not hold all of the shard.
  Result<StoreShard> open_indexed(std::uint32_t partition) const;
  Result<std::uint64_t> count_records(std::uint32_t partition) const;

  /// If the search form is read from its files for want of IndexMemory, closes that of the store's other
  /// versions. Then it closes a partition that fits, so that its next reader copies it.
  void favour_in_memory() const;

 private:
  /// Null if the version has none of those forms.
  Result<std::shared_ptr<const HeldVersion>> find_base(std::uint32_t partition,
                                                       std::span<const FormKind> preference) const;
  Result<StoreShard> open(const HeldVersion* base, std::uint32_t partition) const;

  const NodeContext& node_;
  const Store& store_;
  const Version* live_;
  Message<wire::VersionName> name_;
  StoreShard::Writes writes_;
};

}  // namespace shoal
