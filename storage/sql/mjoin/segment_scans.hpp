#pragma once

#include "storage/sql/mjoin/segment_requests.hpp"
#include "storage/sql/run/stored_rows.hpp"

namespace shoal {

struct SegmentPlace;

/// Reads the segments that have arrived, and streams their rows through the joins or finds them room in the
/// cache.
class SegmentScans {
 public:
  using Arrived = SegmentRequests::Arrived;

  /// `press` has the joins do all that they can with what they hold, so that some of it can be evicted.
  SegmentScans(const QueryPlan& plan, const std::vector<std::unique_ptr<MJoin>>& joins, Workspace& workspace,
               std::function<Result<>()> press);

  /// How many of them to scan together. At least one.
  std::size_t count_to_scan(std::span<const Arrived> arrived) const;
  Result<> scan(std::span<Arrived> arrived);

 private:
  using Reader = SegmentRequests::Reader;
  using Demand = SegmentRequests::Demand;
  struct Scan;

  Result<> open_reader(Scan& scan) const;
  Result<> scan_page(Scan& scan, std::size_t page, unsigned worker);
  Result<std::unique_ptr<RowPart>> set_aside(Scan& scan, std::size_t reader, RowBatch prepared);
  Result<> end_scan(Scan& scan);
  Result<> admit(std::size_t block, SegmentPlace place, RowParts parts);
  Result<bool> evict(const MJoin& for_join, SegmentPlace arrival, bool may_drop);

  const std::vector<std::unique_ptr<MJoin>>& joins_;
  Workspace& workspace_;
  std::function<Result<>()> press_;
  /// Of the rows that the scans under way have set aside in memory.
  std::atomic<std::uint64_t> scanned_bytes_ = 0;
  /// For each relation of each block, the most that one of its segments has needed of the cache.
  std::vector<std::vector<std::uint64_t>> largest_segments_;
};

}  // namespace shoal
