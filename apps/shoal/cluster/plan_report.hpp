#pragma once

#include <shoal/cluster.capnp.h>

namespace shoal {

/// Prints who would copy what from whom, and what each node would then own.
void print_plan(wire::PreviewRebalance::Reply::Reader plan);

}  // namespace shoal
