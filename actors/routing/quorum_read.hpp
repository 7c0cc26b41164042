#pragma once

#include <deque>

#include "actors/routing/quorum_tracker.hpp"
#include "storage/writes/key_state.hpp"

namespace shoal {

/// Keys' states, each merged from those that replicas gave.
class MergedStates {
 public:
  explicit MergedStates(std::size_t count) : states_(count) {}

  /// `state` must last as long as this does.
  Result<> add(std::size_t index, std::string_view state);

  /// Empty for a key that no replica has.
  const Keys& states() const { return states_; }

 private:
  Keys states_;
  std::deque<std::string> merged_;
};

/// One read of some keys from their replicas.
class QuorumRead {
 public:
  /// The keys must last as long as this does.
  QuorumRead(Actor& actor, ClusterView& view, const WritableStore& store, const Keys& keys);

  QuorumTracker& tracker() { return tracker_; }

  /// Has one of each key's replicas send its record in that version of a hybrid store too.
  void want_pushed(std::uint64_t version);

  /// As QuorumTracker::run(). With `bare`, values come back empty.
  Task<Result<>> ask(QuorumSize need, bool bare, ReadTerms terms);
  /// For the read that begins a write, which fails over and is not hedged.
  Task<Result<>> ask(QuorumSize need, bool bare, Time deadline);

  /// Sends the merged states to the replicas that gave older ones, and waits a while for them to be stored,
  /// so that a later read does not go back to what they replaced.
  Task<> repair(Time deadline);

  const Keys& states() const { return merged_.states(); }
  /// Each key's record, if a replica sent what the version has for it.
  const std::vector<std::optional<std::optional<std::string_view>>>& pushed() const { return pushed_; }
  /// The latest of the replicas' clocks.
  UnixMs time() const { return time_; }

 private:
  struct Heard {
    Message<wire::ReadStates::Reply> reply;
    std::size_t batch = 0;
    Keys states;
  };

  void ask_for_pushed(wire::ReadStates::Builder out, const ReadBatch& batch, QuorumSize need);
  Result<> take_pushed(wire::ReadStates::Reply::Reader reply, const ReadBatch& batch);

  Actor& actor_;
  ClusterView& view_;
  WritableStore store_;
  const Keys& keys_;
  QuorumTracker tracker_;
  MergedStates merged_;
  std::vector<Heard> heard_;
  UnixMs time_ = 0;
  std::uint64_t pushed_version_ = 0;
  std::vector<std::optional<std::optional<std::string_view>>> pushed_;
  /// How many replicas have been asked about each key.
  std::vector<std::uint8_t> asked_;
};

/// One page of a partition, merged from a quorum's. It has tombstones too.
struct MergedPage {
  std::vector<std::string> keys;
  std::vector<std::string> states;
  /// Empty at the partition's end.
  std::string resume;
  UnixMs time = 0;
};

Task<Result<MergedPage>> read_merged_page(Actor& actor, ClusterView& view, WritableStore store,
                                          std::uint32_t partition, std::string_view resume,
                                          const ReadTerms& terms);

}  // namespace shoal
