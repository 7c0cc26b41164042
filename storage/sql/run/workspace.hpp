#pragma once

#include <atomic>

#include "storage/base/in_parallel.hpp"
#include "storage/base/worker_pool.hpp"
#include "storage/forms/columns/scratch_file.hpp"
#include "storage/sql/run/query_limits.hpp"

namespace shoal {

/// Takes a batch on one of a query's threads.
using EmitRows = std::function<Result<>(const RowBatch& batch, unsigned worker)>;

/// A query's memory, disk and threads. Safe across threads.
///
/// Half of the memory is for rows that are stored, and is counted here. The other half is shared out by
/// fixed fractions among the operators, which spill when they have used theirs.
class Workspace {
 public:
  explicit Workspace(QueryLimits limits)
      : limits_(std::move(limits)), spill_(limits_.spill_folder, limits_.spill_bytes) {}

  const QueryLimits& limits() const { return limits_; }
  /// The thread that drives the query must be in a scope of it. for_each() sees to the others.
  ExpressionBudget& expressions() { return *expressions_; }
  ScratchFile& spill() { return spill_; }
  std::uint64_t spilled_bytes() const { return spill_.bytes_written(); }
  std::uint64_t spill_room() const {
    return spill_.bytes_max() - std::min(spill_.bytes_max(), spill_.bytes_used());
  }

  [[nodiscard]] bool try_reserve(std::uint64_t bytes);
  /// Takes room that may not be there, which makes stored rows spill sooner.
  void reserve(std::uint64_t bytes) { stored_bytes_ += bytes; }
  void release(std::uint64_t bytes) { stored_bytes_ -= bytes; }
  Error out_of_room() const;

  /// For the hash tables of the one join that is being run. It borrows what the cache does not use.
  std::uint64_t join_bytes_max() const { return limits_.memory_bytes / 4 + cache_room(); }
  /// For one thread's groups, or its rows to sort.
  std::uint64_t thread_bytes_max() const { return limits_.memory_bytes / 8 / limits_.threads; }

  // Only for the thread that drives the query.
  void add_cached(std::uint64_t bytes);
  void remove_cached(std::uint64_t bytes) { cached_bytes_ -= bytes; }
  std::uint64_t cache_room() const { return limits_.cache_bytes - cached_bytes_; }
  std::uint64_t cached_bytes_peak() const { return cached_bytes_peak_; }

  Result<> check_cancelled() const;

  /// As run_in_parallel(). A job must not call it again.
  Result<> for_each(std::size_t count,
                    const std::function<Result<>(std::size_t index, unsigned worker)>& job);

 private:
  QueryLimits limits_;
  ScratchFile spill_;
  std::shared_ptr<ExpressionBudget> expressions_ = limits_.make_expression_budget();
  std::atomic<std::uint64_t> stored_bytes_ = 0;

  std::uint64_t cached_bytes_ = 0;
  std::uint64_t cached_bytes_peak_ = 0;
  WorkerPool helpers_{"shoal-sql", limits_.threads - 1, thread_priority()};
};

}  // namespace shoal
