#include "runtime/client/feature_gate.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <thread>

#include "runtime/process/waiting.hpp"

namespace shoal {

Result<> await_feature(Session& session, const Catalog& known, Feature feature) {
  Result<> allowed = require_feature(known, feature);
  for (const Time limit = from_now(2s); !allowed && from_now({}) < limit;) {
    std::this_thread::sleep_for(20ms);
    SHOAL_LET(state, session.describe());
    allowed = require_feature(*state.catalog, feature);
  }
  return allowed;
}

Result<ClusterState> describe_with_features(Session& session, const std::vector<Feature>& features) {
  SHOAL_LET(state, session.describe());
  const auto lacking =
      std::ranges::find_if(features, [&](Feature one) { return !require_feature(*state.catalog, one); });
  if (lacking == features.end()) return state;
  (void)await_feature(session, *state.catalog, *lacking);
  return session.describe();
}

}  // namespace shoal
