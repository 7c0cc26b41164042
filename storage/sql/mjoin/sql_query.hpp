#pragma once

#include <deque>
#include <map>

#include "storage/base/byte_range.hpp"
#include "storage/sql/plan/query_plan.hpp"
#include "storage/sql/run/stored_rows.hpp"

namespace shoal {

class FetchedRanges;
class MJoin;
struct SegmentPlace;

enum class FetchStrategy {
  skipper,  ///< Ask for everything at once, and let the device choose the order.
  pull,     ///< Ask for one segment at a time, in the plan's order.
};

/// Parts of a segment's object that a query wants. A large row group of Parquet takes several requests. One
/// with no ranges asks only whether a Parquet file is still the same.
struct SegmentRequest {
  std::uint32_t id = 0;  ///< Never used twice by one query.
  ColdTablePointer table;
  std::size_t segment = 0;
  /// Numbers the query's tables. MJoin progresses best if a device takes them in turn.
  std::uint32_t relation = 0;
  std::vector<ByteRange> ranges;

  /// Names it in an error.
  std::string place() const;
};

struct SegmentArrival {
  std::uint32_t id = 0;
  std::string_view bytes;  ///< Of the ranges, one after another.
  /// Keeps the bytes alive. Without it, those that are needed later are copied.
  std::shared_ptr<const void> owner;
};

struct QueryCounts {
  std::uint64_t segments = 0;  ///< In the tables that the query reads.
  std::uint64_t requests = 0;
  std::uint64_t fetches = 0;
  std::uint64_t subplans_pruned = 0;
  std::uint64_t peak_cache_bytes = 0;
  std::uint64_t spilled_bytes = 0;
};

/// A running query. It says which segments it wants, and is handed them in any order.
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

  /// What it wants and has not yet asked for. Unless it is done, some request is always open after this.
  std::vector<SegmentRequest> take_requests();
  Result<> accept(std::span<const SegmentArrival> arrivals);

  /// Whether all of its rows have been made. Requests that are still open need no answer.
  bool is_done() const;
  /// The next rows of the result, if there are any yet.
  Result<std::optional<RowBatch>> take_rows();
  bool has_rows() const { return !ready_.empty(); }

  QueryCounts counts() const;

 private:
  /// One relation of one block.
  struct Reader {
    std::size_t block;
    std::size_t relation;
  };
  /// A segment, and who may want it.
  struct Demand {
    SegmentRequest request;
    std::vector<Reader> readers;
    std::vector<ColumnId> columns;
  };
  /// The requests that must all be answered before some demands can be met.
  struct Fetch {
    /// Several only if they are of one Parquet file, and need none of its bytes.
    std::vector<Demand> demands;
    std::size_t unanswered = 0;
    std::shared_ptr<FetchedRanges> row_group;
  };
  struct OpenRequest {
    std::shared_ptr<Fetch> fetch;
    std::vector<ByteRange> ranges;
  };
  /// A segment that has come whole.
  struct Arrived {
    Demand demand;
    std::string_view bytes;
    std::shared_ptr<FetchedRanges> row_group;
  };
  /// By table and place, the Parquet files that a request checks without reading.
  using FileChecks = std::map<std::pair<const ColdTable*, std::uint32_t>, std::shared_ptr<Fetch>>;
  struct Scan;

  SqlQuery(QueryPlan plan, QueryLimits limits, FetchStrategy strategy);

  Result<> emit(std::size_t block, const RowBatch& rows, unsigned worker);
  bool are_readers_satisfied(std::size_t block) const;
  void queue_demands(std::optional<std::size_t> only_block);
  void start_reissue();
  void open_requests(Demand demand, FileChecks& checks, std::vector<SegmentRequest>& requests);
  std::vector<Arrived> collect(std::span<const SegmentArrival> arrivals);
  std::size_t count_to_scan(std::span<const Arrived> arrived) const;
  Result<> scan(std::span<Arrived> arrived);
  Result<> open_reader(Scan& scan) const;
  Result<> scan_page(Scan& scan, std::size_t page, unsigned worker);
  Result<std::unique_ptr<RowPart>> set_aside(Scan& scan, std::size_t reader, RowBatch prepared);
  Result<> end_scan(Scan& scan);
  Result<> admit(std::size_t block, SegmentPlace place, RowParts parts);
  Result<bool> evict(const MJoin& for_join, SegmentPlace arrival, bool may_drop);
  Result<> advance(bool is_pressed);

  QueryPlan plan_;
  FetchStrategy strategy_;
  Workspace workspace_;
  std::vector<std::unique_ptr<MJoin>> joins_;
  std::vector<std::vector<Reader>> readers_;  ///< Of each block's rows.
  /// For each table, the number of each segment's first row.
  std::map<const ColdTable*, std::vector<std::uint64_t>> first_rows_;
  std::deque<Demand> queued_;
  std::map<std::uint32_t, OpenRequest> open_;
  std::uint32_t last_request_ = 0;
  /// Of the rows that the scans under way have set aside in memory.
  std::atomic<std::uint64_t> scanned_bytes_ = 0;
  /// For each relation of each block, the most that one of its segments has needed of the cache.
  std::vector<std::vector<std::uint64_t>> largest_segments_;
  StoredRows result_;
  RowParts ready_;
  QueryCounts counts_;
};

}  // namespace shoal
