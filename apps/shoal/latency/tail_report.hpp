#pragma once

#include <shoal/latency.capnp.h>

#include <string>

namespace shoal {

/// What `advise tail` prints.
std::string tail_text(wire::TailReport::Reader report);

/// "-" if it is not known.
std::string milliseconds_or_dash(bool is_known, wire::MaybeNumber::Reader ms);

}  // namespace shoal
