#include "runtime/client/feature_gate.hpp"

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

}  // namespace shoal
