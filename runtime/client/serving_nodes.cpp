#include "runtime/client/serving_nodes.hpp"

#include "runtime/process/ask_nodes.hpp"
#include "storage/base/priority.hpp"

namespace shoal {

void spare_serving_nodes(Session& session) {
  // A node in this process makes the reservation itself.
  if (session.runtime().has_nodes()) return;
  auto state = session.describe(0);
  if (!state) return;
  std::erase_if(state->addresses, [](const auto& node) {
    const auto address = Address::parse(node.second);
    return !address || !address->is_loopback();
  });
  const auto answers =
      ask_nodes(session.runtime(), state->cluster, state->addresses, Message<wire::ShowReads>(), 100ms);
  for (const auto& [node, answer] : answers) {
    if (answer && (*answer)->getServed().getReservesCore()) reserve_core(never);
  }
}

}  // namespace shoal
