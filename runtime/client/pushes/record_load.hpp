#pragma once

#include <shoal/pushes.capnp.h>

#include "runtime/client/pushes/file_job.hpp"

namespace shoal {

/// Writes the job's input, whatever files the request names, to a store that takes writes.
///
/// Input that can be read twice is checked first, so that a fault in it changes nothing.
Result<Message<wire::Load::Reply>> run_load(FileJob& job, wire::Load::Reader request);

}  // namespace shoal
