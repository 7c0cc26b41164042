#pragma once

#include <chrono>
#include <mutex>
#include <shoal/operations.hpp>

namespace shoal {

/// Speaks to a JobObserver for work that runs on several threads, and remembers if it has cancelled.
class JobReporter {
 public:
  explicit JobReporter(JobObserver observer) : observer_(std::move(observer)) {}

  /// The observer hears of a new stage at once, and otherwise ten times a second at most.
  void progress(std::string_view stage, std::uint64_t done, std::uint64_t total, std::string detail = {});
  void notice(const std::string& text);

  /// Fails with the reason "cancelled" once the observer has asked to stop. It repeats the last progress if
  /// that is due, so that work which has no news can be cancelled too.
  Result<> check_wanted();

 private:
  void report_if_due();

  JobObserver observer_;
  std::mutex mutex_;
  std::string stage_;
  std::uint64_t done_ = 0;
  std::uint64_t total_ = 0;
  std::string detail_;
  std::chrono::steady_clock::time_point due_;
  bool is_cancelled_ = false;
};

}  // namespace shoal
