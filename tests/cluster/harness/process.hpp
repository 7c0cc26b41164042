#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace shoal::testing {

using Words = std::vector<std::string>;

Words operator+(Words first, const Words& second);

/// Returns once the condition holds. Ends the test if that takes far longer than a loaded machine would.
void await(std::string_view what, const std::function<bool()>& condition);

struct Launch {
  std::string input;
  /// Standard input is then a pipe, for feed() and close_input().
  bool keeps_input_open = false;
  /// NAME=VALUE. Of the test's own environment, only PATH and the sanitizers' options are passed on.
  Words environment;
  /// Writes past this size fail, as on a full disk.
  std::optional<std::uint64_t> file_bytes_max;
};

struct Outcome {
  /// The exit code, or 128 plus the signal that ended the process.
  int code = 0;
  std::string out;
  std::string err;
};

/// A program that runs in the background, and is killed with this object or with the test program.
class Process {
 public:
  /// Runs in `folder`, and keeps its streams in files whose names start with `streams`.
  Process(const Words& words, const std::string& folder, std::string streams, const Launch& launch);
  ~Process();
  Process(Process&& other) noexcept;
  Process& operator=(Process&&) = delete;

  void feed(std::string_view bytes) const;
  void close_input();
  void signal(int number) const;

  /// What it has written so far.
  std::string out() const;
  std::string err() const;

  bool has_ended();
  Outcome wait();

 private:
  std::string streams_;
  std::string name_;
  int pid_ = -1;
  int input_ = -1;
  std::optional<int> code_;
};

}  // namespace shoal::testing
