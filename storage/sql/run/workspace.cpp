#include "storage/sql/run/workspace.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {

bool Workspace::try_reserve(std::uint64_t bytes) {
  const std::uint64_t stored = stored_bytes_ += bytes;
  if (stored <= limits_.memory_bytes / 2) return true;
  stored_bytes_ -= bytes;
  return false;
}

Error Workspace::out_of_room() const {
  return make_error(ErrorCode::failed, "the query needs more than its memory limit of {}, and {}\n{}",
                    format_size(limits_.memory_bytes),
                    limits_.spill_bytes == 0 ? "spilling is off" : "has no more room to spill",
                    limits_.is_reduced ? "Raise `memory` or `spill`. The node holds them to a share of its "
                                         "memory and of its free space, which other queries may be using."
                                       : "Raise `memory` or `spill`.");
}

void Workspace::add_cached(std::uint64_t bytes) {
  cached_bytes_ += bytes;
  cached_bytes_peak_ = std::max(cached_bytes_peak_, cached_bytes_);
}

Result<> Workspace::check_cancelled() const {
  if (limits_.is_cancelled && *limits_.is_cancelled)
    return Error{ErrorCode::failed, "the query was cancelled"};
  return {};
}

Result<> Workspace::for_each(std::size_t count,
                             const std::function<Result<>(std::size_t index, unsigned worker)>& job) {
  // A helper that is started now inherits this thread's cores.
  use_any_core();
  return run_in_parallel(helpers_, count, limits_.threads,
                         [&](std::size_t index, unsigned worker) -> Result<> {
                           SHOAL_TRY(check_cancelled());
                           // Gets may have begun to arrive, or stopped, since the last job.
                           avoid_reserved_core();
                           const ExpressionBudget::Scope scope(*expressions_);
                           return job(index, worker);
                         });
}

}  // namespace shoal
