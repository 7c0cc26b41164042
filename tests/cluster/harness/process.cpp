#include "tests/cluster/harness/process.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <fstream>
#include <stdexcept>
#include <thread>
#include <utility>

#include "tests/cluster/harness/files.hpp"

namespace shoal::testing {
namespace {

constexpr auto patience = std::chrono::seconds(60);

std::vector<char*> pointers_to(const Words& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) pointers.push_back(const_cast<char*>(word.c_str()));
  pointers.push_back(nullptr);
  return pointers;
}

Words inherited_environment() {
  Words variables;
  for (const std::string name : {"PATH", "ASAN_OPTIONS", "UBSAN_OPTIONS"}) {
    if (const char* value = std::getenv(name.c_str())) variables.push_back(name + "=" + value);
  }
  return variables;
}

int open_stream(const std::string& path, int flags) {
  const int descriptor = open(path.c_str(), flags | O_CLOEXEC, 0600);
  if (descriptor < 0) throw std::runtime_error("cannot open " + path);
  return descriptor;
}

}  // namespace

Words operator+(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

void await(std::string_view what, const std::function<bool()>& condition) {
  const auto limit = std::chrono::steady_clock::now() + patience;
  for (; !condition(); std::this_thread::sleep_for(std::chrono::milliseconds(2))) {
    if (std::chrono::steady_clock::now() > limit)
      throw std::runtime_error("gave up waiting for " + std::string(what));
  }
}

Process::Process(const Words& words, const std::string& folder, std::string streams, const Launch& launch)
    : streams_(std::move(streams)) {
  for (const std::string& word : words) name_ += " " + word.substr(0, 80);
  std::array<int, 2> input{-1, -1};
  if (!launch.keeps_input_open) {
    std::ofstream(streams_ + ".in", std::ios::binary) << launch.input;
    input[0] = open_stream(streams_ + ".in", O_RDONLY);
  } else if (pipe2(input.data(), O_CLOEXEC) != 0) {
    throw std::runtime_error("cannot make a pipe");
  }
  input_ = input[1];
  const std::array standard{input[0], open_stream(streams_ + ".out", O_WRONLY | O_CREAT),
                            open_stream(streams_ + ".err", O_WRONLY | O_CREAT)};
  const Words environment = launch.environment + inherited_environment();
  const auto arguments = pointers_to(words);
  const auto variables = pointers_to(environment);
  const rlimit file_bytes{launch.file_bytes_max.value_or(0), launch.file_bytes_max.value_or(0)};

  pid_ = fork();
  if (pid_ == 0) {
    // The test has threads, so nothing here may allocate.
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    setpgid(0, 0);
    std::signal(SIGPIPE, SIG_DFL);
    for (int stream = 0; stream < 3; ++stream) dup2(standard[stream], stream);
    if (launch.file_bytes_max) setrlimit(RLIMIT_FSIZE, &file_bytes);
    if (chdir(folder.c_str()) == 0) execve(arguments[0], arguments.data(), variables.data());
    _exit(127);
  }
  for (const int descriptor : standard) close(descriptor);
  if (pid_ < 0) throw std::runtime_error("cannot start" + name_);
  setpgid(pid_, pid_);
  if (launch.keeps_input_open) feed(launch.input);
}

Process::Process(Process&& other) noexcept
    : streams_(std::move(other.streams_)),
      name_(std::move(other.name_)),
      pid_(other.pid_),
      input_(std::exchange(other.input_, -1)),
      code_(std::exchange(other.code_, 0)) {}

Process::~Process() {
  close_input();
  if (code_) return;
  // The whole group, for a shell's pipeline.
  kill(-pid_, SIGKILL);
  waitpid(pid_, nullptr, 0);
}

void Process::feed(std::string_view bytes) const {
  // A program that has ended should fail its test, and not end all the others.
  std::signal(SIGPIPE, SIG_IGN);
  while (!bytes.empty()) {
    const ssize_t count = write(input_, bytes.data(), bytes.size());
    if (count < 0) throw std::runtime_error("cannot feed" + name_ + ", which said: " + err());
    bytes.remove_prefix(count);
  }
}

void Process::close_input() {
  if (input_ >= 0) close(input_);
  input_ = -1;
}

void Process::signal(int number) const {
  if (!code_) kill(pid_, number);
}

std::string Process::out() const {
  return contents(streams_ + ".out");
}

std::string Process::err() const {
  return contents(streams_ + ".err");
}

bool Process::has_ended() {
  if (int status = 0; !code_ && waitpid(pid_, &status, WNOHANG) == pid_)
    code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return code_.has_value();
}

Outcome Process::wait() {
  await("the end of" + name_, [&] { return has_ended(); });
  return {*code_, out(), err()};
}

}  // namespace shoal::testing
