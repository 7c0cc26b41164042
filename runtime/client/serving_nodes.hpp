#pragma once

#include "runtime/client/session.hpp"

namespace shoal {

/// Call it before long work. If a node in another process on this machine is serving gets, this process's
/// background threads leave it a core from then on.
void spare_serving_nodes(Session& session);

}  // namespace shoal
