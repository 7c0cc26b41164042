#pragma once

#include <shoal/scrub.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Reads all of the node's data, slowly and without end, and has what is damaged healed. When it is asked to,
/// it does the same at once and at full speed.
using Scrubber = Protocol<wire::Verify, wire::ShowProblems>;
std::unique_ptr<Scrubber> make_scrubber(const NodeContext& node);

}  // namespace shoal
