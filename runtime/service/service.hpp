#pragma once

#include <shoal/service.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

class Runtime;

/// Carries out the operations of the table for one node. A plain Call has the node's own rights, so a gateway
/// makes an AdmittedCall of any other. Have StopCalls answered before the actor is stopped.
using Service = Protocol<wire::Call, wire::AdmittedCall, wire::StopCalls>;

/// Blocks, to remove the uploads and scratch folders that the node's last run has left.
std::unique_ptr<Service> make_service(std::shared_ptr<Runtime> runtime, const NodeContext& node);

}  // namespace shoal
