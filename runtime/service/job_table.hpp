#pragma once

#include <list>

#include "runtime/service/execution.hpp"

namespace shoal {

/// A job, or a change that is remembered in case its call is sent again. It is running or has lately ended.
struct JobRecord {
  /// Empty for a change.
  std::string id;
  const Operation* operation = nullptr;
  std::string subject;
  CallerToken caller;
  std::uint64_t call_id = 0;
  bool is_detached = false;
  std::int64_t started_unix = 0;
  std::shared_ptr<JobFeed> feed = std::make_shared<JobFeed>();

  /// When its follower last asked, or else when it began or ended.
  Time heard_at;
  /// Of the connection that it asked on.
  std::function<bool()> follower_has_left;
  /// Of the connection that the call came on. The last to ask may have been only an onlooker.
  std::function<bool()> caller_has_left;
  unsigned waiting_followers = 0;

  /// Set when it ends.
  std::optional<Result<AnyMessage>> result;
  std::uint64_t epoch = 0;
  /// Whether a follower has been sent the result.
  bool is_delivered = false;

  bool has_pages() const { return operation->page.getFields().size() > 0; }
  /// Whether the caller may see its progress, and cancel it. Only its own caller gets its output.
  bool is_visible_to(const CallerToken& viewer) const;
  void write_status(wire::JobStatus::Builder out, NodeId node) const;
};

/// The jobs of one node. Only its service actor uses it.
class JobTable {
 public:
  using Pointer = std::shared_ptr<JobRecord>;

  /// Ended jobs are forgotten early once their results take more than `bytes_max`.
  explicit JobTable(std::uint64_t bytes_max) : bytes_max_(bytes_max) {}

  void add(const Pointer& job);
  void finish(const Pointer& job, Result<AnyMessage> result, Time now);

  /// Fails with the reason "unknown_job", also for one that the caller may not see.
  Result<Pointer> find(std::string_view id, const CallerToken& viewer) const;
  /// What an earlier try of this call has begun, or null.
  Pointer find_earlier(const IncomingCall& call) const;

  /// The oldest first.
  const std::list<Pointer>& jobs() const { return jobs_; }
  std::size_t running_jobs() const;

  /// Cancels the jobs that have been abandoned, and forgets the old ones.
  void sweep(Time now);

 private:
  void make_room(std::list<Pointer>& records, std::size_t count_max) const;

  std::uint64_t bytes_max_;
  std::list<Pointer> jobs_;
  std::list<Pointer> changes_;
};

Error job_cancelled(std::string_view cause);

}  // namespace shoal
