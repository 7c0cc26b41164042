#pragma once

#include <shoal/cluster.hpp>

namespace shoal {

/// Has this program be the nodes', and shows what is waited for.
StartOptions start_options();

}  // namespace shoal
