#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>
#include <string_view>
#include <vector>

namespace shoal::bench {

using Clock = std::chrono::steady_clock;
using Words = std::vector<std::string>;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// A running program. If it still runs when this is destroyed, it is killed.
class Command {
 public:
  struct Outcome {
    double seconds = 0;
    /// Peak resident memory. The kernel counts it from the fork, so it is never below this program's own.
    double peak_mb = 0;
    std::string output;
  };

  explicit Command(Words words);
  ~Command();
  Command(const Command&) = delete;
  Command& operator=(const Command&) = delete;

  pid_t pid() const { return pid_; }
  bool is_running() const;

  /// Writes to its standard input.
  void feed(std::string_view bytes);

  /// Closes its input and waits for its end. A failure ends the benchmarks, with what the program said.
  Outcome finish();

 private:
  Words words_;
  int input_ = -1;
  int output_;
  int errors_;
  pid_t pid_ = 0;
  Clock::time_point start_;
};

/// The processor time that all of a running process's threads have used, in the kernel too.
double processor_seconds(pid_t pid);

/// The command line for the `shoal` of this build, on a cluster's folder.
Words shoal_on(const std::string& folder, Words arguments);

}  // namespace shoal::bench
