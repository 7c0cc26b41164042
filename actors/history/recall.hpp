#pragma once

#include <shoal/history.capnp.h>

#include "actors/history/history_steps.hpp"

namespace shoal {

/// Takes the next step of bringing a version back from history, and says how far that has got. The replicas'
/// version keepers fetch it and the form builder gives it the store's forms, each as the catalog says. It
/// fails for good if the device cannot give a partition, since those two would only try again.
Reply<wire::RecallVersion> advance_recall(Actor& actor, const NodeContext& node, RetiredName name,
                                          bool force);

}  // namespace shoal
