#include "apps/shoal/commands.hpp"

namespace shoal {
namespace {

std::vector<Command> gather_commands() {
  std::vector<Command> commands;
  for (const auto family :
       {push_commands,      read_commands,   search_commands,      version_commands,       diff_commands,
        schema_commands,    job_commands,    running_job_commands, write_commands,         load_commands,
        archive_commands,   sql_commands,    table_commands,       device_commands,        tier_commands,
        tail_commands,      bench_commands,  store_commands,       local_cluster_commands, cluster_commands,
        rebalance_commands, repair_commands, verify_commands,      recover_commands,       tls_commands,
        token_commands,     node_commands}) {
    for (Command& command : family()) commands.push_back(std::move(command));
  }
  return commands;
}

}  // namespace

const std::vector<Command>& all_commands() {
  // Never destroyed, since a node's threads may log while the process ends.
  static const auto* const commands = new std::vector<Command>(gather_commands());
  return *commands;
}

}  // namespace shoal
