// What a cluster's upkeep costs as it grows. SHOAL_SCALE_NODES sets the size, and --log_level=message shows
// the figures.

#include <fmt/core.h>

#include "storage/base/limits.hpp"
#include "tests/simulation/sim_cluster.hpp"

namespace shoal::testing {
namespace {

struct Traffic {
  double requests = 0;
  double bytes = 0;
};

BOOST_AUTO_TEST_CASE(heartbeats_are_bounded_and_a_change_costs_a_few_letters_for_each_node) {
  const char* chosen = std::getenv("SHOAL_SCALE_NODES");
  const std::uint32_t nodes = chosen != nullptr ? std::stoi(chosen) : 16;
  const std::uint32_t partitions = std::min(4 * nodes, partitions_max);
  SimCluster cluster(1, std::vector<std::string>(nodes), true, partitions);
  const auto user = cluster.client();
  const auto create = [&] {
    must(cluster.wait(user->change([](auto out) { out.initCreate().setEngine("rocksdb"); })));
  };

  Traffic beats;
  Traffic others;
  cluster.world.wiretap = [&](const Request& request) {
    Traffic& traffic = request.kind == capnp::typeId<wire::Heartbeat>() ? beats : others;
    traffic.requests += 1.0 / nodes;
    traffic.bytes += static_cast<double>(request.body->totalSize().wordCount * sizeof(capnp::word)) / nodes;
  };
  // The time in which every node asks every other once.
  const Duration period = 500ms * (1 + (nodes - 1) / 12);
  cluster.world.run_for(period);
  const double beats_per_second = beats.requests / std::chrono::duration<double>(period).count();
  BOOST_TEST((beats_per_second > 0 && beats_per_second < 25), beats_per_second << " heartbeats a second");

  others = {};
  create();
  BOOST_TEST((others.requests >= 0.5 && others.requests < 8), others.requests << " requests for each node");
  BOOST_TEST_MESSAGE(
      fmt::format("{} nodes, {} partitions. For each node: {:.1f} heartbeats a second; a change is {:.1f} "
                  "requests of {:.0f} "
                  "bytes in all.",
                  nodes, partitions, beats_per_second, others.requests, others.bytes));
  cluster.world.wiretap = nullptr;
}

}  // namespace
}  // namespace shoal::testing
