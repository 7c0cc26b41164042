#pragma once

#include "actors/catalog/releases.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

/// As require_feature(), beginning with the catalog that is `known`. It waits a little, since a node that has
/// just started with a new release, as a folder's does with each command, takes a moment to record that.
Result<> await_feature(Session& session, const Catalog& known, Feature feature);

/// Gives the nodes that moment for each of the features, and then describes the cluster. The catalog's rules
/// decide whether one that is still lacking matters.
Result<ClusterState> describe_with_features(Session& session, const std::vector<Feature>& features);

}  // namespace shoal
