#pragma once

#include "actors/kit/request.hpp"

namespace shoal {

// The limits on any read that an event loop makes by itself.
inline constexpr std::size_t near_keys_max = 64;
inline constexpr Duration near_time_max = 500us;
/// A slow read on an event loop then holds up fewer others than a 99.9th percentile would show.
inline constexpr int reads_after_slow_one = 1000;

struct ShardMailboxes {
  /// On the event loop, which spares a small read that comes alone two changes of thread. It is passed over
  /// for a while after it has been slow, since its page faults stall every socket.
  std::shared_ptr<Mailbox> near;
  /// For scans and tables' blocks, which take milliseconds, so that no get queues behind one.
  std::shared_ptr<Mailbox> bulk;
  std::shared_ptr<Mailbox> usual;
};

/// Gives each read to the shards that suit it.
std::shared_ptr<Mailbox> choose_among(ShardMailboxes shards);

}  // namespace shoal
