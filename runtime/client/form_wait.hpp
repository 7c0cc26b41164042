#pragma once

#include <shoal/connection.hpp>

#include "runtime/client/job_reporter.hpp"

namespace shoal {

/// Blocks until a version has the forms that its store wants, or is no longer kept. A `version` of 0 is
/// whichever is live. `epoch` is that of the change that made them wanted.
///
/// It fails if the nodes cannot build them, or if the reporter cancels. They go on trying either way.
Result<> await_forms(const ClientSteps& steps, JobReporter& reporter, const std::string& store,
                     std::uint64_t version, std::uint64_t epoch);

}  // namespace shoal
