#pragma once

#include "runtime/client/job_reporter.hpp"
#include "runtime/service/operation_context.hpp"

namespace shoal {

// A job that reads files on a node takes its memory from the same pool as queries do.

/// How much one such job may use.
std::uint64_t build_memory_bytes(const NodeContext& node);

/// Waits until few enough of them are running, and that memory is free. The slot lasts as long as what it
/// gives. Fails if the job is cancelled meanwhile.
Result<std::shared_ptr<void>> take_build_slot(OperationContext& context, JobReporter& reporter);

}  // namespace shoal
