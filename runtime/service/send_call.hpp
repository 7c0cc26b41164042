#pragma once

#include "runtime/service/opened_call.hpp"

namespace shoal {

/// Hands a call to a client's router. The answer is a Call.Reply, whose `reply` has been checked.
void send_call(Mailbox& router, const OpenedCall& call, const CallTerms& terms, Time deadline,
               ReplyTo reply_to);

}  // namespace shoal
