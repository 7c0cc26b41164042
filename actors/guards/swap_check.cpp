#include "actors/guards/swap_check.hpp"

#include <algorithm>
#include <cassert>

#include <shoal/errors.hpp>
#include "actors/guards/held_forms.hpp"

namespace shoal {

Task<Result<>> check_swap(Actor& actor, const NodeContext& node, CatalogPointer catalog, std::string name,
                          std::uint64_t version) {
  const Store& store = catalog->stores.at(name);
  const Version* target = store.find_version(version);
  assert(target != nullptr);
  Answers answers(actor);
  for (const Form& form : target->forms) {
    const auto request = list_held_request(name, *target, form);
    for (const auto& member : catalog->ring.nodes)
      answers.ask(member.first, node.node(member.first), request, actor.now() + 1s);
  }
  const Placement& placement = *store.placement;
  std::multiset<NodeId> answered;
  std::set<std::uint32_t> held;
  while (answers.left() > 0 && held.size() < placement.size()) {
    const auto arrival = co_await answers;
    const auto reply = with_type<wire::ListHeld::Reply>(arrival.answer);
    if (!reply) continue;
    answered.insert(arrival.tag);
    for (const std::uint32_t partition : (*reply)->getHeld()) held.insert(partition);
  }
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    const auto has_answered = [&](NodeId replica) { return answered.count(replica) == target->forms.size(); };
    if (held.contains(partition) || std::ranges::none_of(placement[partition], has_answered)) continue;
    const bool is_lost = std::ranges::all_of(placement[partition], has_answered);
    co_return make_error(is_lost ? ErrorCode::failed : ErrorCode::unavailable,
                         "no node that is up has a sound copy of partition {} of version {}.\n"
                         "Start the nodes that are down, wait for them to refill, or push the data again.",
                         partition, target->number);
  }
  co_return {};
}

}  // namespace shoal
