#pragma once

#include <deque>
#include <mutex>
#include <vector>

#include "actors/catalog/node_context.hpp"

namespace shoal {

/// The damage that a node has met since it started, and how far it has looked for more. Safe across threads.
class DamageLog {
 public:
  struct Counts {
    std::uint64_t found = 0;
    std::uint64_t healed = 0;
    std::uint64_t scrubbed_bytes = 0;
    std::uint64_t scrubs = 0;
  };

  /// Damage to a part of a table on a device, which has no replica to heal it.
  struct TableFault {
    std::string table;
    std::uint64_t part = 0;
    std::string detail;
  };

  explicit DamageLog(LogLine log) : log_(std::move(log)) {}

  /// `subject` is a store's name, or else what was damaged, such as "hints". `detail` says where and how.
  void found(const std::string& subject, const std::string& detail);
  void healed(const std::string& subject, const std::string& detail);
  /// What has been healed since the last call. Past a limit, the oldest are only counted.
  std::vector<std::string> take_healed();

  void count_scrubbed(std::uint64_t bytes);
  /// A pass over all of the node's data has ended.
  void count_scrub();
  Counts counts() const;

  /// By the scrubber, each time that it has read the tables.
  Published<std::vector<TableFault>> table_faults;

 private:
  LogLine log_;
  mutable std::mutex mutex_;
  Counts counts_;
  std::deque<std::string> healed_;
  std::uint64_t healed_unlisted_ = 0;
};

}  // namespace shoal
