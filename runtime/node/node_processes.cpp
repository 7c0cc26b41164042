#include "runtime/node/node_processes.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include <shoal/errors.hpp>
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

constexpr Duration stop_wait = 15s;

/// Up to a page of a file, which may be one of those in /proc that have no size.
std::string read_some(const std::string& path, std::uint64_t offset) {
  std::string text(4096, '\0');
  const auto file = File::open(path, File::Mode::read);
  const auto count = file ? file->read_at(offset, text) : file.error();
  text.resize(count ? *count : 0);
  return text;
}

/// A process that has ended but was not collected still takes signals, so its state is looked at instead.
bool has_ended(int pid) {
  const std::string status = read_some(fmt::format("/proc/{}/status", pid), 0);
  return status.empty() || (status.find("\nState:\tZ") != std::string::npos &&
                            status.find("\nThreads:\t1\n") != std::string::npos);
}

bool await_end(const std::set<int>& pids) {
  for (const Time limit = from_now(stop_wait); !std::ranges::all_of(pids, has_ended);
       std::this_thread::sleep_for(5ms)) {
    if (from_now({}) > limit) return false;
  }
  return true;
}

}  // namespace

Result<NodeProcess> NodeProcess::spawn(const std::string& program, const ClusterFolder& folder, NodeId node,
                                       bool standby) {
  NodeProcess process{.log_path = folder.log_path(node)};
  SHOAL_LET(log, File::open(process.log_path, File::Mode::update));
  SHOAL_LET(log_size, log.size());
  process.log_start = log_size;

  std::vector<std::string> words = {program.find('/') == std::string::npos ? program : absolute_path(program),
                                    "node",
                                    "--config",
                                    folder.config_path(),
                                    "--id",
                                    std::to_string(node)};
  if (standby) words.emplace_back("--standby");
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });

  // In a session of its own and with none of this process's descriptors, so that it holds no terminal or pipe
  // open.
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, process.log_path.c_str(), O_WRONLY | O_APPEND, 0);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  posix_spawn_file_actions_addchdir_np(&actions, "/");
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
  const int failure =
      posix_spawnp(&process.pid, words.front().c_str(), &actions, &attributes, pointers.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  if (failure != 0) return file_error("run", program, failure);
  return process;
}

std::optional<std::string> NodeProcess::last_words() const {
  if (!has_ended(pid)) return std::nullopt;
  std::string words = read_some(log_path, log_start);
  if (constexpr std::string_view prefix = "shoal: "; words.starts_with(prefix)) words.erase(0, prefix.size());
  for (std::size_t indent = 0; (indent = words.find("\n ")) != std::string::npos;) words.erase(indent + 1, 1);
  words.erase(words.find_last_not_of('\n') + 1);
  return words.empty() ? "it said nothing in " + log_path : words;
}

Result<> stop_processes(const std::set<int>& pids) {
  for (const int pid : pids) {
    if (kill(pid, SIGTERM) != 0 && errno != ESRCH)
      return file_error("stop", fmt::format("process {}", pid), errno);
    kill(pid, SIGCONT);
  }
  if (await_end(pids)) return {};
  for (const int pid : pids) {
    if (!has_ended(pid)) kill(pid, SIGKILL);
  }
  if (await_end(pids)) return {};
  return make_error(ErrorCode::timeout,
                    "a node's process does not end, even when killed. Its disk may be stuck.");
}

}  // namespace shoal
