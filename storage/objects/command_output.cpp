#include "storage/objects/command_output.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

Error command_not_started(int errno_value) {
  return make_error(ErrorCode::failed, "could not be started: {}",
                    std::generic_category().message(errno_value));
}

Result<pid_t> spawn_shell(const std::string& command, int output) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
  // Standard input may be the records that are being read.
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigaddset(&signals, SIGPIPE);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  const std::array<const char*, 4> words{"sh", "-c", command.c_str(), nullptr};
  pid_t child = 0;
  const int failure =
      posix_spawn(&child, "/bin/sh", &files, &attributes, const_cast<char* const*>(words.data()), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (failure != 0) return command_not_started(failure);
  return child;
}

/// Reads until the child has ended, and not until the pipe has: a daemon that it starts may keep that open.
Result<std::string> await_output(pid_t child, int pipe, std::chrono::seconds time_max,
                                 std::size_t bytes_max) {
  constexpr int poll_ms = 10;
  const auto deadline = std::chrono::steady_clock::now() + time_max;
  std::string output;
  std::array<char, 4096> piece{};
  pollfd readable{pipe, POLLIN, 0};
  int status = 0;
  pid_t ended = 0;
  while (output.size() <= bytes_max && std::chrono::steady_clock::now() < deadline) {
    if (ended == 0) ended = ::waitpid(child, &status, WNOHANG);
    if (::poll(&readable, 1, ended == 0 ? poll_ms : 0) > 0) {
      const ssize_t count = ::read(pipe, piece.data(), piece.size());
      if (count > 0) output.append(piece.data(), count);
      if (count == 0) readable.fd = -1;
    } else if (ended != 0) {
      if (status == 0) return output;
      if (WIFSIGNALED(status))
        return make_error(ErrorCode::failed, "was ended by signal {}", WTERMSIG(status));
      return make_error(ErrorCode::failed, "ended with status {}", WEXITSTATUS(status));
    }
  }
  if (ended == 0) {
    ::kill(child, SIGKILL);
    ::waitpid(child, nullptr, 0);
  }
  if (output.size() > bytes_max)
    return make_error(ErrorCode::failed, "printed more than {} bytes", bytes_max);
  return make_error(ErrorCode::failed, "did not end within {} s", time_max.count());
}

}  // namespace

Result<std::string> command_output(const std::string& command, std::chrono::seconds time_max,
                                   std::size_t bytes_max) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return command_not_started(errno);
  const Result<pid_t> child = spawn_shell(command, ends[1]);
  ::close(ends[1]);
  Result<std::string> output = child ? await_output(*child, ends[0], time_max, bytes_max) : child.error();
  ::close(ends[0]);
  return output;
}

}  // namespace shoal
