#pragma once

#include <shoal/scrub.capnp.h>

#include <shoal/result.hpp>

namespace shoal {

/// Whether a step of a verification that failed so leaves it open whether what seems lost is lost. Damage is
/// what a scrub looks for, and healing is bound to fail on a node that knows of a loss.
inline bool may_have_missed_a_copy(wire::Verify::Step step, const Error& error, bool has_loss) {
  return error.code != ErrorCode::damaged && !(step == wire::Verify::Step::HEAL && has_loss);
}

}  // namespace shoal
