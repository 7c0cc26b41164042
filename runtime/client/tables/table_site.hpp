#pragma once

#include <shoal/local_work.hpp>

#include "runtime/client/job_reporter.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {

/// Where the work of changing a table is done: on a node, or in its caller's process.
class TableSite {
 public:
  /// With no pool, memory has no limit.
  explicit TableSite(const LocalWork& how, const std::shared_ptr<MemoryPool>& pool = nullptr)
      : work(how), reporter(how.observer), pool_(pool), reserved_(pool) {}

  const LocalWork work;
  JobReporter reporter;
  /// Random, or 0 to draw one. A change that is made again with the same id is applied once.
  std::uint64_t id = 0;

  std::function<void(const std::string&)> notify() {
    return [this](const std::string& notice) { reporter.notice(notice); };
  }

  /// As much of `wanted` as leaves half of the pool to others.
  std::uint64_t fair_share(std::uint64_t wanted) const;

  /// Replaces the memory that the work holds. Safe across threads. Fails with `busy` if the node has no room
  /// now, and with `too_large` and the remedy if it never could.
  Result<> reserve(std::uint64_t bytes, std::string_view remedy);

 private:
  std::shared_ptr<MemoryPool> pool_;
  std::mutex mutex_;
  MemoryReservation reserved_;
};

}  // namespace shoal
