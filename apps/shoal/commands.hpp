#pragma once

#include <limits>

#include "apps/shoal/command_line.hpp"

namespace shoal {

inline constexpr std::uint64_t any_number = std::numeric_limits<std::uint64_t>::max();

/// In the order of the help.
const std::vector<Command>& all_commands();

std::vector<Command> push_commands();
std::vector<Command> read_commands();
std::vector<Command> search_commands();
std::vector<Command> version_commands();
std::vector<Command> diff_commands();
std::vector<Command> schema_commands();
std::vector<Command> job_commands();
std::vector<Command> running_job_commands();
std::vector<Command> write_commands();
std::vector<Command> load_commands();
std::vector<Command> archive_commands();
std::vector<Command> sql_commands();
std::vector<Command> table_commands();
std::vector<Command> device_commands();
std::vector<Command> tier_commands();
std::vector<Command> tail_commands();
std::vector<Command> bench_commands();
std::vector<Command> store_commands();
std::vector<Command> local_cluster_commands();
std::vector<Command> cluster_commands();
std::vector<Command> rebalance_commands();
std::vector<Command> repair_commands();
std::vector<Command> verify_commands();
std::vector<Command> recover_commands();
std::vector<Command> tls_commands();
std::vector<Command> token_commands();
std::vector<Command> node_commands();

}  // namespace shoal
