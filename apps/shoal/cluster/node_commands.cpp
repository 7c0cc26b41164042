#include <poll.h>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include <algorithm>
#include <shoal/node.hpp>
#include <tuple>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/own_terms.hpp"

namespace shoal {
namespace {

std::function<void(const LogEntry&)> log_to_standard_error() {
  const auto logger = std::make_shared<spdlog::logger>("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
  return [logger](const LogEntry& entry) {
    std::string line = fmt::format("node {}: {}", entry.node, in_own_terms(entry.text));
    std::ranges::replace(line, '\n', ' ');
    logger->log(entry.is_warning ? spdlog::level::warn : spdlog::level::info, line);
  };
}

/// It takes no lock and waits for no reader, since the log itself may be what is stuck.
[[noreturn]] void end_unfinished() {
  constexpr std::string_view line =
      "shoal: some work did not end in time, so the node has stopped without it\n";
  if (pollfd log{STDERR_FILENO, POLLOUT, 0}; poll(&log, 1, 0) > 0)
    std::ignore = write(STDERR_FILENO, line.data(), line.size());
  _exit(static_cast<int>(Exit::failed));
}

Result<Exit> node(const Arguments& arguments, Target& /*target*/) {
  if (!arguments.has("config"))
    return invalid("--config is missing.\n`shoal node --help` has an example of the file.");
  SHOAL_LET(id, arguments.number("id", 0, 65'535));
  NodeOptions options{.log_entry = log_to_standard_error(), .id = id, .standby = arguments.has("standby")};
  if (arguments.has("join")) options.join = split(arguments.text("join"), ',');
  SHOAL_TRY(Node::run(arguments.text("config"), options, end_unfinished));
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
