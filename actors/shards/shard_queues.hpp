#pragma once

#include <shoal/search.capnp.h>

#include <algorithm>
#include <map>

#include "actors/catalog/node_context.hpp"

namespace shoal {

/// What a node's actors share about its shards of one store's search form. Safe across threads.
struct StoreShards {
  struct Gauge {
    /// Requests that have arrived and have not been answered.
    std::atomic<std::uint32_t> queue_length = 0;
    std::atomic<std::uint64_t> requests = 0;
    /// 0 where the node has no shard, or an empty one.
    std::atomic<std::uint32_t> sample_rate = 0;
  };

  static constexpr std::uint64_t any_fence = ~std::uint64_t{0};

  explicit StoreShards(std::uint32_t partitions) : gauges(partitions) {}

  std::vector<Gauge> gauges;
  std::atomic<bool> was_asked = false;
  /// Of the live search form, if these go by search_form_key(). Reads of other forms are not counted.
  std::atomic<std::uint64_t> build = 0;
  /// Past this time the node may have been away for long enough to miss a write.
  std::atomic<Time> current_until = Time::min();
  /// The batch during which the node was away, if that has not ended, and the fence that it has caught up
  /// under. Only the layer keeper uses the first.
  std::uint64_t missed_batch = 0;
  std::atomic<std::uint64_t> fence_max = any_fence;
  /// Silent replicas that may have writes which no other could give, and when to ask again those that are up
  /// but failed. Only the layer keeper uses them.
  std::set<NodeId> awaited;
  Time retry_at = never;
  /// How often the node has failed to store what another replica has, and how many of those it has made up.
  std::atomic<std::uint64_t> misses = 0;
  std::atomic<std::uint64_t> misses_made_up = 0;

  bool has_missed_writes() const { return misses != misses_made_up; }
  bool is_current(Time now, std::uint64_t fence) const {
    return now < current_until.load() && !has_missed_writes() && fence <= fence_max;
  }

  /// `own` are the partitions of the request that is being answered, which is not counted.
  template <class Reply>
  void write_loads(Reply out, const std::vector<std::uint32_t>& own) const {
    auto loads = out.initLoads(gauges.size());
    for (std::uint32_t partition = 0; partition < gauges.size(); ++partition) {
      const std::uint32_t length = gauges[partition].queue_length;
      loads[partition].setPartition(partition);
      loads[partition].setQueueLength(length -
                                      std::min<std::uint32_t>(length, std::ranges::count(own, partition)));
      loads[partition].setSampleRate(gauges[partition].sample_rate);
    }
  }
};

/// It stands in place of a generation for a store whose search form has no writes of its own.
constexpr std::uint64_t search_form_key(std::uint64_t store_id) {
  return store_id | std::uint64_t{1} << 44;
}

/// By generation.
struct SearchableStores : std::map<std::uint64_t, std::shared_ptr<StoreShards>> {};

/// Null if the layer keeper has yet to hear of that generation.
std::shared_ptr<StoreShards> find_shards(const NodeContext& node, std::uint64_t generation);

/// A mailbox in front of another, which counts each request in the queue of every shard that it is for.
/// It also notes the other replicas' writes that fail to be stored.
std::shared_ptr<Mailbox> with_shard_queues(const NodeContext& node, std::shared_ptr<Mailbox> mailbox);

}  // namespace shoal
