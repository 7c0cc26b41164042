#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/forms.capnp.h>
#include <shoal/transfer.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

/// Gives versions the forms that their stores want. It owns the node's drafts, and the builds that the node
/// coordinates.
using FormBuilder = Protocol<wire::PollForms, wire::SampleValues, wire::DraftPartition, wire::FollowCatalog,
                             wire::FinishChores>;
std::unique_ptr<FormBuilder> make_form_builder(const NodeContext& node);

}  // namespace shoal
