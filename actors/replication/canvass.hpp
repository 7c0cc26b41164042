#pragma once

#include "actors/replication/writable_store.hpp"
#include "actors/serving/cluster_view.hpp"

namespace shoal {

/// Gathers a quorum for each of a request's items: which replicas to ask, and what they have said.
class Canvass {
 public:
  /// The items that one node is asked about, by their places in the request.
  struct Batch {
    NodeId node = 0;
    std::vector<std::uint32_t> items;
  };

  /// `partitions` has the partition of each item.
  Canvass(ClusterView& view, WritableStore store, const std::vector<std::uint32_t>& partitions);

  /// Counts a node as having answered for every item, unasked.
  void count(NodeId node);

  /// Chooses the best replicas that have not been asked, until `need` would be met if they answered.
  /// Gives the number of the first new batch.
  std::size_t widen(QuorumSize need);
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

  /// Asks replicas until `need` is met, every one has failed or the deadline has passed. A replica that is
  /// slow is not given up, but the next is asked as well. `make` gives the request for a batch, and `take` is
  /// given each answer. Fails only with `too_large`, which no other replica would mend.
  template <class T, class Make, class Take>
  Task<Result<>> run(Actor& actor, QuorumSize need, Time deadline, const Make& make, const Take& take);

 private:
  /// Each mask has a bit for each place in the partition's preference list.
  struct Poll {
    std::uint32_t partition = 0;
    std::uint32_t asked = 0;
    std::uint32_t counted = 0;
    std::uint32_t failed = 0;
    std::uint32_t slow = 0;
  };

  std::uint32_t bit_of(const Poll& poll, NodeId node) const;
  bool is_met(const Poll& poll, QuorumSize need, std::uint32_t members) const;
  std::uint32_t choose(const Poll& poll, QuorumSize need);
  void lose_patience();

  ClusterView& view_;
  WritableStore store_;
  std::vector<Poll> polls_;
  std::vector<std::uint32_t> poll_of_item_;
  std::vector<Batch> batches_;
  std::map<NodeId, Error> failures_;
};

template <class T, class Make, class Take>
Task<Result<>> Canvass::run(Actor& actor, QuorumSize need, Time deadline, const Make& make,
                            const Take& take) {
  constexpr Duration patience = 500ms;
  constexpr std::size_t timer = ~std::size_t{0};
  Answers answers(actor);
  std::size_t awaited = 0;
  for (bool is_timed = false; !meets(need);) {
    for (std::size_t index = widen(need); index < batches_.size(); ++index, ++awaited)
      answers.ask(index, view_.mailbox(batches_[index].node), make(batches_[index]), deadline);
    if (awaited == 0) break;
    if (store_.replicas(0).size() > need.replicas && !std::exchange(is_timed, true))
      answers.expect(timer, actor.now() + patience);
    const auto arrival = co_await answers;
    if (arrival.tag == timer) {
      is_timed = false;
      lose_patience();
      continue;
    }
    --awaited;
    const Batch& batch = batches_[arrival.tag];
    const auto reply = with_type<typename T::Reply>(arrival.answer);
    const Result<> taken = reply ? take(batch, *reply) : reply.error();
    if (!taken && taken.error().code == ErrorCode::too_large) co_return taken;
    taken ? answered(batch, (*reply)->getUnfilled()) : failed(batch, taken.error());
    if (!taken && taken.error().code == ErrorCode::stale) break;
  }
  co_return {};
}

}  // namespace shoal
