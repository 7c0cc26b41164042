#include <shoal/cluster.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/cluster/cluster_commands.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<Exit> run_repair(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::RepairCluster>(), show_job()));
  if (arguments.has("json")) {
    print_reply(*reply);
  } else {
    print(fmt::format("Repaired {}, sending {}. Reclaimed {}.\n", count_of(reply->getKeys(), "key"),
                      format_size(reply->getBytes()),
                      count_of(reply->getReclaimed(), "deleted or expired key")));
  }
  return exit_after(*reply);
}

Result<Exit> run_push_hints(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::DeliverHints>(), show_job()));
  arguments.has("json") ? print_reply(*reply)
                        : print(fmt::format("Delivered {}.\n", count_of(reply->getDelivered(), "hint")));
  return exit_after(*reply);
}

}  // namespace

std::vector<Command> repair_commands() {
  return {
      {"cluster repair",
       "",
       "Make the replicas of all written data equal, and reclaim deleted, expired and absorbed keys",
       "shoal cluster repair",
       {},
       run_repair,
       {"RepairCluster"}},
      {"cluster push-hints",
       "",
       "Deliver now the writes that nodes have missed",
       "shoal cluster push-hints",
       {},
       run_push_hints,
       {"DeliverHints"}},
  };
}

}  // namespace shoal
