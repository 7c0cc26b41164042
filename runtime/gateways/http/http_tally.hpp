#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <string_view>

#include "storage/hedging/latency_histogram.hpp"

namespace shoal {

/// What the connections of an HTTP gateway have done.
struct HttpTally {
  std::uint64_t connections = 0;
  /// In bodies that are arriving or being handled, and in answers that have not been read.
  std::uint64_t held_bytes = 0;
  /// By the name of the route.
  std::map<std::string_view, std::map<unsigned, std::uint64_t>> statuses;
  std::map<std::string_view, LatencyHistogram> times;
};

/// Keeps it in a part for each event loop, so that loops meet only when it is read.
class HttpTallies {
 public:
  /// Safe across threads.
  class Part {
   public:
    void count_response(std::string_view route, unsigned status, std::chrono::nanoseconds time);

    std::atomic<std::uint64_t> connections = 0;
    std::atomic<std::uint64_t> held_bytes = 0;

   private:
    friend class HttpTallies;

    mutable std::mutex mutex_;
    HttpTally responses_;
  };

  /// Only before the first sum().
  Part& add_part() { return parts_.emplace_back(); }
  HttpTally sum() const;

 private:
  std::deque<Part> parts_;
};

}  // namespace shoal
