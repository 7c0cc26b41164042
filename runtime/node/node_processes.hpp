#pragma once

#include "runtime/node/cluster_folder.hpp"

namespace shoal {

/// A `shoal node` that this process started. It goes on running after this one ends.
struct NodeProcess {
  int pid = 0;
  std::string log_path;
  /// Where this run's part of the log begins.
  std::uint64_t log_start = 0;

  static Result<NodeProcess> spawn(const std::string& program, const ClusterFolder& folder, NodeId node,
                                   bool standby);

  /// If it has ended, the last that it said.
  std::optional<std::string> last_words() const;
};

/// Asks processes to stop, kills those that do not, and returns when all are gone.
Result<> stop_processes(const std::set<int>& pids);

}  // namespace shoal
