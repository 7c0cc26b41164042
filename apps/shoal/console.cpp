#include "apps/shoal/console.hpp"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <cstring>
#include <mutex>
#include <shoal/json.hpp>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/own_terms.hpp"

namespace shoal {
namespace {

constexpr std::size_t output_buffer_bytes = std::size_t{64} << 10;
constexpr auto progress_interval = std::chrono::milliseconds(100);
constexpr std::string_view erase_line = "\r\033[K";

std::string output;
int output_errno = 0;

std::atomic<bool> interrupted = false;

std::mutex error_mutex;
bool progress_shown = false;
/// The first comes late, so that a quick command shows none.
std::chrono::steady_clock::time_point next_progress =
    std::chrono::steady_clock::now() + 2 * progress_interval;

/// Gives errno, or 0.
int write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor, bytes.data(), bytes.size());
    if (count >= 0) {
      bytes.remove_prefix(count);
    } else if (errno == EAGAIN) {
      pollfd writable{descriptor, POLLOUT, 0};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

}  // namespace

void print(std::string_view text) {
  output += text;
  if (output.size() >= output_buffer_bytes) flush_output();
}

bool flush_output() {
  clear_progress();
  if (output_errno == 0) output_errno = write_all(STDOUT_FILENO, output);
  output.clear();
  return output_errno == 0;
}

Result<> output_status() {
  if (output_errno == 0 || output_errno == EPIPE) return {};
  return make_error(ErrorCode::failed,
                    "cannot write standard output: {}\nAny change that the command made stands.",
                    std::strerror(output_errno));
}

void tell(std::string_view message) {
  clear_progress();
  write_all(STDERR_FILENO, fmt::format("shoal: {}\n", join(split(message, '\n'), "\n       ")));
}

void tell_notice(std::string_view message) {
  tell(in_own_terms(message));
}

void show_progress(std::string_view stage, std::uint64_t done, std::uint64_t total, std::string_view detail) {
  static const bool on_terminal = isatty(STDERR_FILENO) != 0;
  const std::lock_guard lock(error_mutex);
  const auto now = std::chrono::steady_clock::now();
  if (!on_terminal || now < next_progress) return;
  next_progress = now + progress_interval;
  progress_shown = true;
  std::string bar;
  if (total > 0) {
    constexpr std::size_t width = 30;
    const double part = std::min(1.0, static_cast<double>(done) / static_cast<double>(total));
    bar = fmt::format("[{:<{}}] {:3.0f}% ", std::string(static_cast<std::size_t>(part * width), '#'), width,
                      part * 100);
  }
  write_all(STDERR_FILENO, fmt::format("{}{:<9} {}{}", erase_line, stage, bar, detail));
}

void clear_progress() {
  const std::lock_guard lock(error_mutex);
  if (std::exchange(progress_shown, false)) write_all(STDERR_FILENO, erase_line);
}

JobObserver show_job() {
  const auto show = [](const JobProgress& progress) {
    if (!progress.stage.empty())
      show_progress(progress.stage, progress.done, progress.total, progress.detail);
    return !interrupted;
  };
  return {.on_progress = show, .on_notice = tell_notice};
}

JobObserver show_cancellable_job() {
  struct sigaction action {};
  action.sa_handler = [](int /*number*/) { interrupted = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
  return show_job();
}

bool was_interrupted() {
  return interrupted;
}

void print_reply(capnp::DynamicStruct::Reader reply) {
  print(to_json(reply));
  print("\n");
}

Result<> confirm(std::string_view question) {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDERR_FILENO) == 0) {
    return invalid("{}\nNothing was changed. There is no terminal to ask on: to go ahead, add --yes.",
                   question);
  }
  write_all(STDERR_FILENO, fmt::format("{} [y/N] ", question));
  std::array<char, 256> line{};
  const std::string_view answer(line.data(),
                                std::max<ssize_t>(0, read(STDIN_FILENO, line.data(), line.size())));
  for (const char* yes : {"y\n", "yes\n"}) {
    if (answer.size() == std::strlen(yes) && strncasecmp(answer.data(), yes, answer.size()) == 0) return {};
  }
  return invalid("nothing was changed");
}

std::string format_table(const Table& rows) {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t column = 0; column < row.size(); ++column)
      widths[column] = std::max(widths[column], row[column].size());
  }
  std::string text;
  for (const auto& row : rows) {
    for (std::size_t column = 0; column < row.size(); ++column)
      text += fmt::format("{:<{}}  ", row[column], widths[column]);
    text.erase(text.find_last_not_of(' ') + 1);
    text += '\n';
  }
  return text;
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", format_count(count), noun, count == 1 ? "" : "s");
}

}  // namespace shoal
