#include <poll.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <tuple>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/rebalance_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/node/joining.hpp"
#include "runtime/process/allocator.hpp"
#include "runtime/process/stop_signals.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

LogLine log_to_standard_error(NodeId node) {
  const auto logger = std::make_shared<spdlog::logger>(fmt::format("node {}", node),
                                                       std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %n: %v", spdlog::pattern_time_type::utc);
  return [logger](Severity severity, std::string line) {
    std::ranges::replace(line, '\n', ' ');
    logger->log(severity == Severity::info ? spdlog::level::info : spdlog::level::warn, line);
  };
}

/// Less than `cluster stop` waits before it kills a node.
constexpr std::chrono::seconds stop_patience = 12s;

/// It takes no lock and waits for no reader, since the log itself may be what is stuck.
[[noreturn]] void end_unfinished() {
  constexpr std::string_view line =
      "shoal: some work did not end in time, so the node has stopped without it\n";
  if (pollfd log{STDERR_FILENO, POLLOUT, 0}; poll(&log, 1, 0) > 0)
    std::ignore = write(STDERR_FILENO, line.data(), line.size());
  _exit(static_cast<int>(Exit::failed));
}

/// Each client is a descriptor, and the usual soft limit is 1,024.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

Result<Exit> node(const Arguments& arguments, Target& target) {
  if (!arguments.has("config"))
    return invalid("--config is missing.\n`shoal node --help` has an example of the file.");
  SHOAL_LET(id, arguments.number("id", 0, 65'535));
  SHOAL_LET(config, ClusterConfig::read(arguments.text("config")));
  SHOAL_LET(settings, config.settings_to_serve(id));
  settings.log = log_to_standard_error(settings.id);
  settings.standby = arguments.has("standby");
  allow_many_files();

  fit_allocator_to(settings.memory_bytes);
  const StopSignals stop_signals(stop_patience, end_unfinished);
  if (config.search_memory > settings.search_memory_bytes) {
    settings.log(Severity::warning,
                 fmt::format("search_memory is held to {}, its share of the node's memory: raise `memory`",
                             format_size(settings.search_memory_bytes)));
  }

  SHOAL_TRY(take_identity_of(*target.runtime(), settings));
  if (arguments.has("join"))
    SHOAL_TRY(prepare_to_join(*target.runtime(), split(arguments.text("join"), ','), settings));
  SHOAL_TRY(check_id_is_free(*target.runtime(), settings));
  SHOAL_LET(host, Host::start(target.runtime(), {settings}));
  settings.log(Severity::info, fmt::format("listening on {}, with its data in {}", host->addresses().front(),
                                           settings.folder));
  while (!stop_signals.wait_for(1s)) {
    trim_allocator_to(settings.memory_bytes);
    if (host->has_removed_node()) return was_removed(settings.id);
    if (!host->has_lost_folder()) continue;
    return make_error(ErrorCode::failed,
                      "{} has been deleted.\nStart the node again, and it refills from its peers.",
                      settings.folder);
  }
  settings.log(Severity::info, "stopping");
  host = nullptr;
  settings.log(Severity::info, "stopped");
  return Exit::done;
}

}  // namespace

std::vector<Command> node_commands() {
  return {
      {"node",
       "",
       "Run one node in the foreground, until SIGTERM",
       "printf '[[nodes]]\\nid = 0\\naddress = \"127.0.0.1:7400\"\\n' > node.toml\nshoal node --config "
       "node.toml",
       {{"config", "FILE", "The cluster's TOML file"},
        {"id", "N", "Which of its nodes this is, unless the file says"},
        {"join", "HOST:PORT[,...]", "Join the cluster that has this node, and take a share of its data"},
        {"standby", "", "If it joins, take no share until the next rebalance"}},
       node},
  };
}

}  // namespace shoal
