#pragma once

#include <shoal/local.hpp>

namespace shoal {

/// Has this program be the nodes', and shows what is waited for.
StartOptions start_options();

}  // namespace shoal
