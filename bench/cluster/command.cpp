#include "bench/cluster/command.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <ctime>
#include <filesystem>
#include <utility>

#include "bench/support/scratch.hpp"

namespace shoal::bench {
namespace {

constexpr int exit_not_runnable = 127;

std::string contents_of(int descriptor) {
  std::string text(::lseek(descriptor, 0, SEEK_END), '\0');
  if (::pread(descriptor, text.data(), text.size(), 0) < 0) abandon("cannot read a command's output");
  return text;
}

}  // namespace

// Output goes to files in memory, which unlike pipes need no reader while the clock runs.
Command::Command(Words words)
    : words_(std::move(words)),
      output_(::memfd_create("output", MFD_CLOEXEC)),
      errors_(::memfd_create("errors", MFD_CLOEXEC)) {
  int ends[2] = {};
  if (output_ < 0 || errors_ < 0 || ::pipe2(ends, O_CLOEXEC) != 0) abandon("cannot open a command's streams");
  std::vector<char*> pointers(words_.size() + 1);
  for (std::size_t i = 0; i < words_.size(); ++i) pointers[i] = words_[i].data();

  start_ = Clock::now();
  // With posix_spawn the child would inherit the highest that this program's memory has ever been as its
  // peak.
  pid_ = ::fork();
  if (pid_ < 0) abandon("cannot start " + words_[0]);
  if (pid_ == 0) {
    ::dup2(ends[0], STDIN_FILENO);
    ::dup2(output_, STDOUT_FILENO);
    ::dup2(errors_, STDERR_FILENO);
    ::execvp(pointers[0], pointers.data());
    ::_exit(exit_not_runnable);
  }
  ::close(ends[0]);
  input_ = ends[1];
}

Command::~Command() {
  if (pid_ > 0) {
    ::kill(pid_, SIGKILL);
    ::waitpid(pid_, nullptr, 0);
  }
  for (const int descriptor : {input_, output_, errors_}) {
    if (descriptor >= 0) ::close(descriptor);
  }
}

bool Command::is_running() const {
  siginfo_t ended{};
  return ::waitid(P_PID, pid_, &ended, WEXITED | WNOHANG | WNOWAIT) == 0 && ended.si_pid == 0;
}

void Command::feed(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(input_, bytes.data(), bytes.size());
    if (written < 0) {
      finish();
      abandon(words_[0] + " did not read all of its input");
    }
    bytes.remove_prefix(written);
  }
}

Command::Outcome Command::finish() {
  ::close(std::exchange(input_, -1));
  int status = 0;
  rusage usage{};
  if (::wait4(std::exchange(pid_, 0), &status, 0, &usage) < 0) abandon("cannot wait for " + words_[0]);
  const double seconds = seconds_since(start_);
  if (WIFEXITED(status) && WEXITSTATUS(status) == exit_not_runnable) {
    abandon(fmt::format("cannot run {}. scripts/bench installs and builds what is needed.", words_[0]));
  }
  if (status != 0) {
    abandon(fmt::format("`{}` ended with {} {}\n{}{}", fmt::join(words_, " "),
                        WIFEXITED(status) ? "exit code" : "signal",
                        WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status), contents_of(output_),
                        contents_of(errors_)));
  }
  return {seconds, static_cast<double>(usage.ru_maxrss) * 1024 / 1e6, contents_of(output_)};
}

double processor_seconds(pid_t pid) {
  clockid_t clock = 0;
  timespec used{};
  if (::clock_getcpuclockid(pid, &clock) != 0 || ::clock_gettime(clock, &used) != 0)
    abandon(fmt::format("cannot read the processor time of process {}", pid));
  return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
}

Words shoal_on(const std::string& folder, Words arguments) {
  const auto build = std::filesystem::read_symlink("/proc/self/exe").parent_path().parent_path();
  arguments.insert(arguments.begin(), {(build / "bin" / "shoal").string(), "--dir", folder});
  return arguments;
}

}  // namespace shoal::bench
