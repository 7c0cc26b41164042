#include <shoal/hedging.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/session.hpp"

namespace shoal {

Result<HedgeCounts> count_hedges(const Client& client, std::string_view store) {
  Session& session = Session::of(client);
  SHOAL_LET(reply, session.ask(Message<wire::ShowReads>()));
  for (const auto routed : reply->getRouted()) {
    if (as_view(routed.getStore()) != store) continue;
    return HedgeCounts{routed.getReads(), routed.getHedgesSent(), routed.getHedgesWon(),
                       routed.getHedgesDenied(), routed.getFailovers()};
  }
  SHOAL_LET(state, session.describe());
  SHOAL_TRY(state.catalog->find_store(store));
  return HedgeCounts();
}

}  // namespace shoal
