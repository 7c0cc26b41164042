#pragma once

#include <shoal/jobs.capnp.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <shoal/operations.hpp>

#include "actors/kit/request.hpp"

namespace shoal {

/// What passes between a running handler and whoever follows it: progress, notices and pages one way, and
/// cancellation the other. Notices and pages are numbered together from 0, and kept until they are
/// acknowledged. Safe across threads.
class JobFeed {
 public:
  // For the handler. Those that give a bool give false once the job has been cancelled.

  bool report(const JobProgress& progress);
  /// Drops the notice if too many are waiting.
  void add_notice(std::string text);
  /// Blocks while too many bytes are waiting.
  bool add_page(capnp::AnyStruct::Reader page);
  Result<> check_wanted() const;

  // For the service.

  /// The first cause stands.
  void cancel(const Error& cause);
  /// Wakes those who wait, now and from now on.
  void close();
  /// Answers `waiter` once there is an item numbered `after` or later, or the feed has closed.
  void await_news(std::uint64_t after, ReplyTo waiter, Time deadline);
  /// Forgets the items before that number.
  void acknowledge(std::uint64_t after);

  /// Of all items so far.
  std::uint64_t count() const;
  /// Of the items that have been acknowledged.
  std::uint64_t forgotten() const;
  /// Of the items that have not.
  std::size_t waiting_bytes() const;
  /// Whether a page would have to wait.
  bool is_full() const;

  void write_progress(wire::JobStatus::Builder out) const;
  /// All the items that have not been acknowledged.
  void write_items(wire::ShowJob::Reply::Builder out) const;

 private:
  struct Item {
    std::string notice;
    std::optional<Message<wire::ShowJob::Output>> page;
    std::size_t bytes = 0;
  };

  struct Waiter {
    ReplyTo reply_to;
    Time deadline;
  };

  bool lacks_room() const;
  void append(Item item);
  void wake_waiters();

  mutable std::mutex mutex_;
  std::condition_variable has_room_;
  std::deque<Item> items_;
  /// The number of the first of those.
  std::uint64_t first_ = 0;
  std::size_t bytes_ = 0;
  std::vector<Waiter> waiters_;
  std::optional<Error> cancellation_;
  bool is_closed_ = false;

  std::string stage_;
  std::uint64_t done_ = 0;
  std::uint64_t total_ = 0;
  std::string detail_;
};

}  // namespace shoal
