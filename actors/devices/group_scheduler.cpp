#include <algorithm>
#include <deque>

#include <shoal/errors.hpp>
#include "actors/devices/deliveries.hpp"
#include "actors/devices/device_stores.hpp"
#include "actors/devices/protocols.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/backoff.hpp"
#include "storage/base/limits.hpp"
#include "storage/objects/group_schedule.hpp"

namespace shoal {
namespace {

constexpr unsigned transfers_max = 4;
constexpr std::size_t tags_max = 4096;
constexpr std::size_t wants_max = 1'000'000;
/// A tag that is silent for this long has lost its node.
constexpr Duration tag_lease = 15s;
/// How long the device waits, at least, for a query that takes nothing.
constexpr Duration stall_patience = 2s;
constexpr Duration wait_max = 5s;
constexpr Duration restore_pause_min = 250ms;
constexpr Duration restore_pause_max = 60s;

/// Gives nothing if the object is in an archive class.
Result<std::optional<Delivery>> read_segment(DeviceStores& stores, const SegmentWant& want,
                                             std::uint32_t switches) {
  if (bytes_of(want) >= message_bytes_max)
    return Error{ErrorCode::too_large, "it is past the limit of 128 MiB"};
  SHOAL_LET(store, stores.of_group(want->getGroup()));
  std::span<char> room;
  const Delivery delivery = make_delivery(want, switches, room);
  const std::string_view identity = as_view(want->getIdentity());
  if (room.empty() && !identity.empty()) {
    SHOAL_TRY(check_identity(*store, want->getObject(), identity));
    return std::optional(delivery);
  }
  SHOAL_LET(state, store->read(want->getObject(), ranges_of(want), room, {.identity = identity}));
  return state == ObjectState::ready ? std::optional(delivery) : std::nullopt;
}

/// A group, and a name in it.
using GroupedObject = std::pair<std::uint32_t, std::string>;

Result<ObjectState> restore_object(DeviceStores& stores, const GroupedObject& object) {
  SHOAL_LET(store, stores.of_group(object.first));
  return store->restore(object.second);
}

class GroupSchedulerActor final : public GroupScheduler {
 public:
  explicit GroupSchedulerActor(std::shared_ptr<DeviceStores> stores)
      : stores_(std::move(stores)),
        switch_time_(std::chrono::milliseconds(stores_->device()->getSwitchMs())),
        schedule_(static_cast<SchedulingPolicy>(stores_->device()->getScheduler())) {}

  Reply<wire::WantSegments> handle(Message<wire::WantSegments> request, Time /*deadline*/) override {
    const std::uint64_t tag = request->getTag();
    if (queries_.size() >= tags_max && !queries_.contains(tag))
      co_return Error{ErrorCode::busy, "the device has too many queries"};
    const auto [entry, is_new] = queries_.try_emplace(tag, *this);
    TaggedQuery& query = entry->second;
    query.heard = now();
    if (is_new) start(watch(tag));
    if (query.wants.size() + request->getWants().size() > wants_max)
      co_return make_error(ErrorCode::too_large, "a query may ask a device for at most {} segments",
                           wants_max);
    for (const auto want : request->getWants()) {
      if (query.wants.emplace(want.getId(), request.part(want)).second)
        schedule_.add({tag, want.getId(), want.getGroup(), want.getRelation()});
    }
    dispatch();
    co_return Message<wire::WantSegments::Reply>();
  }

  Reply<wire::NextSegment> handle(Message<wire::NextSegment> request, Time /*deadline*/) override {
    const Time until = now() + std::min<Duration>(std::chrono::milliseconds(request->getWaitMs()), wait_max);
    for (;;) {
      TaggedQuery* query = find(request->getTag());
      if (query == nullptr)
        co_return Error{ErrorCode::stale, "the device's scheduler does not know the query"};
      // A proxy asks only while it lacks a segment, so one that was handed over has not reached it.
      if (query->wants.empty())
        co_return Error{ErrorCode::stale, "the device's scheduler has nothing left for the query"};
      query->heard = now();
      if (!request->getFull() && !query->ready.empty()) co_return hand_over(request->getTag(), *query);
      if (request->getFull() || now() >= until) co_return empty_delivery(query->archived.size());
      co_await query->delivered.wait(until);
    }
  }

  Reply<wire::ForgetSegments> handle(Message<wire::ForgetSegments> request, Time /*deadline*/) override {
    forget(request->getTag());
    co_return Message<wire::ForgetSegments::Reply>();
  }

  Reply<wire::ShowScheduler> handle(Message<wire::ShowScheduler> /*request*/, Time /*deadline*/) override {
    std::map<std::uint32_t, GroupTally> groups = tallies_;
    for (const auto& [group, count] : schedule_.waiting()) groups[group].waiting = count;
    co_return Message<wire::ShowScheduler::Reply>::build([&](wire::ShowScheduler::Reply::Builder out) {
      out.setHasActiveGroup(schedule_.active_group().has_value());
      out.setActiveGroup(schedule_.active_group().value_or(0));
      out.setIsSwitching(is_switching_);
      out.setSwitches(schedule_.switches());
      out.setQueries(queries_.size());
      fill_list(out.initGroups(groups.size()), groups, [](auto group, const auto& entry) {
        group.setNumber(entry.first);
        group.setWaiting(entry.second.waiting);
        group.setFetches(entry.second.fetches);
        group.setBytes(entry.second.bytes);
      });
    });
  }

 private:
  struct GroupTally {
    std::uint64_t waiting = 0;
    std::uint64_t fetches = 0;
    std::uint64_t bytes = 0;
  };

  struct TaggedQuery {
    explicit TaggedQuery(Actor& actor) : delivered(actor) {}

    bool is_full() const {
      return ahead_bytes >= read_ahead_bytes_max || ahead_segments >= read_ahead_segments_max;
    }

    std::map<std::uint32_t, SegmentWant> wants;
    /// The wants that wait for each object's restore. A Parquet file may have many.
    std::map<GroupedObject, std::set<std::uint32_t>> archived;
    std::deque<Delivery> ready;
    Condition delivered;
    /// Of what is ready, or being transferred.
    std::uint64_t ahead_bytes = 0;
    std::size_t ahead_segments = 0;
    std::uint32_t unreported_switches = 0;
    Time heard;
    Time last_moved;
    bool is_restoring = false;
  };

  /// Null if it has been forgotten, as it may be whenever a coroutine waits.
  TaggedQuery* find(std::uint64_t tag) {
    const auto found = queries_.find(tag);
    return found == queries_.end() ? nullptr : &found->second;
  }

  void forget(std::uint64_t tag) {
    if (TaggedQuery* query = find(tag)) query->delivered.notify();
    queries_.erase(tag);
    schedule_.remove(tag);
    dispatch();
  }

  Task<> watch(std::uint64_t tag) {
    while (const TaggedQuery* query = find(tag)) {
      if (now() > query->heard + tag_lease) co_return forget(tag);
      // Leaving costs a switch now and another later, so it is not done for less than that.
      if (query->is_full() && !query->ready.empty() &&
          now() > query->last_moved + std::max(stall_patience, 2 * switch_time_)) {
        schedule_.set_readiness(tag, GroupSchedule::Readiness::stalled);
        dispatch();
      }
      co_await sleep(1s);
    }
  }

  void count_ahead(std::uint64_t tag, TaggedQuery& query, const SegmentWant& want, int direction) {
    query.ahead_bytes += direction * bytes_of(want);
    query.ahead_segments += direction;
    query.last_moved = now();
    schedule_.set_readiness(
        tag, query.is_full() ? GroupSchedule::Readiness::full : GroupSchedule::Readiness::ready);
  }

  Delivery hand_over(std::uint64_t tag, TaggedQuery& query) {
    Delivery delivery = std::move(query.ready.front());
    query.ready.pop_front();
    count_ahead(tag, query, query.wants.extract(delivery->getId()).mapped(), -1);
    dispatch();
    return delivery;
  }

  void dispatch() {
    while (!is_switching_ && transfers_ < transfers_max) {
      if (const auto request = schedule_.take()) {
        start(transfer(request->query, request->id));
        continue;
      }
      const auto move = transfers_ == 0 ? schedule_.move_on() : GroupSchedule::Move::none;
      if (move == GroupSchedule::Move::none) return;
      if (move == GroupSchedule::Move::switch_group) start(switch_group());
    }
  }

  Task<> switch_group() {
    is_switching_ = true;
    for (auto& [tag, query] : queries_) query.unreported_switches += schedule_.is_visiting(tag);
    co_await sleep(switch_time_);
    is_switching_ = false;
    dispatch();
  }

  /// When an emulated device will have sent this many more bytes. All transfers share its bandwidth.
  Time pace(std::uint64_t bytes) {
    const std::uint64_t bandwidth = stores_->device()->getBandwidth();
    if (bandwidth == 0) return now();
    const std::chrono::duration<double> time(static_cast<double>(bytes) / static_cast<double>(bandwidth));
    return busy_until_ = std::max(busy_until_, now()) + std::chrono::duration_cast<Duration>(time);
  }

  Task<> transfer(std::uint64_t tag, std::uint32_t id) {
    TaggedQuery* query = find(tag);
    const SegmentWant want = query->wants.at(id);
    const std::uint32_t switches = std::exchange(query->unreported_switches, 0);
    count_ahead(tag, *query, want, 1);
    ++transfers_;
    const Time sent = pace(bytes_of(want));
    const auto read =
        co_await blocking(Workload::query, [&] { return read_segment(*stores_, want, switches); });
    if (sent > now()) co_await sleep(sent - now());
    --transfers_;
    if (read && *read) {
      ++tallies_[want->getGroup()].fetches;
      tallies_[want->getGroup()].bytes += bytes_of(want);
    }
    query = find(tag);
    if (query != nullptr && (!read || *read)) {
      query->ready.push_back(read ? **read : failed_delivery(want, read.error()));
      query->delivered.notify();
    } else if (query != nullptr) {
      count_ahead(tag, *query, want, -1);
      query->unreported_switches += switches;
      query->archived[{want->getGroup(), want->getObject()}].insert(id);
      if (!std::exchange(query->is_restoring, true)) start(restore(tag));
    }
    dispatch();
  }

  /// Asks for all of a query's archived objects, and puts each back in the schedule as it becomes ready.
  Task<> restore(std::uint64_t tag) {
    Backoff backoff(restore_pause_min, restore_pause_max);
    for (std::set<GroupedObject> asked; TaggedQuery* query = find(tag);) {
      const auto next = std::ranges::find_if(query->archived,
                                             [&](const auto& entry) { return !asked.contains(entry.first); });
      if (next != query->archived.end()) {
        const GroupedObject& object = *asked.insert(next->first).first;
        co_await restore_one(tag, object);
        continue;
      }
      asked.clear();
      co_await sleep(backoff.next());
      query = find(tag);
      if (query == nullptr || !query->archived.empty()) continue;
      query->is_restoring = false;
      break;
    }
  }

  Task<> restore_one(std::uint64_t tag, const GroupedObject& object) {
    const auto state = co_await blocking(Workload::query, [&] { return restore_object(*stores_, object); });
    TaggedQuery* query = find(tag);
    if (query == nullptr || (state && *state == ObjectState::archived)) co_return;
    const std::set<std::uint32_t> ids = std::move(query->archived.extract(object).mapped());
    if (state) {
      for (const std::uint32_t id : ids)
        schedule_.add({tag, id, object.first, query->wants.at(id)->getRelation()});
      co_return dispatch();
    }
    // One failure ends the query.
    const SegmentWant& want = query->wants.at(*ids.begin());
    count_ahead(tag, *query, want, 1);
    query->ready.push_back(failed_delivery(want, state.error()));
    query->delivered.notify();
  }

  std::shared_ptr<DeviceStores> stores_;
  Duration switch_time_;
  GroupSchedule schedule_;
  std::map<std::uint64_t, TaggedQuery> queries_;
  std::map<std::uint32_t, GroupTally> tallies_;
  unsigned transfers_ = 0;
  bool is_switching_ = false;
  Time busy_until_;
};

}  // namespace

std::unique_ptr<GroupScheduler> make_group_scheduler(std::shared_ptr<DeviceStores> stores) {
  return std::make_unique<GroupSchedulerActor>(std::move(stores));
}

}  // namespace shoal
