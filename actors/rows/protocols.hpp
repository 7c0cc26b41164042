#pragma once

#include <shoal/rows.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

class PartitionSurveys;

/// Filters and projects this node's shards for queries, a page at a time.
using RowReader = Protocol<wire::SurveyRows, wire::ReadRows>;
/// A node's row readers share `surveys`.
std::unique_ptr<RowReader> make_row_reader(const NodeContext& node,
                                           std::shared_ptr<PartitionSurveys> surveys);

}  // namespace shoal
