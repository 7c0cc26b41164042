#pragma once

#include <cstdlib>

#include "storage/base/file.hpp"
#include "storage/base/text.hpp"
#include "tests/simulation/sim_cluster.hpp"

namespace shoal::testing {

/// The first `count`, unless SHOAL_SEEDS=FIRST-LAST names others.
inline std::vector<std::uint64_t> seeds(std::uint64_t count) {
  const char* chosen = std::getenv("SHOAL_SEEDS");
  const auto range = split(chosen != nullptr ? chosen : "1-" + std::to_string(count), '-');
  std::vector<std::uint64_t> all;
  for (std::uint64_t seed = std::stoull(range.front()); seed <= std::stoull(range.back()); ++seed)
    all.push_back(seed);
  return all;
}

/// Crashes, restarts, lost disks and partitions, on a network that drops, delays and duplicates.
class Storm {
 public:
  explicit Storm(SimCluster& cluster) : cluster_(cluster) {
    cluster.world.weather = {.drop = 0.02, .duplicate = 0.03, .lag = 0.005};
  }

  void strike() {
    World& world = cluster_.world;
    const auto node = static_cast<NodeId>(world.pick(cluster_.size()));
    if (!cluster_.is_up(node)) return cluster_.start(node);
    if (world.chance(0.5)) return world.isolate(world.chance(0.6) ? std::set<std::string>() : random_side());
    if (world.chance(0.5)) return;
    const bool may_wipe = all_are_whole();
    cluster_.crash(node);
    if (may_wipe && world.chance(0.4)) must(remove_path(cluster_.folder(node)));
    if (world.chance(0.5)) cluster_.start(node);
  }

  /// Brings every node back, and leaves the network as bad as it was.
  void lull() {
    cluster_.world.isolate({});
    for (NodeId node = 0; node < cluster_.size(); ++node) {
      if (!cluster_.is_up(node)) cluster_.start(node);
    }
  }

  void end() {
    cluster_.world.weather = {};
    lull();
    cluster_.world.run_for(1min);
    cluster_.settle();
  }

 private:
  std::set<std::string> random_side() {
    std::set<std::string> side;
    for (const std::string& name :
         {SimCluster::address(cluster_.world.pick(cluster_.size())),
          SimCluster::address(cluster_.world.pick(cluster_.size())), std::string("client-0")}) {
      if (cluster_.world.chance(0.7)) side.insert(name);
    }
    return side;
  }

  /// A disk is lost only while every other has its share, since losing the last copy of data is beyond any
  /// design.
  bool all_are_whole() const {
    for (NodeId node = 0; node < cluster_.size(); ++node) {
      if (!cluster_.is_up(node) || !cluster_.context(node).standing || !cluster_.holds_its_share(node))
        return false;
    }
    return cluster_.latest().find_pending("s") == nullptr;
  }

  SimCluster& cluster_;
};

}  // namespace shoal::testing
