#pragma once

#include "actors/routing/one_replica_plan.hpp"
#include "actors/routing/packed.hpp"

namespace shoal {

/// The keys of one read of a pushed version, as they are dealt to nodes and answered.
class KeyBatches final : public OneReplicaPlan {
 public:
  using MakeRequest = std::function<Message<wire::ReadKeys>(const Keys&, ReadStamp)>;

  KeyBatches(ReplicaChoice& choice, const Keys& keys, std::uint32_t partitions, MakeRequest make);

  Request request(std::size_t batch, ReadStamp stamp) override;

  Message<wire::GetPacked::Reply> merge(std::uint64_t store_id, std::uint64_t version,
                                        std::uint64_t epoch) const;

  /// Those that were asked for with the values. Empty if no key has one.
  const Keys& states() const { return states_; }
  /// The latest of the clocks of the replicas that gave any, in Unix milliseconds.
  std::uint64_t time() const { return time_; }

 private:
  Result<> use(const ReadBatch& batch, const AnyMessage& answer) override;

  const Keys& keys_;
  MakeRequest make_;
  /// One node's answer for all the keys in order, which is passed on as it is.
  std::optional<Message<wire::GetPacked::Reply>> whole_;
  std::vector<Message<wire::ReadKeys::Reply>> replies_;
  FoundValues values_;
  Keys states_;
  std::uint64_t time_ = 0;
  std::size_t value_bytes_ = 0;
};

}  // namespace shoal
