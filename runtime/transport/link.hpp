#pragma once

#include "actors/kit/request.hpp"
#include "runtime/transport/event_loop.hpp"

namespace shoal {

/// What a process shows to the nodes that it calls. Both may be empty.
struct Identity {
  std::shared_ptr<const TlsContext> tls;
  std::string token;
};

/// Any may be empty, but a token is never sent without TLS.
Result<Identity> load_identity(const std::string& ca_file, const std::string& certificate_file,
                               const std::string& token);

/// A mailbox across a socket. It connects when it is used, and again after a failure; when the connection
/// breaks, the requests under way are answered at once. It must not outlive the loop.
std::shared_ptr<Mailbox> make_link(EventLoop& loop, Address address, Identity identity = {});

}  // namespace shoal
