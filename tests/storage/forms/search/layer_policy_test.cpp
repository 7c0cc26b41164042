#include "storage/forms/search/layer_policy.hpp"

#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr int second = 4;
constexpr double queue_max = 2048;

/// Shards whose queues follow from their load: a request takes time in proportion to the sample rate.
struct ModelNode {
  ModelNode(std::size_t count, std::uint64_t budget)
      : policy(budget), loads(count), backlogs(count), shards(count) {
    for (std::size_t i = 0; i < count; ++i) {
      shards[i].id = i;
      for (std::size_t level = 0; level < shards[i].sizes.size(); ++level)
        shards[i].sizes[level] = 400 + (6400 >> level);
    }
  }

  /// Gives how many times a rate changed.
  int run(int periods) {
    int changed = 0;
    for (int period = 0; period < periods; ++period) {
      for (std::size_t i = 0; i < shards.size(); ++i) {
        const double busy = loads[i] * shards[i].rate / 32 * (0.8 + 0.004 * random.below(100));
        backlogs[i] = std::clamp(backlogs[i] + 100 * (busy - 1), 0.0, queue_max);
        shards[i].queue_length = backlogs[i] + std::min(busy, 0.9) / (1 - std::min(busy, 0.9));
      }
      for (const LayerPolicy::Change& change : policy.step(shards)) {
        if (change.opportunistic) continue;
        changed += shards[change.id].rate != change.rate ? 1 : 0;
        shards[change.id].rate = change.rate;
        peak = std::max(peak, bytes());
      }
    }
    return changed;
  }

  std::uint64_t bytes() const {
    std::uint64_t total = 0;
    for (const auto& shard : shards) total += shard.sizes[std::countr_zero(shard.rate)];
    return total;
  }

  LayerPolicy policy;
  RandomData random{1};
  /// The share of its time that each would be busy at rate 32.
  std::vector<double> loads;
  std::vector<double> backlogs;
  std::vector<LayerPolicy::Shard> shards;
  std::uint64_t peak = 0;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(layer_policy)

BOOST_AUTO_TEST_CASE(a_spike_drains_and_its_memory_goes_to_the_next_shard_that_needs_it) {
  ModelNode node(3, 2100);
  for (const std::size_t hot : {0, 1}) {
    node.loads = {0, 0, 0};
    node.loads[hot] = 2.1;
    node.run(30 * second);
    BOOST_TEST(node.backlogs[hot] == 0);
    BOOST_TEST(node.shards[hot].rate == 8U);
    BOOST_TEST(node.shards[1 - hot].rate > 32U);
  }
  BOOST_TEST(node.peak <= 2100U);
}

BOOST_AUTO_TEST_CASE(a_swamped_shard_takes_memory_from_one_that_is_only_warm) {
  ModelNode node(2, 2000);
  node.loads = {2.1, 0};
  node.run(30 * second);
  BOOST_TEST(node.shards[0].rate == 8U);
  node.loads = {0.4, 2.1};
  node.run(30 * second);
  BOOST_TEST(node.backlogs[0] + node.backlogs[1] == 0);
  BOOST_TEST(node.peak <= 2000U);
  BOOST_TEST(node.run(120 * second) == 0);
}

BOOST_AUTO_TEST_CASE(a_steady_load_settles) {
  for (double load = 0.01; load < 8; load *= 1.3) {
    for (const std::uint64_t budget : {2000, 100'000}) {
      ModelNode node(3, budget);
      node.loads = {load, load / 3, 0.002};
      node.run(120 * second);
      BOOST_TEST_INFO("load " << load << ", budget " << budget);
      BOOST_TEST(node.run(120 * second) <= 1);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_short_burst_builds_no_layer) {
  ModelNode node(1, 100'000);
  node.shards[0].queue_length = 500;
  BOOST_CHECK((node.policy.step(node.shards) == std::vector<LayerPolicy::Change>{{0, 16, true}}));
  BOOST_TEST(node.run(60 * second) == 0);
}

BOOST_AUTO_TEST_CASE(a_shard_that_is_neither_hot_nor_cold_completes_or_discards_its_opportunistic_layer) {
  using Changes = std::vector<LayerPolicy::Change>;
  for (const auto& [queue_length, rate] : {std::pair(0.15, 16U), std::pair(0.03, 32U)}) {
    ModelNode node(1, 100'000);
    node.shards[0].queue_length = 2;
    BOOST_CHECK((node.policy.step(node.shards) == Changes{{0, 16, true}}));
    node.shards[0].queue_length = queue_length;
    Changes changes;
    for (int period = 0; period < 4 * second && changes.empty(); ++period)
      changes = node.policy.step(node.shards);
    BOOST_CHECK((changes == Changes{{0, rate}}));
  }
}

BOOST_AUTO_TEST_CASE(an_idle_shard_returns_to_the_default_rate) {
  ModelNode node(1, 100'000);
  node.shards[0].rate = 2;
  node.run(15 * second);
  BOOST_TEST(node.shards[0].rate == sample_rate_default);
}

BOOST_AUTO_TEST_CASE(a_pinned_rate_holds_whatever_the_load_and_the_budget) {
  ModelNode node(3, 1000);
  node.shards[0].pinned_rate = 4;
  node.shards[1].pinned_rate = 128;
  node.loads = {0, 5, 5};
  node.run(20 * second);
  BOOST_TEST(node.shards[0].rate == 4U);
  BOOST_TEST(node.shards[1].rate == 128U);
  BOOST_TEST(node.shards[2].rate == sample_rate_max);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
