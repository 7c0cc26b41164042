#pragma once

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/node_context.hpp"

namespace shoal {

/// Finds a node that answers for a device. Every node prefers the same one, so a device has one scheduler
/// for as long as they agree on who is up.
class DeviceHomes {
 public:
  DeviceHomes(const NodeContext& node, const Device& device);

  NodeId current() const { return current_; }
  Mailbox& mailbox() const { return node_.node(current_); }

  void record_success();
  /// Moves on, and says how long to pause first. Fails if the error will not pass, or no node has answered
  /// for too long.
  Result<Duration> record_failure(const Error& error, Time now);

 private:
  bool choose();

  const NodeContext& node_;
  std::string name_;
  std::vector<NodeId> homes_;
  NodeId current_ = 0;
  std::set<NodeId> failed_;
  std::optional<Time> failing_since_;
};

}  // namespace shoal
