#pragma once

#include <shoal/catalog.capnp.h>

#include <shoal/result.hpp>

#include "storage/hedging/hedge_policy.hpp"

namespace shoal {

void write_hedging(wire::Hedging::Builder out, const HedgePolicy& policy);

/// Changes what `change` names. After a failure nothing has changed.
Result<> change_hedging(HedgePolicy& policy, wire::Hedging::Reader change);

}  // namespace shoal
