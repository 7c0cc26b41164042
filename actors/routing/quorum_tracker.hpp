#pragma once

#include "actors/routing/read_race.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {

/// Gathers a quorum for each of a request's items: which replicas to ask, and what they have said.
class QuorumTracker {
 public:
  using Batch = ReadBatch;

  /// `partitions` has the partition of each item.
  QuorumTracker(ClusterView& view, WritableStore store, const std::vector<std::uint32_t>& partitions);

  /// Counts a node as having answered for every item, unasked.
  void count(NodeId node);

  /// Chooses the best replicas that have not been asked, until `need` would be met if they answered.
  /// Gives the number of the first new batch.
  std::size_t widen(QuorumSize need) { return widen(need, false); }
  const std::vector<Batch>& batches() const { return batches_; }

  void answered(const Batch& batch, capnp::List<std::uint32_t>::Reader unfilled);
  void failed(const Batch& batch, const Error& error);

  bool meets(QuorumSize need) const;
  /// Whether it would, if all that have not failed answered.
  bool can_meet(QuorumSize need) const;
  /// Whether a replica knows of a later fence.
  bool is_stale() const;
  /// Why it does not: `stale` or `busy` if a replica said so, and otherwise `unavailable`.
  Error shortfall(QuorumSize need) const;

  /// Makes a batch's request.
  using Make = std::function<Request(const Batch&, ReadStamp)>;
  /// Uses a batch's answer, and gives the partitions that its node has yet to fill.
  using Take = std::function<Result<capnp::List<std::uint32_t>::Reader>(const Batch&, const AnyMessage&)>;

  /// Asks replicas until `need` is met, every one has failed or the deadline has passed. A hedge asks one
  /// replica more, and the quorum is the first to answer. Fails only with `too_large`, which no other replica
  /// would mend. Call it once, in place of widen().
  Task<Result<>> run(Actor& actor, QuorumSize need, const ReadTerms& terms, const Make& make,
                     const Take& take);

 private:
  class Plan;

  /// Each mask has a bit for each place in the partition's preference list.
  struct Poll {
    std::uint32_t partition = 0;
    std::uint32_t asked = 0;
    std::uint32_t counted = 0;
    std::uint32_t failed = 0;
    std::uint32_t slow = 0;
  };

  struct Standing {
    std::uint32_t rank = 0;
    bool is_suspect = false;
    bool lags = false;
  };

  Standing standing_of(NodeId node);
  std::uint32_t bit_of(const Poll& poll, NodeId node) const;
  bool is_met(const Poll& poll, QuorumSize need, std::uint32_t members) const;
  std::size_t widen(QuorumSize need, bool is_hedge);
  std::uint32_t choose(const Poll& poll, QuorumSize need, bool is_hedge);
  void set_slow(const Batch& batch, bool is_slow);

  ClusterView& view_;
  WritableStore store_;
  std::vector<Poll> polls_;
  std::vector<std::uint32_t> poll_of_item_;
  std::vector<Batch> batches_;
  std::map<NodeId, Error> failures_;
  /// Looked up once for each widening.
  std::vector<std::pair<NodeId, Standing>> standings_;
  /// Set while a read runs, which avoids the replicas that have been slow.
  Actor* reader_ = nullptr;
};

}  // namespace shoal
