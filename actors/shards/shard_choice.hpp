#pragma once

#include "actors/kit/request.hpp"

namespace shoal {

struct ShardMailboxes {
  /// On the I/O thread, which spares a small read that comes alone two changes of thread. It is passed over
  /// for a while after it has been slow, since its page faults stall every socket.
  std::shared_ptr<Mailbox> near;
  /// For scans and tables' blocks, which take milliseconds, so that no get queues behind one.
  std::shared_ptr<Mailbox> bulk;
  std::shared_ptr<Mailbox> usual;
};

/// Gives each read to the shards that suit it.
std::shared_ptr<Mailbox> choose_among(ShardMailboxes shards);

}  // namespace shoal
