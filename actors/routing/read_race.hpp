#pragma once

#include "actors/routing/cluster_view.hpp"
#include "storage/hedging/hedge_policy.hpp"
#include "storage/hedging/read_kind.hpp"

namespace shoal {

/// What decides when one read's requests are duplicated or given up.
struct ReadTerms {
  /// The store's id.
  std::uint64_t store = 0;
  HedgePolicy policy;
  ReadKind kind = ReadKind::lookup;
  Time deadline = never;
  /// How long a node that is alive may take before another is asked, whatever the budget.
  Duration patience = 500ms;
  /// For a read whose answer is not needed before that time.
  Time due = never;
  /// If set, it is asked a few times a second, and true ends the read.
  std::function<bool()> is_withdrawn;
};

/// The items that one node is asked about, by their places in the read, in rising order.
struct ReadBatch {
  NodeId node = 0;
  std::vector<std::uint32_t> items;
};

/// Goes in a request's route.
struct ReadStamp {
  std::uint64_t ticket = 0;
  bool is_hedge = false;

  template <class Route>
  void write(Route out) const {
    out.setTicket(ticket);
    out.setIsHedge(is_hedge);
  }
};

/// Whom one read asks for what, and what it makes of the answers. Batches are named by their numbers, and
/// each that is sent ends with one call of take() or forget().
class ReadPlan {
 public:
  virtual const std::vector<ReadBatch>& batches() const = 0;
  /// False if every replica is needed, so that none could stand in for another.
  virtual bool has_choice() const = 0;
  virtual bool is_over() const = 0;

  /// Adds batches for the items that too few replicas are expected to answer for. An error ends the read.
  virtual Result<> extend() = 0;
  /// Adds batches that ask other replicas for the same items, if there are any that are not in doubt.
  virtual void duplicate(std::size_t batch) = 0;
  /// Its answer is no longer expected, but is taken if it comes.
  virtual void give_up_on(std::size_t batch) = 0;
  /// Whether its answer could still be used.
  virtual bool is_wanted(std::size_t batch) const = 0;

  /// The race fills in the request's deadline, and where its answer goes.
  virtual Request request(std::size_t batch, ReadStamp stamp) = 0;
  /// An error ends the read.
  virtual Result<> take(std::size_t batch, const Result<AnyMessage>& answer) = 0;
  virtual void forget(std::size_t batch) = 0;

 protected:
  ~ReadPlan() = default;
};

/// Sends a plan's requests until it is over, or has nobody left to ask. Every kind of read is hedged here.
///
/// A request that is late is duplicated, within the store's budget. One whose node has gone silent, or has
/// used up the read's patience, is asked of another replica outside the budget. Either way the first answer
/// wins, and the requests that it leaves useless are withdrawn.
Task<Result<>> race(Actor& actor, ClusterView& view, const ReadTerms& terms, ReadPlan& plan);

}  // namespace shoal
