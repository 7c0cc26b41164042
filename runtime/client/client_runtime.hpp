#pragma once

#include <shoal/client.hpp>

#include "runtime/process/runtime.hpp"

namespace shoal {

/// In the options' actor system, with their token or certificates.
Result<std::shared_ptr<Runtime>> make_client_runtime(const ClientOptions& options);

}  // namespace shoal
