#pragma once

#include "actors/versions/open_versions.hpp"
#include "actors/versions/protocols.hpp"

namespace shoal {

/// Works out the manifest of an incremental push, by having one replica of each partition that changes try
/// its patch. That replica keeps the patch for the transfer that follows. An error from `check` ends it.
Task<Result<std::shared_ptr<const Build>>> derive_build(Actor& actor, const NodeContext& node,
                                                        Message<wire::StartPush> start,
                                                        const std::function<Result<>()>& check);

}  // namespace shoal
