#pragma once

#include <shoal/reads.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Answers a scan by release 0.1, to which every store with versions is read-only and in the form that was
/// pushed. It is given whichever form there is, and the writes on the live version.
Reply<wire::ReadPage> read_early_page(Actor& actor, const NodeContext& node, Message<wire::ReadPage> request,
                                      Time deadline);

}  // namespace shoal
