#pragma once

#include <shoal/connection.hpp>

#include "runtime/client/job_reporter.hpp"

namespace shoal {

/// Blocks until the store's retired versions have moved to history. `epoch` is that of the change that
/// retired them. A folder's nodes run only during a command, so nothing else would give them the time.
///
/// It cannot fail, since the versions stay on the ring and the nodes go on trying. If a move fails or stalls,
/// the reporter gets a notice and the wait ends.
void await_history(const ClientSteps& steps, JobReporter& reporter, const std::string& store,
                   std::uint64_t epoch);

}  // namespace shoal
