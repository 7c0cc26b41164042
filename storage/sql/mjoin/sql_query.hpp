#pragma once

#include "storage/sql/mjoin/segment_scans.hpp"
#include "storage/sql/mjoin/store_requests.hpp"
#include "storage/sql/mjoin/waiting_segments.hpp"

namespace shoal {

struct QueryCounts {
  std::uint64_t segments = 0;  ///< In the tables that the query reads.
  std::uint64_t requests = 0;
  std::uint64_t fetches = 0;
  std::uint64_t subplans_pruned = 0;
  std::uint64_t peak_cache_bytes = 0;
  std::uint64_t spilled_bytes = 0;
};

/// A running query. It says which segments and which rows of stores it wants, and is handed them in any
/// order.
///
/// It touches no device and no clock. Calls compute, on the caller's thread and others, and may use the local
/// disk. One thread uses it at a time. After an error it is of no more use.
class SqlQuery {
 public:
  /// Does all that needs no segment. Refuses a cache that is too small for one segment of each relation.
  static Result<std::unique_ptr<SqlQuery>> start(QueryPlan plan, QueryLimits limits, FetchStrategy strategy);
  ~SqlQuery();

  const std::vector<std::string>& names() const { return plan_.names; }
  std::vector<SqlType> types() const;
  const std::vector<std::string>& arrow_fields() const { return plan_.arrow_fields; }

  /// What it wants and has not yet asked for. Unless it is done, some request is always open after
  /// these two have been called in turn.
  std::vector<SegmentRequest> take_requests();
  std::vector<StoreRequest> take_store_requests() { return stores_.take(requests_.has_open()); }
  /// False once a request's rows have ended, or the rest of them are not needed.
  bool wants_store_rows(std::uint32_t id) const { return stores_.wants(id); }

  Result<> accept(std::span<const SegmentArrival> arrivals);
  Result<> accept_store_rows(std::span<const StoreArrival> arrivals);

  /// Whether all of its rows have been made. Requests that are still open need no answer.
  bool is_done() const;
  /// The next rows of the result, if there are any yet.
  Result<std::optional<RowBatch>> take_rows();
  bool has_rows() const { return !ready_.empty(); }

  QueryCounts counts() const;

 private:
  using Reader = SegmentRequests::Reader;

  SqlQuery(QueryPlan plan, QueryLimits limits, FetchStrategy strategy);

  Result<> emit(std::size_t block, const RowBatch& rows, unsigned worker);
  bool are_readers_satisfied(std::size_t block) const;
  Result<> scan_waiting();
  Result<> advance(bool is_pressed);

  QueryPlan plan_;
  Workspace workspace_;
  std::vector<std::unique_ptr<MJoin>> joins_;
  std::vector<std::vector<Reader>> readers_;  ///< Of each block's rows.
  SegmentRequests requests_;
  WaitingSegments waiting_{joins_, workspace_};
  std::uint64_t fetches_ = 0;
  SegmentScans scans_;
  StoreRequests stores_;
  StoredRows result_;
  RowParts ready_;
};

}  // namespace shoal
