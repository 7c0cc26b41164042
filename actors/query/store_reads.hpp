#pragma once

#include "actors/kit/condition.hpp"
#include "actors/query/key_lookup.hpp"
#include "actors/query/partition_run.hpp"

namespace shoal {

/// One query's requests to the replicas of its stores. It is a member of the query's actor.
class StoreReads {
 public:
  StoreReads(Actor& actor, const NodeContext& node) : actor_(actor), node_(node) {}

  /// Finds a store's columns as they are now. It does not survey again what `known` has of the pushed
  /// records, unless that is null.
  Task<Result<StoreColumnsPointer>> survey(std::shared_ptr<StoreVisit> visit, StoreColumnsPointer known);

  /// Begins to read rows in the background. `doubted` is as for a KeyLookup.
  void start(const StoreRequest& request, const std::shared_ptr<StoreVisit>& visit,
             StoreColumnsPointer doubted);
  /// Stops the reads whose ids are no longer wanted.
  void keep_only(const std::function<bool(std::uint32_t id)>& is_wanted);
  /// Stops everything, and forgets what has arrived.
  void stop();
  /// The same, and later surveys fail at once.
  void close();

  /// Whether more is to come, or is waiting to be taken.
  bool is_reading() const { return !reads_.empty(); }
  /// What has arrived, or the failure of a read. Call release() once it has been used.
  Result<std::vector<StoreArrival>> take();
  void release();
  /// Returns once there is something to take, after stop(), or at the deadline.
  Task<> wait(Time deadline);

  /// Counted in partitions and gets.
  std::uint64_t requested() const { return requested_; }
  std::uint64_t fetched() const { return fetched_; }

 private:
  struct Survey;
  struct Read;

  Task<> run_survey(std::shared_ptr<Survey> survey, PartitionRun run);
  Task<> run_scan(std::shared_ptr<Read> read, PartitionRun run);
  Task<> run_lookup(std::shared_ptr<Read> read, KeyLookup lookup);

  /// Waits until a reply of about that size may be asked for, and counts it as in flight.
  Task<> await_room(std::uint64_t bytes, const bool& is_stopped);
  void end_flight(std::uint64_t bytes);
  void deliver(Read& read, std::vector<StoreArrival::Page> pages, std::uint64_t bytes, bool ends_run);
  void fail(const Read& read, const Error& error);

  Actor& actor_;
  const NodeContext& node_;
  std::shared_ptr<Survey> survey_;
  std::map<std::uint32_t, std::shared_ptr<Read>> reads_;
  std::vector<StoreArrival> arrived_;
  std::optional<Error> failure_;
  bool is_closed_ = false;
  std::uint64_t flying_bytes_ = 0;
  std::uint64_t arrived_bytes_ = 0;
  std::uint64_t taken_bytes_ = 0;
  std::uint64_t requested_ = 0;
  std::uint64_t fetched_ = 0;
  Condition has_news_{actor_};
  Condition has_room_{actor_};
};

}  // namespace shoal
