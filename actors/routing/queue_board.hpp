#pragma once

#include <map>
#include <tuple>

#include "actors/kit/request.hpp"
#include "storage/ring/ring.hpp"

namespace shoal {

/// What a router knows of the shards' queues, for sending each request to the shortest.
///
/// Answers bring the lengths. To each the router adds its own requests that are still on their way, or it
/// would send a whole burst to one replica. What it has not heard again for a while it forgets, so that a
/// replica that was once busy is tried again.
class QueueBoard {
 public:
  struct ShardName {
    /// The build of the form, or else the generation of the writes.
    std::uint64_t data = 0;
    NodeId node = 0;
    std::uint32_t partition = 0;

    auto operator<=>(const ShardName&) const = default;
  };

  /// Lower is better. Of two equal queues, the one with more layers moves faster.
  struct Load {
    std::uint32_t queue_length = 0;
    std::uint32_t sample_rate = 0;

    auto operator<=>(const Load&) const = default;
  };

  Load load(const ShardName& shard, Time now) const;

  void sent(const ShardName& shard) { ++entries_[shard].under_way; }
  /// For each sent(), whatever its outcome.
  void ended(const ShardName& shard);
  void heard(const ShardName& shard, Load load, Time now);

 private:
  struct Entry {
    /// Without this router's own requests.
    Load load;
    Time heard = Time::min();
    std::uint32_t under_way = 0;
  };

  std::map<ShardName, Entry> entries_;
  Time next_sweep_ = Time::min();
};

}  // namespace shoal
