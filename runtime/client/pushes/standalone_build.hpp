#pragma once

#include <shoal/builds.capnp.h>

#include "runtime/client/pushes/file_job.hpp"

namespace shoal {

/// As build_version(), from the job's input.
Result<Message<wire::FinishedBuild>> run_standalone_build(FileJob& job, wire::BuildRequest::Reader request);

}  // namespace shoal
