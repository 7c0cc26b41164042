#include "bench/cluster/paced_reads.hpp"

#include <sys/prctl.h>

#include <algorithm>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <mutex>
#include <random>
#include <thread>

#include "bench/cluster/input.hpp"
#include "bench/support/records.hpp"

namespace shoal::bench {
namespace {

constexpr std::chrono::milliseconds read_interval{1};

/// Safe across threads.
class AnswerLog {
 public:
  void add(double seconds, const std::optional<Error>& failure) {
    const std::lock_guard lock(mutex_);
    seconds_.push_back(seconds);
    if (failure && failures_++ == 0) std::fprintf(stderr, "a read failed: %s\n", failure->message.c_str());
    added_.notify_one();
  }

  Latencies await(std::uint64_t reads) {
    std::unique_lock lock(mutex_);
    added_.wait(lock, [&] { return seconds_.size() == reads; });
    std::sort(seconds_.begin(), seconds_.end());
    return {seconds_[reads / 2] * 1e6, seconds_[reads * 99 / 100] * 1e6, reads, failures_};
  }

 private:
  std::mutex mutex_;
  std::condition_variable added_;
  std::deque<double> seconds_;
  std::uint64_t failures_ = 0;
};

std::optional<Error> find_fault(const Result<std::optional<std::string>>& answer, std::uint64_t record) {
  if (!answer) return answer.error();
  if (*answer == served_value(record)) return std::nullopt;
  return Error{ErrorCode::failed, "the value is missing or wrong for " + key_of(record)};
}

}  // namespace

Latencies read_paced(const Client& client, const std::function<bool()>& go_on) {
  // The usual 50 microseconds of slack would be added to every read, and pull any ratio towards 1.
  ::prctl(PR_SET_TIMERSLACK, 1);
  std::mt19937_64 random(std::random_device{}());
  const std::uint64_t records = record_count();
  AnswerLog log;
  std::uint64_t reads = 0;
  auto due = Clock::now();
  // A sender that has fallen behind still owes the reads that were due.
  do {
    const std::uint64_t record = random() % records;
    const std::string key = key_of(record);
    std::this_thread::sleep_until(due);
    client.get_async(store_name, key, [&log, due, record](const Result<std::optional<std::string>>& answer) {
      const double seconds = seconds_since(due);
      log.add(seconds, find_fault(answer, record));
    });
    ++reads;
    due += read_interval;
  } while (due < Clock::now() || go_on());
  ::prctl(PR_SET_TIMERSLACK, 0);
  return log.await(reads);
}

}  // namespace shoal::bench
