#include <shoal/cluster.capnp.h>

#include <shoal/errors.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<Exit> run_recover(const Arguments& arguments, Target& target) {
  SHOAL_LET(plan, target.call(Message<wire::RecoverCluster>::build([](auto out) { out.setPlan(true); })));
  std::string losing;
  for (const auto node : plan->getLost())
    losing += fmt::format("{} {}", losing.empty() ? ", without node" : " and", node);
  if (!arguments.has("yes"))
    SHOAL_TRY(confirm(fmt::format("Carry on for good from the catalog that is left{}?", losing)));
  SHOAL_LET(reply, tell_if_unchanged(target.call(Message<wire::RecoverCluster>::build(
                       [&](auto out) { out.setLost(plan->getLost()); }))));
  if (arguments.has("json")) {
    print_reply(*reply);
  } else {
    print(fmt::format("The catalog can change again{}.{}\n", losing,
                      losing.empty() ? "" : " `shoal cluster rebalance` follows the removal."));
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> recover_commands() {
  return {{"cluster recover",
           "",
           "Carry on from the nodes that are up, when most of the catalog's voters are gone for good",
           "shoal cluster recover --yes",
           {{"yes", "", "Do not ask first"}},
           run_recover,
           {"RecoverCluster"}}};
}

}  // namespace shoal
