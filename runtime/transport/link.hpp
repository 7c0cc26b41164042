#pragma once

#include "actors/kit/letter.hpp"
#include "runtime/transport/event_loop.hpp"

namespace shoal {

/// A mailbox across a socket. It connects when it is used, and again after a failure; when the connection
/// breaks, the letters under way are answered at once. It must not outlive the loop.
std::shared_ptr<Mailbox> make_link(EventLoop& loop, Address address);

}  // namespace shoal
