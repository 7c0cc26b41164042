// A hybrid store that changes its forms and keeps history, against a plain model of the as-of rule.

#include "tests/simulation/disk_storm.hpp"
#include "tests/simulation/hybrid_load.hpp"
#include "tests/simulation/storm.hpp"

namespace shoal::testing {
namespace {

using Tally = std::map<std::string, std::uint64_t>;

void run_load(HybridScene& scene, HybridLoad& load, int ticks, const std::function<void(int tick)>& disturb) {
  World& world = scene.world;
  for (int tick = 0; tick < ticks; ++tick) {
    load.step();
    if (world.chance(0.1)) scene.skew_a_clock();
    disturb(tick);
    world.run_for(1ms * world.pick(world.chance(0.5) ? 50 : 900));
  }
}

/// With no more faults, the store must finish what it began and answer every read.
std::vector<std::string> conclude(HybridScene& scene, HybridLoad& load, Tally& tally) {
  load.finish();
  std::vector<std::string> faults;
  if (!scene.world.run_until([&] { return !scene.unfinished_work() && scene.is_settled(); }, 5min))
    faults.push_back(scene.unfinished_work().value_or("the cluster does not settle"));
  Result<> read = load.read_all();
  // A node may still be waiting for a message that the storm lost.
  for (const Time limit = scene.world.now() + 30s; !read && scene.world.now() < limit; read = load.read_all())
    scene.world.run_for(5s);
  if (!read) faults.push_back("it cannot be read in the end: " + read.error().message);
  if (!scene.disagreements.empty()) faults.emplace_back("two catalogs have one epoch");
  const std::vector<std::string> wrong = load.check();
  faults.insert(faults.begin(), wrong.begin(), wrong.end());
  for (const auto& [name, count] : load.counts) tally[name] += count;
  tally["removed node"] += scene.latest().removed.size();
  tally["absorption"] += scene.store().writable->absorbed > 0 ? 1 : 0;
  return faults;
}

void expect_all_to_have_happened(Tally& tally, std::initializer_list<const char*> names) {
  for (const auto& [name, count] : tally) BOOST_TEST_MESSAGE(name << ": " << count);
  for (const char* name : names) BOOST_TEST(tally[name] > 0U, "the storms had no " << name);
  for (const char* name :
       {"put", "delete", "merge", "expiry", "get", "scan", "search", "sql", "push", "forms"})
    BOOST_TEST(tally[name] > 0U, "the storms had no " << name);
}

BOOST_AUTO_TEST_SUITE(hybrid_storms)

BOOST_AUTO_TEST_CASE(every_answer_is_the_models_while_nodes_fail_join_and_leave) {
  constexpr std::size_t sample = 6;
  const auto all = seeds(sample);
  Tally tally;
  for (const std::uint64_t seed : all) {
    BOOST_TEST_INFO_SCOPE("SHOAL_SEEDS=" << seed);
    HybridScene scene(seed, 3 + seed % 2);
    HybridLoad load(scene);
    Storm storm(scene, seed % 3 != 0);
    run_load(scene, load, 200, [&](int tick) {
      if (scene.world.chance(0.15)) load.operate();
      if (scene.world.chance(0.1)) storm.strike();
      if (tick % 50 == 30) storm.lull();
    });
    storm.end();
    // Few versions reach history while nodes keep failing, so one is recalled under the load that follows.
    run_load(scene, load, 100, [&](int /*tick*/) {
      if (!load.counts.contains("recall")) load.recall_any();
    });
    const auto faults = conclude(scene, load, tally);
    BOOST_TEST(faults.empty(), (faults.empty() ? "" : faults.front()));
  }
  if (all.size() >= sample)
    expect_all_to_have_happened(tally, {"rollback", "swap", "recall", "read of history"});
}

BOOST_AUTO_TEST_CASE(the_same_on_drives_that_fail) {
  constexpr std::size_t sample = 4;
  const auto all = seeds(sample);
  Tally tally;
  for (const std::uint64_t seed : all) {
    BOOST_TEST_INFO_SCOPE("SHOAL_SEEDS=" << seed);
    HybridScene scene(seed, seed % 4 == 0 ? 1 : 3, Disks::simulated);
    HybridLoad load(scene);
    DiskStorm storm(scene);
    Result<> healed;
    for (const auto reach : {DiskStorm::Reach::no_copy, DiskStorm::Reach::one_copy}) {
      if (!healed || (reach == DiskStorm::Reach::one_copy && scene.size() == 1)) break;
      storm.begin_spell(reach);
      run_load(scene, load, 60, [&](int /*tick*/) {
        // A version that is being pushed may have only one copy.
        if (scene.world.chance(0.3)) load.operate(reach == DiskStorm::Reach::no_copy);
        if (scene.world.chance(0.15)) storm.strike();
      });
      healed = storm.calm();
      load.finish();
      if (healed) healed = scene.heal();
    }
    auto faults = conclude(scene, load, tally);
    if (!healed) faults.push_back("it does not heal: " + healed.error().message);
    BOOST_TEST(faults.empty(), (faults.empty() ? "" : faults.front()) << "\n  " << storm.story());
  }
  if (all.size() >= sample) expect_all_to_have_happened(tally, {});
}

BOOST_AUTO_TEST_CASE(the_checker_sees_an_as_of_time_that_is_wrong_either_way) {
  HybridScene scene(1, 3);
  HybridLoad load(scene);
  run_load(scene, load, 100, [&](int tick) {
    if (tick % 5 == 0) load.operate();
  });
  must(load.read_all());
  BOOST_TEST(load.check().empty());
  BOOST_TEST(!load.check(15'000).empty());
  BOOST_TEST(!load.check(-15'000).empty());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
