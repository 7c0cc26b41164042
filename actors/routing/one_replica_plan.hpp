#pragma once

#include "actors/routing/replica_choice.hpp"

namespace shoal {

/// A read that needs one replica's answer for each of its items.
class OneReplicaPlan : public ReadPlan {
 public:
  /// `partitions` has the partition of each item. Unless answers are `divisible`, one is used whole or not at
  /// all, so no item is answered twice.
  OneReplicaPlan(ReplicaChoice& choice, std::vector<std::uint32_t> partitions, bool divisible);

  const std::vector<ReadBatch>& batches() const final { return batches_; }
  bool has_choice() const final { return choice_.has_choice(); }
  bool is_over() const final { return unanswered_ == 0; }
  Result<> extend() final;
  void duplicate(std::size_t batch) final;
  void give_up_on(std::size_t batch) final;
  bool is_wanted(std::size_t batch) const final;
  Result<> take(std::size_t batch, const Result<AnyMessage>& answer) final;
  void forget(std::size_t batch) final;

 protected:
  ~OneReplicaPlan() = default;

  /// Takes a node's answer, and tells the ReplicaChoice of the partitions that it refused.
  virtual Result<> use(const ReadBatch& batch, const AnyMessage& answer) = 0;
  /// For each request(), whatever its outcome, and before use().
  virtual void ended(const ReadBatch& /*batch*/) {}
  virtual ReplicaChoice::Preference prefer(NodeId /*node*/, std::uint32_t /*partition*/) const { return {}; }

  ReplicaChoice& choice() const { return choice_; }
  std::uint32_t partition_of(std::uint32_t item) const { return partitions_[item]; }
  bool is_answered(std::uint32_t item) const { return items_[item].is_answered; }

 private:
  struct Item {
    bool is_answered = false;
    /// Its requests that are under way, and those of them that have not been given up.
    std::uint16_t open = 0;
    std::uint16_t expected = 0;
  };
  enum class Stage { expected, given_up, ended };

  /// Adds the item to a batch from `first` on, unless every replica that is left has it already.
  Result<> deal(std::uint32_t item, std::size_t first, bool is_hedge);
  void end(std::size_t batch);

  ReplicaChoice& choice_;
  std::vector<std::uint32_t> partitions_;
  bool divisible_;
  std::vector<Item> items_;
  std::size_t unanswered_;
  /// Items that may need another request.
  std::vector<std::uint32_t> loose_;
  std::vector<ReadBatch> batches_;
  std::vector<Stage> stages_;
};

/// Asks one replica of a partition, and gives its answer. `make` gives the request for a stamp.
Task<Result<AnyMessage>> ask_one_replica(Actor& actor, ReplicaChoice& choice, const ReadTerms& terms,
                                         std::uint32_t partition,
                                         const std::function<Request(ReadStamp)>& make);

}  // namespace shoal
