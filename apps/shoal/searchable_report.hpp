#pragma once

#include "apps/shoal/store_report.hpp"

namespace shoal {

/// Fills in a searchable store's shards, which must be listed, and its totals. Each partition is counted at
/// its first replica that answers.
void add_searchable_shards(StoreReport& report, Runtime& runtime, const ClusterState& state);

Table searchable_shard_table(const std::vector<StoreReport::Shard>& shards);

/// "auto", "32" or "8,64,64".
std::string sample_rate_text(const Searchable& searchable);

/// Returns once every node that answers has built or deleted the layers for the store's pinned rates.
Result<> await_sample_rates(Runtime& runtime, const ClusterState& state, const std::string& name);

}  // namespace shoal
