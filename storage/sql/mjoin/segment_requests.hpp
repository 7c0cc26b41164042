#pragma once

#include <deque>
#include <map>

#include "storage/base/byte_range.hpp"
#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

class FetchedRanges;
class MJoin;
class SegmentReader;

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

/// Decides which segments a query asks for, and matches what arrives with those who wanted it.
class SegmentRequests {
 public:
  /// One relation of one block.
  struct Reader {
    std::size_t block;
    std::size_t relation;
  };
  /// A segment, and who may want it.
  struct Demand {
    SegmentRequest request;
    std::vector<Reader> readers;
    std::uint64_t first_row = 0;  ///< In its table.
    std::vector<ColumnId> columns;
    /// Whether the segments before it may rule it out, so that only a few are asked for at a time.
    bool is_paced = false;
    bool is_reissued = false;
  };
  /// A segment that has come whole.
  struct Arrived {
    Demand demand;
    std::string_view bytes;
    std::shared_ptr<const void> owner;
    std::shared_ptr<FetchedRanges> row_group;
    /// Made by its first scan, for all of them.
    std::shared_ptr<std::optional<SegmentReader>> reader;
  };

  /// The plan and its joins, one for each block, must outlive it.
  SegmentRequests(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins,
                  FetchStrategy strategy, std::uint64_t cache_bytes);

  /// Queues every segment that the blocks read. One demand serves all the blocks that read a table.
  void queue_demands(std::optional<std::size_t> only_block);
  /// What is wanted, and has not yet been asked for. If nothing else is open and it `may_reissue`, it asks
  /// again for what was evicted.
  std::vector<SegmentRequest> take(bool may_reissue);
  /// Has the joins prune what the rows so far rule out, of the paced segments that are next to be asked for.
  /// Gives whether there were any.
  bool prune_paced();
  bool has_open() const { return !open_.empty(); }
  /// The segments that these make whole.
  std::vector<Arrived> collect(std::span<const SegmentArrival> arrivals);

  /// In the tables that the query reads.
  std::uint64_t segments() const { return segments_; }
  std::uint64_t requested() const { return requested_; }

 private:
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
  /// By table and place, the Parquet files that a request checks without reading.
  using FileChecks = std::map<std::pair<const ColdTable*, std::uint32_t>, std::shared_ptr<Fetch>>;

  void start_reissue();
  void open_requests(Demand demand, FileChecks& checks, std::vector<SegmentRequest>& requests);

  const QueryPlan& plan_;
  const std::vector<std::unique_ptr<MJoin>>& joins_;
  FetchStrategy strategy_;
  /// Whether the smaller tables are sure to fit in the cache, so that the largest had best come last.
  bool is_roomy_;
  /// For each table, the number of each segment's first row.
  std::map<const ColdTable*, std::vector<std::uint64_t>> first_rows_;
  std::deque<Demand> queued_;
  std::map<std::uint32_t, OpenRequest> open_;
  std::uint32_t last_request_ = 0;
  std::uint64_t segments_ = 0;
  std::uint64_t requested_ = 0;
  std::uint64_t answered_ = 0;
};

}  // namespace shoal
