#pragma once

#include "actors/replication/open_replicas.hpp"
#include "storage/writes/searchable/searchable_shard.hpp"

namespace shoal {

// This node's share of a searchable store. These calls block.

/// Fails with `unavailable` if the node does not hold all of the shard.
Result<SearchableShard> open_shard(const NodeContext& node, const LocalReplica& replica,
                                   std::uint32_t partition);

/// If the live version is read from its files for want of IndexMemory, closes the store's other versions.
/// Then it closes a partition that fits, so that its next reader copies it.
void favour_live_base(const NodeContext& node, const WritableStore& store);

/// Whether each of these keys of the partition has a pushed record.
Result<std::vector<bool>> are_pushed(const NodeContext& node, const WritableStore& store,
                                     std::uint32_t partition, const Keys& keys);

/// The records that were pushed to a partition. Only for a shard that could be opened.
std::uint64_t pushed_records(const NodeContext& node, const WritableStore& store, std::uint32_t partition);

/// The pushed record of each key that has no state in `stored`, as a state. The others are left empty.
Result<std::vector<std::string>> read_pushed_states(const NodeContext& node, const WritableStore& store,
                                                    const Keys& keys, const Keys& stored);

/// If the error is damage, has the partition's pushed files verified, and fetched again if need be.
Error report_damage(const NodeContext& node, const WritableStore& store, std::uint32_t partition,
                    Error error);

}  // namespace shoal
