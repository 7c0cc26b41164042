#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

using HistoryStepBuilder = wire::Change::HistoryStep::Builder;

/// One retired version.
struct RetiredName {
  std::string store;
  std::uint64_t store_id = 0;
  std::uint64_t version = 0;

  /// Null if the catalog has no such version, or has it without a retirement.
  const Version* find(const Catalog& catalog) const;
  Message<wire::VersionName> with_build(std::uint64_t build) const;
};

/// The change for a step that this node takes. `fill` may be empty.
Message<wire::Change> history_change(Actor& actor, const NodeContext& node, const RetiredName& name,
                                     wire::Change::HistoryStep::Step step,
                                     const std::function<void(HistoryStepBuilder)>& fill = {});

/// Returns once the node's catalog has it. `conflict` means that the catalog has moved on.
Task<Result<>> commit_history_change(Actor& actor, const NodeContext& node, Message<wire::Change> change);

/// The node's catalog, once it is of that epoch at least.
Task<Result<CatalogPointer>> await_catalog_of(Actor& actor, const NodeContext& node, std::uint64_t epoch);

/// Unix seconds. If only one of the clocks that it comes from is wrong, the true time is between the two.
struct AgreedTime {
  std::int64_t earliest = 0;
  std::int64_t latest = 0;
};

/// The middle of some clocks' readings, of which there is at least one.
AgreedTime agree_on_time(std::vector<std::int64_t> readings);

/// Fails unless most voters answer.
Task<Result<AgreedTime>> read_voters_clocks(Actor& actor, const NodeContext& node);

}  // namespace shoal
