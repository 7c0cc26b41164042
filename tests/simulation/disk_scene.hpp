#pragma once

#include "tests/simulation/healing_cluster.hpp"

namespace shoal::testing {

/// Nodes on simulated drives, with a store of every kind. "s" has an edition, and so has the hidden store in
/// which a table's blocks are kept. "w" is written to. "q" is searchable, and is both pushed and written to.
class DiskScene : public HealingCluster {
 public:
  static constexpr const char* table_store = ".table-1";
  static constexpr std::size_t pushed_lines = 24;

  DiskScene(std::uint64_t seed, std::size_t nodes);

  /// What "q" was pushed with. The keys count from 1.
  static std::string pushed_line(std::size_t key);

  /// Dots that nodes have given to more than one write, as the network has shown them.
  std::vector<std::string> reused_dots;

 private:
  using States = std::map<std::string, std::string>;
  /// With the generation of its store.
  using StoreDot = std::array<std::uint64_t, 3>;

  void note_dots(std::uint64_t generation, std::string_view key, std::string_view state);
  /// Every copy of everything must be whole, and equal to the others.
  Result<> check_copies() override;
  Result<States> read_partition(NodeId node, const std::string& store, std::uint32_t partition);
  Result<> compare_replicas(const std::string& store);
  Result<> compare_pushed_files();

  std::map<StoreDot, std::string> writes_by_dot_;
};

}  // namespace shoal::testing
