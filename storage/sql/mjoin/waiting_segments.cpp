#include "storage/sql/mjoin/waiting_segments.hpp"

#include <algorithm>

#include "storage/sql/mjoin/mjoin.hpp"

namespace shoal {
namespace {

/// Each take() goes through them all.
constexpr std::size_t waiting_segments_max = 1024;
/// The joins choose again what is due after this many, for each thread.
constexpr std::size_t taken_pages_max = 64;

}  // namespace

bool WaitingSegments::is_due(SegmentRequests::Reader reader) const {
  return joins_[reader.block]->is_due(reader.relation);
}

/// Attached objects are parsed whole, so each is scanned once, for all of its readers. A round of reissues
/// may need the whole cache to make progress.
bool WaitingSegments::can_keep(const Arrived& arrived) const {
  const std::uint64_t bytes = arrived.bytes.size();
  return !arrived.demand.is_reissued && !arrived.row_group && !arrived.demand.request.table->in_place &&
         waiting_.size() < waiting_segments_max &&
         cached_bytes_ + bytes <= workspace_.limits().cache_bytes / 2 && bytes <= workspace_.cache_room();
}

void WaitingSegments::add(Arrived arrived) {
  const bool may_wait =
      !std::ranges::all_of(arrived.demand.readers, std::bind_front(&WaitingSegments::is_due, this)) &&
      can_keep(arrived);
  if (may_wait) {
    if (!arrived.owner) {
      const auto copy = std::make_shared<const std::string>(arrived.bytes);
      arrived.bytes = *copy;
      arrived.owner = copy;
    }
    const std::uint64_t bytes = arrived.bytes.size();
    cached_bytes_ += bytes;
    workspace_.add_cached(bytes);
    const auto give_back = [this, bytes, owner = arrived.owner](const void*) {
      cached_bytes_ -= bytes;
      workspace_.remove_cached(bytes);
    };
    arrived.owner = std::shared_ptr<const void>(arrived.bytes.data(), give_back);
  }
  waiting_.push_back({std::move(arrived), may_wait});
}

std::optional<std::vector<WaitingSegments::Arrived>> WaitingSegments::take(bool is_forced) {
  std::vector<Arrived> due;
  std::size_t removed = 0;
  std::size_t pages = 0;
  for (auto next = waiting_.begin();
       next != waiting_.end() && pages < taken_pages_max * workspace_.limits().threads;) {
    SegmentRequests::Demand& demand = next->arrived.demand;
    std::vector<SegmentRequests::Reader> ready;
    removed += std::erase_if(demand.readers, [&](SegmentRequests::Reader reader) {
      MJoin& join = *joins_[reader.block];
      if (next->may_wait && !is_forced && !join.is_done() && !is_due(reader)) return false;
      if (join.review({reader.relation, demand.request.segment}, demand.first_row)) ready.push_back(reader);
      return true;
    });
    if (!ready.empty()) {
      due.emplace_back(next->arrived).demand.readers = std::move(ready);
      pages += demand.request.table->segments[demand.request.segment].page_rows.size();
    }
    next = demand.readers.empty() ? waiting_.erase(next) : std::next(next);
  }
  if (removed == 0) return {};
  return due;
}

}  // namespace shoal
