#pragma once

#include <shoal/client.capnp.h>

#include "apps/shoal/command_line.hpp"

namespace shoal {

Result<Exit> show_status(const Arguments& arguments, Target& target);

/// Returns once no rebalance is running, showing progress meanwhile. Fails if the last did not finish.
Result<> await_rebalance(Target& target);

/// For a reply that has been printed, and may yet say that the work fell short.
template <class Reply>
Result<Exit> exit_after(const Reply& reply) {
  if (!reply.hasError()) return Exit::done;
  const bool is_loss = reply.getError().getCode() == wire::Failure::Code::DAMAGED;
  return Error{is_loss ? ErrorCode::damaged : ErrorCode::unavailable, reply.getError().getMessage()};
}

}  // namespace shoal
