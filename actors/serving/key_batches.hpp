#pragma once

#include "actors/serving/failover.hpp"
#include "actors/serving/packed.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {

/// The keys of one read, as they are dealt to nodes and answered.
class KeyBatches {
 public:
  struct Batch {
    NodeId node;
    /// Whether it has a key that no other node is left to answer for.
    bool is_last = false;
    std::vector<std::uint32_t> indexes;
  };

  KeyBatches(const Keys& keys, std::uint32_t partitions);

  bool done() const { return unanswered_.empty(); }

  /// One batch for each node, of the keys that have no answer yet.
  Result<std::vector<Batch>> deal(Failover& failover);
  Keys keys_of(const Batch& batch) const;

  /// Takes a node's answer. What it could not answer is dealt again.
  Result<> record(const Batch& batch, const Answer<wire::ReadKeys>& reply, Failover& failover);

  Message<wire::GetPacked::Reply> merge(std::uint64_t store_id, std::uint64_t version,
                                        std::uint64_t epoch) const;

 private:
  std::uint32_t partition(std::uint32_t index) const { return digests_[index].partition(partitions_); }

  const Keys& keys_;
  std::uint32_t partitions_;
  std::vector<KeyDigest> digests_;
  std::vector<std::uint32_t> unanswered_;
  /// One node's answer for all the keys in order, which is passed on as it is.
  std::optional<Message<wire::GetPacked::Reply>> whole_;
  std::vector<Message<wire::ReadKeys::Reply>> replies_;
  FoundValues values_;
  std::size_t value_bytes_ = 0;
};

}  // namespace shoal
