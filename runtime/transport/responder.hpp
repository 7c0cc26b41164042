#pragma once

#include "actors/kit/letter.hpp"
#include "runtime/transport/event_loop.hpp"

namespace shoal {

/// Answers the listener's connections from a node's door.
///
/// A connection that sends faster than it reads is not read until it catches up. One that sends a malformed
/// or oversized frame is told why, in a failure with id 0, and closed.
void respond(EventLoop& loop, Listener& listener, std::shared_ptr<Mailbox> door);

}  // namespace shoal
