#pragma once

#include "actors/replication/commit_queue.hpp"
#include "storage/base/packed_strings.hpp"
#include "storage/writes/update.hpp"

namespace shoal {

/// What a message that copies states takes, beside those and their keys.
inline constexpr std::size_t copy_overhead_bytes = 4096;

/// A client's write of some keys, as its coordinator applies it to the local replica.
class CoordinatedWrite final : public CommitQueue::Entry {
 public:
  /// Fails if the replica cannot take it. Nothing has then been changed.
  static Result<std::shared_ptr<CoordinatedWrite>> prepare(Actor& actor, const NodeContext& node,
                                                           const Message<wire::Coordinate>& request,
                                                           const LocalReplica& replica);

  CoordinatedWrite(const NodeContext& node, Message<wire::Coordinate> request, WritableStore store);

  Result<> admit() override;
  std::size_t key_count() const override { return keys.size(); }
  Result<> apply(ReplicaData::Transaction& transaction) override;

  std::uint32_t partition_of(std::size_t place) const {
    return digests_[place].partition(store.partitions());
  }

  const Message<wire::Coordinate> request;
  const WritableStore store;
  /// Whether it waits for every replica that is up, since any one of them answers searches unchecked.
  const bool awaits_all;
  QuorumSize reads;
  QuorumSize writes;
  Keys keys;
  /// Whether it has a condition or a transform.
  bool depends_on_read = false;
  /// Whether it depends on, or keeps, values that are there.
  bool needs_values = false;

  // From the read of a quorum, if there are peers.
  bool is_bare = false;
  PackedStrings peers_states;

  // Once it has been applied.
  Keys states;
  /// A transform's result.
  std::optional<std::string> made;

 private:
  Result<> apply_to(std::size_t place, std::string_view stored, std::string_view peers_state,
                    UpdateStamp stamp);
  Result<> check_growth(std::size_t bytes) const;

  const NodeContext& node_;
  std::optional<PushedBase> base_;
  UnixMs time_ = 0;
  std::vector<KeyDigest> digests_;
  PackedStrings encoded_;
  std::vector<KeySums> sums_;
  // Kept from key to key, for their room.
  KeyUpdate update_;
  KeyState state_;
  KeyState seen_;
};

}  // namespace shoal
