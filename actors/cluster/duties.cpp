#include "actors/cluster/duties.hpp"

#include <algorithm>

#include "actors/cluster/catalog_changes.hpp"
#include "actors/cluster/catalog_codec.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {

std::optional<Message<wire::Change>> next_duty(const Vote& vote, const Ring& configured,
                                               std::uint64_t change_id) {
  const auto change = [&](const auto& fill) {
    return Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(change_id);
      fill(out);
    });
  };
  if (!vote.committed.catalog) return change([](auto out) { out.setSettle(); });
  const Catalog& catalog = *vote.committed.catalog;
  if (!catalog.ring.nodes.contains(vote.node)) return std::nullopt;
  if (!vote.standing()) {
    return change([&](auto out) {
      auto disk = out.initAdmit();
      disk.setNode(vote.node);
      disk.setIncarnation(vote.incarnation);
    });
  }
  if (catalog.ring.nodes.size() == 1 && configured.nodes.size() > 1) {
    return change([&](auto out) { write_ring(out.initGrow(), configured); });
  }
  if (!catalog.former_voters.empty())
    return change([&](auto out) { out.setFinishVoters(as_list(catalog.voters)); });
  const std::vector<NodeId> voters = choose_voters(catalog.ring);
  const bool all_admitted =
      std::ranges::all_of(voters, [&](NodeId node) { return catalog.incarnations.contains(node); });
  if (voters != catalog.voters && all_admitted)
    return change([&](auto out) { out.setBeginVoters(as_list(voters)); });
  return std::nullopt;
}

}  // namespace shoal
