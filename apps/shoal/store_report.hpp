#pragma once

#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "runtime/client/session.hpp"

namespace shoal {

/// What `store list`, `show`, `create` and `set` say about one store.
struct StoreReport {
  struct Shard {
    NodeId node = 0;
    std::uint32_t partition = 0;
    std::uint32_t replica = 0;
    /// Empty if no node that answers knows.
    std::optional<std::uint64_t> bytes;
    bool ready = false;
  };

  std::string name;
  const Store* store = nullptr;
  /// Empty if no replica of some partition answers.
  std::optional<std::uint64_t> records;
  std::optional<std::uint64_t> bytes;
  std::vector<Shard> shards;

  /// Asks the nodes if it has to. The state must last as long as the report does.
  static Result<StoreReport> make(Runtime& runtime, const ClusterState& state, const std::string& name,
                                  bool with_shards);

  Json::Fields fields() const;
  Json shard_list() const;

  static Table heading();
  std::vector<std::string> row() const;
  /// A row for each node.
  Table shard_table() const;
  /// A line about a read-write store's settings, or nothing.
  std::string settings_text() const;
};

}  // namespace shoal
