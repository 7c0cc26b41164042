#include "actors/shards/shard_queues.hpp"

#include <shoal/replication.capnp.h>

#include "actors/routing/packed.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

/// Not `busy`: an overload would then shut every replica out of searches at once.
bool is_storage_fault(ErrorCode code) {
  return code == ErrorCode::disk_full || code == ErrorCode::damaged || code == ErrorCode::failed;
}

class QueueCounter final : public Mailbox {
 public:
  QueueCounter(const NodeContext& node, std::shared_ptr<Mailbox> mailbox)
      : node_(node), mailbox_(std::move(mailbox)) {}

  void post(Request envelope) override {
    if (envelope.kind == capnp::typeId<wire::SearchShards>())
      count(envelope, envelope.body->as<wire::SearchShards>());
    if (envelope.kind == capnp::typeId<wire::ExtractPiece>())
      count(envelope, envelope.body->as<wire::ExtractPiece>());
    if (envelope.kind == capnp::typeId<wire::ReadStates>())
      count(envelope, envelope.body->as<wire::ReadStates>());
    if (envelope.kind == capnp::typeId<wire::MergeStates>())
      watch(envelope, envelope.body->as<wire::MergeStates>());
    mailbox_->post(std::move(envelope));
  }

 private:
  using Partitions = std::vector<std::uint32_t>;

  static Partitions partitions_of(wire::SearchShards::Reader request, std::uint32_t /*count*/) {
    Partitions partitions;
    for (const auto place : request.getPlaces()) partitions.push_back(place.getPartition());
    return partitions;
  }

  static Partitions partitions_of(wire::ExtractPiece::Reader request, std::uint32_t /*count*/) {
    return {request.getPartition()};
  }

  static Partitions partitions_of(wire::ReadStates::Reader request, std::uint32_t count) {
    // Enough to meet every partition that has a fair share of them.
    constexpr std::size_t keys_max = 64;
    Keys keys;
    if (!unpack_keys(request.getKeys(), keys)) return {};
    std::vector<KeyDigest> digests(std::min(keys.size(), keys_max));
    digests_of(std::span(keys).first(digests.size()), digests);
    Partitions partitions;
    for (const KeyDigest& digest : digests) partitions.push_back(digest.partition(count));
    return partitions;
  }

  template <class Body>
  std::shared_ptr<StoreShards> shards_of(Body request) const {
    auto shards = find_shards(node_, request.getRoute().getGeneration());
    if constexpr (requires { request.getBase().getStoreId(); }) {
      if (shards) return shards;
      shards = find_shards(node_, search_form_key(request.getBase().getStoreId()));
      if (shards && shards->build != request.getBase().getBuild()) return nullptr;
    }
    return shards;
  }

  template <class Body>
  void count(Request& envelope, Body request) const {
    const auto shards = shards_of(request);
    if (!shards) return;
    Partitions partitions = partitions_of(request, shards->gauges.size());
    std::ranges::sort(partitions);
    partitions.erase(std::unique(partitions.begin(), partitions.end()), partitions.end());
    partitions.erase(std::ranges::lower_bound(partitions, shards->gauges.size()), partitions.end());
    for (const std::uint32_t partition : partitions) {
      ++shards->gauges[partition].queue_length;
      ++shards->gauges[partition].requests;
    }
    shards->was_asked = true;
    envelope.reply_to =
        ReplyTo::calling([shards, partitions = std::move(partitions),
                          reply_to = std::move(envelope.reply_to)](Result<AnyMessage> answer) {
          for (const std::uint32_t partition : partitions) --shards->gauges[partition].queue_length;
          reply_to.send(std::move(answer));
        });
  }

  /// The miss is noted before the sender hears of it, and so before the write is acknowledged.
  void watch(Request& envelope, wire::MergeStates::Reader request) const {
    const auto shards = find_shards(node_, request.getRoute().getGeneration());
    if (!shards) return;
    envelope.reply_to =
        ReplyTo::calling([shards, reply_to = std::move(envelope.reply_to)](Result<AnyMessage> answer) {
          if (!answer && is_storage_fault(answer.error().code)) ++shards->misses;
          reply_to.send(std::move(answer));
        });
  }

  const NodeContext& node_;
  std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace

std::shared_ptr<StoreShards> find_shards(const NodeContext& node, std::uint64_t generation) {
  const auto stores = node.searchable.get();
  if (!stores) return nullptr;
  const auto found = stores->find(generation);
  return found == stores->end() ? nullptr : found->second;
}

std::shared_ptr<Mailbox> with_shard_queues(const NodeContext& node, std::shared_ptr<Mailbox> mailbox) {
  return std::make_shared<QueueCounter>(node, std::move(mailbox));
}

}  // namespace shoal
