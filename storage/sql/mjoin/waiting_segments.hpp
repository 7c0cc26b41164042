#pragma once

#include <list>

#include "storage/sql/mjoin/segment_requests.hpp"
#include "storage/sql/run/workspace.hpp"

namespace shoal {

/// Segments that have arrived, and that some join has yet to scan.
///
/// A segment that comes before its join is ready for it waits as it was stored, which is far smaller than its
/// rows. It may then stream, and be filtered by the other relations' keys. Such segments take at most half of
/// the cache. One that finds no room is scanned at once.
class WaitingSegments {
 public:
  using Arrived = SegmentRequests::Arrived;

  /// Both must outlive it.
  WaitingSegments(const std::vector<std::unique_ptr<MJoin>>& joins, Workspace& workspace)
      : joins_(joins), workspace_(workspace) {}

  /// Unless it has an owner, its bytes must last until take() gives nothing.
  void add(Arrived arrived);
  /// Some that are due, each with only the readers that it is due for. If `is_forced`, all are due.
  /// Those that have been ruled out are dropped, so the list may be empty. There is none if nothing was due.
  std::optional<std::vector<Arrived>> take(bool is_forced);

 private:
  struct Waiting {
    Arrived arrived;
    bool may_wait = false;
  };

  bool is_due(SegmentRequests::Reader reader) const;
  bool can_keep(const Arrived& arrived) const;

  const std::vector<std::unique_ptr<MJoin>>& joins_;
  Workspace& workspace_;
  /// Of the cache. A segment gives its share back when its last scan has ended.
  std::uint64_t cached_bytes_ = 0;
  std::list<Waiting> waiting_;
};

}  // namespace shoal
