// Random work under random faults.

#include <algorithm>

#include "storage/base/file.hpp"
#include "tests/simulation/storm.hpp"

namespace shoal::testing {
namespace {

/// Clients that push, swap, roll back and read, each with one change and one read under way.
class StormTraffic {
 public:
  explicit StormTraffic(SimCluster& cluster) : cluster_(cluster), users_(3) {
    for (std::size_t index = 0; index < users_.size(); ++index)
      users_[index].client = cluster.client(fmt::format("client-{}", index));
  }

  void step() {
    for (User& user : users_) {
      collect(user);
      if (!user.read) user.read = user.client->get();
      if (!user.push && !user.change) act(user);
    }
  }

  void finish() {
    for (User& user : users_) collect(user);
    for (const User& user : users_)
      BOOST_TEST((!user.read && !user.push && !user.change), "a request was never answered");
  }

  std::vector<std::uint64_t> acknowledged;
  /// Changes that were refused outright, and so must never take effect.
  std::map<std::uint64_t, std::string> refused;
  std::size_t reads = 0;

 private:
  struct User {
    std::unique_ptr<SimClient> client;
    std::uint64_t epoch = 0;
    std::uint64_t change_id = 0;
    Later<wire::Get> read;
    Later<wire::SendPush> push;
    Later<wire::Change> change;
    std::uint64_t epoch_at_read = 0;
  };

  void act(User& user) {
    World& world = cluster_.world;
    if (world.chance(0.5)) return;
    user.change_id = 1 + world.pick(~std::uint64_t{0});
    const std::uint64_t version = cluster_.latest().stores.at("s").last_version - world.pick(2);
    if (world.chance(0.5)) {
      user.push = user.client->push(editions()[world.pick(editions().size())],
                                    {.id = user.change_id, .swap = world.chance(0.8)});
    } else {
      const bool back = world.chance(0.5);
      user.change = user.client->change([&](auto out) { back ? out.setRollback() : out.setSwap(version); },
                                        user.change_id);
    }
  }

  void collect(User& user) {
    if (user.read && *user.read) {
      if (const auto reply = **std::exchange(user.read, nullptr)) check_read(user, *reply);
      user.epoch_at_read = user.epoch;
    }
    if (user.push && *user.push) note(user, **std::exchange(user.push, nullptr));
    if (user.change && *user.change) {
      const auto reply = **std::exchange(user.change, nullptr);
      note(user, reply);
      if (reply) user.epoch = std::max(user.epoch, (*reply)->getEpoch());
    }
  }

  void check_read(User& user, const Message<wire::Get::Reply>& reply) {
    ++reads;
    BOOST_TEST(cluster_.edition_of(reply).has_value(),
               "a read was not wholly of version " << reply->getVersion());
    BOOST_TEST(cluster_.history.at(reply->getEpoch())->stores.at("s").live == reply->getVersion());
    BOOST_TEST(reply->getEpoch() >= user.epoch_at_read, "a client went back to an older epoch");
    user.epoch = std::max(user.epoch, reply->getEpoch());
  }

  template <class T>
  void note(const User& user, const Result<T>& outcome) {
    if (outcome) acknowledged.push_back(user.change_id);
    if (!outcome && outcome.error().code == ErrorCode::unavailable)
      refused.emplace(user.change_id, outcome.error().message);
  }

  SimCluster& cluster_;
  std::vector<User> users_;
};

/// How many times each change was applied.
std::map<std::uint64_t, int> applications(const SimCluster& cluster) {
  std::map<std::uint64_t, std::uint64_t> change_at;
  for (const auto& [epoch, catalog] : cluster.history) {
    std::uint64_t at = epoch - catalog->receipts.size();
    for (const Catalog::Receipt& receipt : catalog->receipts) {
      BOOST_REQUIRE_MESSAGE(change_at.emplace(++at, receipt.change).first->second == receipt.change,
                            "history forked at " << at);
    }
  }
  std::map<std::uint64_t, int> counts;
  for (const auto& [epoch, change] : change_at) ++counts[change];
  return counts;
}

void check_recovery(SimCluster& cluster) {
  const auto client = cluster.client();
  const std::uint64_t version = must(cluster.wait(client->push(editions()[3])))->getVersion();
  for (NodeId node = 0; node < cluster.size(); ++node) {
    if (!cluster.is_member(node)) continue;
    const auto reply = must(cluster.wait(client->get(node)));
    BOOST_TEST(reply->getVersion() == version);
    BOOST_TEST((cluster.edition_of(reply) == 3U));
  }
  cluster.world.run_for(10s);
  std::set<std::string> expected = {"latest"};
  for (const Version& kept : cluster.latest().stores.at("s").versions)
    expected.insert(fmt::format("version-{}", kept.number));
  for (const auto& [node, zone] : cluster.latest().ring.nodes)
    BOOST_TEST(cluster.files(node) == expected, boost::test_tools::per_element());
}

struct Totals {
  std::size_t acknowledged = 0;
  std::size_t reads = 0;
  std::uint64_t fingerprint = 0;
};

Totals run_storm(std::uint64_t seed, std::size_t nodes, bool reshapes = false) {
  SimCluster cluster(seed, nodes, Disks::simulated);
  must(cluster.wait(cluster.client()->push(editions()[0])));
  Storm storm(cluster, reshapes);
  StormTraffic workload(cluster);
  for (int step = 0; step < 150; ++step) {
    workload.step();
    if (cluster.world.chance(0.15)) storm.strike();
    cluster.world.run_for(
        std::chrono::milliseconds(cluster.world.pick(cluster.world.chance(0.5) ? 20 : 600)));
  }
  storm.end();
  workload.finish();

  BOOST_TEST(cluster.disagreements.empty());
  auto applied = applications(cluster);
  for (const auto& [change, count] : applied) BOOST_TEST(count == 1, "a change was applied twice");
  for (const std::uint64_t change : workload.acknowledged)
    BOOST_TEST(applied[change] == 1, "an acknowledged change was lost");
  for (const auto& [change, refusal] : workload.refused)
    BOOST_TEST(applied[change] == 0, "a refused change took effect: " << refusal);
  check_recovery(cluster);
  return {workload.acknowledged.size(), workload.reads, cluster.latest().receipts.back().change};
}

BOOST_AUTO_TEST_CASE(nodes_agree_and_swaps_are_whole_under_loss_partitions_and_crashes) {
  Totals totals;
  const auto all = seeds(12);
  for (const std::uint64_t seed : all) {
    constexpr std::size_t sizes[] = {3, 3, 5, 2, 3, 7};
    BOOST_TEST_CONTEXT("SHOAL_SEEDS=" << seed) {
      const Totals run = run_storm(seed, sizes[seed % std::size(sizes)]);
      totals.acknowledged += run.acknowledged;
      totals.reads += run.reads;
    }
  }
  // A storm in which nothing gets done would prove nothing.
  BOOST_TEST(totals.acknowledged > 2 * all.size());
  BOOST_TEST(totals.reads > 20 * all.size());
}

BOOST_AUTO_TEST_CASE(swaps_are_whole_while_nodes_join_and_leave) {
  for (const std::uint64_t seed : seeds(5)) {
    BOOST_TEST_CONTEXT("SHOAL_SEEDS=" << seed) {
      BOOST_TEST(run_storm(seed, 3 + seed % 3, true).reads > 0U);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_seed_decides_the_whole_run) {
  const Totals first = run_storm(100, 3);
  const Totals second = run_storm(100, 3);
  BOOST_TEST(first.fingerprint == second.fingerprint);
  BOOST_TEST(first.reads == second.reads);
}

BOOST_AUTO_TEST_CASE(the_checker_sees_the_fork_that_a_forgetful_disk_causes) {
  SimCluster cluster(1, 3);
  const auto client = cluster.client();
  must(cluster.wait(client->push(editions()[0])));
  const auto set_keep = [&](std::uint32_t keep) {
    must(cluster.wait(cluster.client()->change([&](auto out) { out.initConfigure().setKeep(keep); })));
  };
  cluster.crash(2);
  const std::string vote = must(read_file(cluster.folder(1) + "/catalog", 1 << 20));
  set_keep(4);
  cluster.crash(0);
  cluster.crash(1);
  must(write_file_atomically(cluster.folder(1) + "/catalog", vote));
  cluster.start(1);
  cluster.start(2);
  set_keep(5);
  BOOST_TEST(cluster.disagreements.size() == 1U);
}

}  // namespace
}  // namespace shoal::testing
