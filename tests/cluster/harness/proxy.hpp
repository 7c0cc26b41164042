#pragma once

#include <atomic>
#include <thread>

#include "tests/cluster/harness/socket.hpp"

namespace shoal::testing {

/// Passes TCP connections from a free loopback port on to another, until it is cut.
class Proxy {
 public:
  explicit Proxy(std::string target);

  std::string address() const { return "127.0.0.1:" + listener_.port(); }

  /// While it is cut nothing passes and nothing is refused, as in a partition. What was sent meanwhile
  /// arrives when it is joined again.
  void set_cut(bool is_cut) { is_cut_ = is_cut; }

 private:
  void run(const std::stop_token& stop);

  std::string target_;
  Socket listener_;
  std::atomic<bool> is_cut_ = false;
  std::jthread thread_;
};

}  // namespace shoal::testing
