#pragma once

#include <functional>
#include <shoal/result.hpp>

namespace shoal {

class WorkerPool;

/// Calls `job` with each number below `count`, on up to `threads` threads, of which the caller's is one.
/// A job is told which of them runs it, counted from 0. After a failure no further job starts.
Result<> run_in_parallel(std::size_t count, unsigned threads,
                         const std::function<Result<>(std::size_t index, unsigned worker)>& job);
/// The same, on threads that outlast the call. It does not wait for one that wakes after the last job.
Result<> run_in_parallel(WorkerPool& others, std::size_t count, unsigned threads,
                         const std::function<Result<>(std::size_t index, unsigned worker)>& job);

}  // namespace shoal
