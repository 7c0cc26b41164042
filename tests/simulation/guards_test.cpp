#include "actors/catalog/write_pause.hpp"
#include "storage/base/file.hpp"
#include "storage/build/file_build.hpp"
#include "tests/simulation/scene.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

/// Three nodes whose searchable store "s" has no version, and a build that could be its first.
struct FirstPushScene : WritableScene {
  explicit FirstPushScene(std::uint64_t seed = 1)
      : WritableScene({"", "", ""}, {.engine = "searchable"}, seed) {
    must(make_folder(input / "build"));
    must(build_from_files(
        {input.write("lines", "pushed\n")}, {.format = "lines"}, input / "build",
        {.partitions = store().partitions(), .layout = BuildLayout::records, .durable = false}));
  }

  Later<wire::SendPush> push(const PushRequest& request = {}) {
    return user->push(Edition{.folder = input / "build"}, request);
  }

  /// Straight to a node, as a gateway sends it.
  Later<wire::Change> swap_at(NodeId node) {
    const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(1 + world.pick(1'000'000'000));
      out.setStore("s");
      out.setSwap(1);
    });
    return user->send(change, user->connect(node).get());
  }

  bool is_paused() const { return has_paused_writes(latest(), "s", latest().stores.at("s")); }
  bool is_live() const { return latest().stores.at("s").live != 0; }

  TempFolder input{TempFolder::Medium::memory};
};

BOOST_AUTO_TEST_SUITE(guards)

BOOST_AUTO_TEST_CASE(a_write_that_races_a_first_version_is_kept_or_refused) {
  constexpr unsigned seeds = 24;
  unsigned versions_refused = 0;
  for (std::uint64_t seed = 1; seed <= seeds; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    FirstPushScene scene(seed);
    const auto writer = scene.client("writer");
    must(scene.wait(writer->send(WritableScene::get_request("k"))));
    const bool is_swap = seed % 2 == 0;
    if (is_swap) must(scene.wait(scene.push({.swap = false})));

    // The write sets out at some time after the last check has first found the store empty.
    bool is_checking = false;
    scene.world.wiretap = [&](const Request& envelope) {
      const bool may_commit = is_swap || scene.latest().find_pending("s") != nullptr;
      is_checking |= may_commit && envelope.kind == capnp::typeId<wire::ReadLedger>();
    };
    const auto swapped = is_swap ? scene.swap_at(seed % 3) : nullptr;
    const auto pushed = is_swap ? nullptr : scene.push();
    BOOST_REQUIRE(scene.world.run_until([&] { return is_checking; }, 1min));
    scene.world.wiretap = nullptr;
    scene.world.run_for(scene.world.pick(1 + seed * seed * 70) * 1us);
    const WriteOptions options{.writes = {static_cast<std::uint32_t>(1 + scene.world.pick(3))}};
    const auto written = scene.wait(writer->send(must(make_put("s", "k", "written", options))));
    const bool went_live =
        is_swap ? static_cast<bool>(scene.wait(swapped)) : static_cast<bool>(scene.wait(pushed));

    BOOST_TEST(went_live == scene.is_live());
    BOOST_TEST(!scene.is_paused());
    BOOST_TEST((written || went_live));
    if (written) BOOST_TEST(must(scene.read("k", {3})) == "written");
    versions_refused += went_live ? 0 : 1;
  }
  BOOST_TEST(versions_refused > 0U);
  BOOST_TEST(versions_refused < seeds);
}

BOOST_FIXTURE_TEST_CASE(a_write_that_only_a_silent_node_has_is_not_replaced, FirstPushScene) {
  must(wait(push({.swap = false})));
  crash(0);
  crash(1);
  must(write("k", "written", {.reads = {1}, .writes = {1}}));
  world.isolate({address(2)});
  start(0);
  start(1);
  world.run_for(10s);
  BOOST_TEST(contains(must_fail(wait(swap_at(0))).message, "node 2 cannot say"));
  BOOST_TEST(contains(must_fail(wait(push())).message, "node 2 cannot say"));
  world.isolate({});
  settle();
  BOOST_TEST(contains(must_fail(wait(swap_at(0))).message, "has written records"));
  BOOST_TEST(must(read("k", {3})) == "written");
}

BOOST_FIXTURE_TEST_CASE(a_pause_ends_though_the_node_that_began_it_has_died, FirstPushScene) {
  must(wait(push({.swap = false})));
  swap_at(0);
  BOOST_REQUIRE(world.run_until([&] { return is_paused(); }, 1min));
  crash(0);
  world.run_for(4s);
  const auto refused = wait(user->send(must(make_put("s", "k", "early", {})), nullptr, 1s));
  BOOST_TEST(!refused);
  must(write("k", "written"));
  BOOST_TEST(!is_live());
  BOOST_TEST(!latest().documents.contains("paused-writes/s"));
  BOOST_TEST(must(read("k")) == "written");
}

BOOST_FIXTURE_TEST_CASE(a_node_refuses_a_rollback_to_a_version_that_is_lost, Scene) {
  push(1);
  for (NodeId node = 0; node < size(); ++node) crash(node);
  for (NodeId node = 0; node < size(); ++node) must(remove_path(path(node, "version-1")));
  for (NodeId node = 0; node < size(); ++node) start(node);
  world.run_for(5s);
  const auto rollback = Message<wire::Change>::build([](wire::Change::Builder out) {
    out.setId(1);
    out.setStore("s");
    out.setRollback();
  });
  BOOST_TEST(contains(must_fail(wait(user->send(rollback, user->connect(0).get()))).message, "sound copy"));
  BOOST_TEST(read() == 1);
}

BOOST_FIXTURE_TEST_CASE(old_holders_serve_while_the_only_replica_is_cut_off, Scene) {
  world.isolate({address(2)});
  world.run_for(5s);
  set_replicas(1);
  world.run_for(5s);
  BOOST_TEST(read() == 0);
  BOOST_TEST(read(0) == 0);
}

BOOST_AUTO_TEST_CASE(a_dead_node_with_the_only_replica_is_removed_only_by_force) {
  WritableScene scene({"", "", ""}, {.replicas = 1});
  scene.crash(2);
  const auto remove = [&](bool is_forced) {
    return scene.wait(scene.user->change([&](wire::Change::Builder out) {
      out.initReshape().setLeaving({2});
      out.getReshape().setLost({2});
      out.getReshape().setForced(is_forced);
    }));
  };
  BOOST_TEST(contains(must_fail(remove(false)).message, "only node 2"));
  BOOST_TEST(!scene.latest().rebalance.has_value());
  must(remove(true));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
