#pragma once

#include "storage/sql/plan/query_plan.hpp"
#include "storage/sql/run/query_limits.hpp"

namespace shoal {

/// What a query may have of stores' rows that have arrived, and that it has yet to accept.
inline constexpr std::uint64_t store_read_ahead_bytes_max = std::uint64_t{8} << 20;

/// What the queries of one node share. Safe across threads.
class QueryResources {
 public:
  explicit QueryResources(std::shared_ptr<MemoryPool> memory) : memory_(std::move(memory)) {}

 private:
  friend class QueryGrant;

  const std::shared_ptr<MemoryPool> memory_;
  std::mutex mutex_;
  std::uint64_t running_ = 0;
  std::uint64_t spill_bytes_ = 0;
};

/// The memory and disk that a node has set aside for one query, until this is destroyed.
///
/// A query's own limits are only a request. The first query gets at most half of what the node has for
/// queries, the second a third of what is left, the third a quarter, and so on. So there is room for many,
/// and for the text that their expressions make. A query that gets less than it asked for spills sooner. One
/// for whose least needs there is no room is `busy`, or `too_large` if there never could be.
class QueryGrant {
 public:
  QueryGrant(std::shared_ptr<QueryResources> resources, QueryLimits asked);
  QueryGrant(const QueryGrant&) = delete;
  ~QueryGrant();

  /// Reserves for the parser and the plan, and gives the limits to plan with.
  Result<QueryLimits> admit(std::string_view sql);

  /// Once, after admit(). Gives the limits to run with. `arriving_bytes_max` bounds the segments that are
  /// read ahead.
  Result<QueryLimits> start(const QueryPlan& plan, std::uint64_t arriving_bytes_max,
                            std::uint64_t free_disk_bytes);

 private:
  Result<> reserve(std::uint64_t bytes);

  std::shared_ptr<QueryResources> resources_;
  QueryLimits limits_;
  MemoryReservation memory_;
  bool is_running_ = false;
};

}  // namespace shoal
