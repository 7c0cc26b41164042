#include "runtime/gateways/http/http_tally.hpp"

namespace shoal {

void HttpTallies::Part::count_response(std::string_view route, unsigned status,
                                       std::chrono::nanoseconds time) {
  const std::lock_guard lock(mutex_);
  ++responses_.statuses[route][status];
  responses_.times[route].add(time);
}

HttpTally HttpTallies::sum() const {
  HttpTally all;
  for (const Part& part : parts_) {
    all.connections += part.connections;
    all.held_bytes += part.held_bytes;
    const std::lock_guard lock(part.mutex_);
    for (const auto& [route, statuses] : part.responses_.statuses) {
      for (const auto& [status, count] : statuses) all.statuses[route][status] += count;
    }
    for (const auto& [route, times] : part.responses_.times) {
      LatencyHistogram& sum = all.times[route];
      for (std::size_t bucket = 0; bucket < LatencyHistogram::buckets; ++bucket) {
        if (times.count_in(bucket) > 0) sum.add(LatencyHistogram::start_of(bucket), times.count_in(bucket));
      }
    }
  }
  return all;
}

}  // namespace shoal
