#pragma once

#include <shoal/scrub.capnp.h>

#include "tests/simulation/sim_cluster.hpp"

namespace shoal::testing {

/// A cluster with an operator, who has it heal after faults.
class HealingCluster : public SimCluster {
 public:
  HealingCluster(std::uint64_t seed, std::size_t nodes, Disks disks) : SimCluster(seed, nodes, disks) {}
  virtual ~HealingCluster() = default;

  /// With every node up and nothing failing, has each node verify and repair what it holds. Fails unless they
  /// then report no problem, and check_copies() passes.
  Result<> heal(int attempts_max = 6);

  /// Since the last healing. Such a node answers searches without the writes that it has missed.
  bool was_node_cut_off = false;
  std::unique_ptr<SimClient> user = client();

 private:
  virtual Result<> check_copies() { return {}; }

  Result<> verify(NodeId node, wire::Verify::Step step);
  Result<> repair(NodeId node);
};

}  // namespace shoal::testing
