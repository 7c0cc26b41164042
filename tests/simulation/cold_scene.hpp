#pragma once

#include "actors/catalog/cold_catalog.hpp"
#include "tests/simulation/sim_cluster.hpp"

namespace shoal::testing {

/// Three nodes that all see the device "cold", of four groups. On it is the table t, of twelve segments:
/// `n` counts from 0 to 239, and `mixed` has the same numbers in another order.
struct ColdScene : SimCluster {
  static constexpr std::uint32_t groups = 4;
  static constexpr std::uint64_t segments = 12;
  static constexpr std::chrono::milliseconds switch_time = 2s;

  explicit ColdScene(std::uint64_t seed = 1);

  /// A query, as far as a client beside its node has heard.
  struct Query {
    NodeId node = 0;
    std::uint64_t id = 0;
    /// The first column, which is an integer.
    std::vector<std::int64_t> values;
    std::uint64_t fetches = 0;
    std::uint64_t switches = 0;
    std::optional<Result<>> outcome;
    Later<wire::PollQuery> poll;
  };

  Query start_query(NodeId node, const std::string& sql, std::uint64_t cache_bytes = 1 << 20);
  /// Takes the answer to a poll, and sends the next. True once the query has ended.
  bool follow(Query& query);
  void finish(Query& query);

  /// Where the device's scheduler is looked for, in order.
  std::vector<NodeId> homes;
  std::unique_ptr<SimClient> user = client();

 private:
  void put_document(const std::string& name, const std::string& content);
  void archive(const Device& device);

  TempFolder device_folder_{TempFolder::Medium::memory};
  std::uint64_t queries_ = 0;
};

}  // namespace shoal::testing
