#include "apps/shoal/cluster/local_commands.hpp"

#include <shoal/cluster.capnp.h>
#include <unistd.h>

#include <climits>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/cluster/cluster_commands.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<std::string> local_folder(const Arguments& arguments, const Target& target) {
  if (!target.folder_path().empty()) return target.folder_path();
  return invalid(
      "`shoal {}` works on a folder's own processes.\nGive --dir in place of --connect or SHOAL_CONNECT.",
      arguments.command->name);
}

Result<Exit> start_cluster(const Arguments& arguments, Target& target) {
  SHOAL_LET(folder, local_folder(arguments, target));
  SHOAL_LET(nodes, arguments.number("nodes", 1, StartOptions::nodes_max));
  SHOAL_LET(port, arguments.number("port", 0, 65'535));
  SHOAL_LET(partitions, arguments.number("partitions", 1, StartOptions::partitions_max));
  StartOptions options = start_options();
  options.nodes = nodes;
  options.port = port;
  options.partitions = partitions;
  options.tls = arguments.has("tls");
  SHOAL_LET(added, start_nodes(folder, options));
  target = target.as_owner();
  if (!added.empty()) SHOAL_TRY(await_rebalance(target));
  return show_status(arguments, target);
}

Result<Exit> stop_cluster(const Arguments& arguments, Target& target) {
  SHOAL_LET(folder, local_folder(arguments, target));
  SHOAL_LET(reply, stop_nodes(folder));
  if (arguments.has("json")) {
    print_reply(*reply);
  } else if (reply->getStopped() == 0) {
    print("No node was running.\n");
  } else {
    print(fmt::format("Stopped {}.\n", count_of(reply->getStopped(), "node")));
  }
  return Exit::done;
}

Result<Exit> make_certificates(const Arguments& arguments, Target& target) {
  if (!arguments.has("config") && (target.folder_path().empty() || target.is_new_folder()))
    return invalid("--config is missing.\nFor a local cluster, `shoal cluster start --tls` does all.");
  const std::string config =
      arguments.has("config") ? arguments.text("config") : config_file_of(target.folder_path());
  SHOAL_LET(reply, create_certificates(config, arguments.has("renew")));
  if (arguments.has("json")) {
    print_reply(*reply);
  } else if (reply->getWritten().size() == 0) {
    print("Every node has a certificate. --renew issues them again.\n");
  } else {
    for (const auto file : reply->getWritten()) print(fmt::format("{}\n", as_view(file)));
    tell("give each node ca.pem and its own file, and clients ca.pem. Keep ca.key off the nodes.");
  }
  return Exit::done;
}

}  // namespace

StartOptions start_options() {
  std::string program(PATH_MAX, '\0');
  program.resize(std::max<ssize_t>(0, readlink("/proc/self/exe", program.data(), program.size())));
  return {.program = program, .observer = show_job()};
}

std::vector<Command> local_cluster_commands() {
  return {
      {"cluster start",
       "",
       "Start the folder's nodes as processes, or those of them that are down",
       "shoal cluster start --nodes 3",
       {{"nodes", "N", "By default 3 for a new folder. A smaller cluster grows to this"},
        {"port", "P", "The first node's; by default 7400 if that is free. 0 picks free ports"},
        {"partitions", "N", "For a new folder; by default 64"},
        {"tls", "", "Make certificates, and need TLS and a token on every port from now on"}},
       start_cluster,
       {"StartNodes"}},
      {"cluster stop",
       "",
       "Stop the folder's node processes",
       "shoal cluster stop",
       {},
       stop_cluster,
       {"StopNodes"}},
  };
}

std::vector<Command> tls_commands() {
  return {
      {"tls create",
       "",
       "Make the cluster's CA, and a certificate for each node that has none",
       "shoal tls create --config cluster.toml",
       {{"config", "FILE", "The cluster's TOML file, whose `tls` names the folder to fill"},
        {"renew", "", "Issue every node's certificate again"}},
       make_certificates,
       {"CreateCertificates"}},
  };
}

}  // namespace shoal
