#include <shoal/rebalance.capnp.h>

#include <algorithm>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/lists.hpp"
#include "tests/simulation/scene.hpp"
#include "tests/simulation/storm.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

using Stage = Rebalance::Batch::Stage;
using Nodes = std::vector<NodeId>;

constexpr int key_count = 120;

Answer<wire::Change> reshape(SimCluster& cluster, const std::function<void(wire::Reshape::Builder)>& fill) {
  return cluster.wait(cluster.client()->change([&](auto out) { fill(out.initReshape()); }));
}

Answer<wire::Change> remove_node(SimCluster& cluster, NodeId node, bool force = false) {
  return reshape(cluster, [&](wire::Reshape::Builder out) {
    out.setLeaving({node});
    if (!cluster.is_up(node)) out.setLost({node});
    out.setForced(force);
  });
}

void await(SimCluster& cluster, const std::function<bool()>& condition) {
  if (cluster.world.run_until(condition, 3min)) return;
  const auto user = cluster.client("onlooker");
  const auto coordinator = user->connect(cluster.latest().voters.front());
  const auto shown = must(cluster.wait(user->send(Message<wire::ShowRebalance>(), coordinator.get())));
  BOOST_FAIL("it did not come about at epoch " << shown->getEpoch()
                                               << ". The rebalance is: " << as_view(shown->getDoing()));
}

void await_stage(SimCluster& cluster, Stage stage) {
  await(cluster, [&] { return cluster.latest().batch() && cluster.latest().batch()->stage == stage; });
}

/// Adds a node that has no share yet.
NodeId add_standby(SimCluster& cluster, const std::string& zone = "") {
  cluster.standby = true;
  const NodeId node = cluster.add_node(zone);
  await(cluster, [&] { return cluster.latest().incarnations.contains(node); });
  return node;
}

/// The keys "0" and on, in a read-write store.
struct FilledScene : WritableScene {
  explicit FilledScene(const std::vector<std::string>& zones = {"", "", ""}, const StoreOptions& options = {},
                       std::uint32_t partitions = edition_partitions)
      : WritableScene(zones, options, 1, true, partitions) {
    write_all("first");
  }

  void write_all(const std::string& value, const WriteOptions& options = {}) {
    must(wait(user->send(must(make_write("s", options, key_count, [&](auto out, std::size_t index) {
      out.setKey(as_data(std::to_string(index)));
      out.setPut(as_data(value));
    })))));
  }

  void check_all(const std::string& value) {
    for (int key = 0; key < key_count; ++key) BOOST_REQUIRE_EQUAL(must(read(std::to_string(key))), value);
  }

  /// Every replica has every key, no other node has any, and no hint is left.
  void check_placed(std::size_t replicas) {
    settle();
    std::size_t copies = 0;
    for (const auto& [node, zone] : latest().ring.nodes) {
      const NodeId id = node;
      await(*this, [&] { return context(id).hints == 0; });
    }
    for (const auto& [node, zone] : latest().ring.nodes) copies += states(node).size();
    BOOST_TEST(copies == replicas * key_count);
    BOOST_TEST(find_difference().value_or("") == "");
    BOOST_TEST(store().settings().former_replicas.empty());
  }

  /// Returns while the first batch is copying to a new node, which takes minutes.
  NodeId begin_slowly() {
    const NodeId node = add_standby(*this);
    must(reshape(*this, [](auto out) { out.setRate(10); }));
    await_stage(*this, Stage::copying);
    return node;
  }

  void hurry() {
    must(wait(user->change([](auto out) { out.setResumeRebalance(1'000'000'000); })));
  }
};

BOOST_AUTO_TEST_SUITE(rebalancing)

BOOST_AUTO_TEST_CASE(files_of_every_kept_version_move_and_the_donor_keeps_them_until_then) {
  Scene scene;
  scene.push(1);
  const NodeId added = add_standby(scene);
  const auto copies = [&](const std::string& version) {
    std::map<std::string, int> counts;
    for (NodeId node = 0; node <= added; ++node) {
      for (const std::string& name : scene.files(node, version))
        counts[name.substr(0, name.find('_'))] += name.ends_with(".index") ? 1 : 0;
    }
    counts.erase(".metadata");
    return counts;
  };
  scene.count_bytes();
  must(reshape(scene, [](auto) {}));
  await(scene, [&] {
    for (const auto& [partition, count] : copies("version-1")) BOOST_REQUIRE(count >= 3);
    return !scene.latest().rebalance;
  });
  for (const char* version : {"version-1", "version-2"}) {
    BOOST_TEST(copies(version).size() == edition_partitions);
    for (const auto& [partition, count] : copies(version)) BOOST_TEST(count == 3);
  }
  BOOST_TEST(scene.files(added, "version-1").size() == 1 + 2 * 6);
  BOOST_TEST(scene.copied <= 1.2 * 6 / 8 * (editions()[0].bytes + editions()[1].bytes));

  // The client has heard of none of this.
  BOOST_TEST(scene.read() == 1);
  BOOST_TEST(must(scene.wait(scene.user->get()))->getEpoch() >= scene.latest().placed);
  must(remove_node(scene, 0));
  scene.settle();
  BOOST_TEST(scene.files(0, "version-1").size() == 1U);
  must(scene.wait(scene.user->rollback()));
  BOOST_TEST(scene.read(added) == 0);
}

BOOST_AUTO_TEST_CASE(a_push_waits_for_the_batch_and_is_refused_while_that_is_paused) {
  Scene scene;
  add_standby(scene);
  must(reshape(scene, [](auto out) { out.setRate(100); }));
  await_stage(scene, Stage::copying);
  must(scene.wait(scene.user->change([](auto out) { out.setPauseRebalance(); })));
  BOOST_TEST(contains(must_fail(scene.wait(scene.user->push(editions()[1]))).message, "paused"));
  must(scene.wait(scene.user->change([](auto out) { out.setResumeRebalance(0); })));
  const auto pushing = scene.user->push(editions()[2]);
  scene.world.run_for(1s);
  BOOST_TEST(!pushing->has_value());
  must(scene.wait(scene.user->change([](auto out) { out.setResumeRebalance(1'000'000'000); })));
  must(scene.wait(pushing));
  scene.settle();
  BOOST_TEST(scene.read(3) == 2);
  BOOST_TEST(scene.files(3, "version-2").size() == 1 + 2 * 6);
}

BOOST_AUTO_TEST_CASE(pushes_that_always_overlap_do_not_keep_a_rebalance_from_its_end) {
  Scene scene;
  add_standby(scene);
  std::map<std::string, Later<wire::SendPush>> pushes;
  std::size_t begun = 0;
  const auto keep_pushing = [&] {
    for (const char* store : {"a", "b", "c"}) {
      Later<wire::SendPush>& push = pushes[store];
      if (push && !push->has_value()) continue;
      if (push) must(**push);
      push = scene.user->push(editions()[++begun % 2], {.store = store, .rate = 5000});
      scene.world.run_for(300ms);
    }
  };
  keep_pushing();
  must(reshape(scene, [](auto) {}));
  for (int turn = 0; turn < 12'000 && scene.latest().rebalance; ++turn) {
    keep_pushing();
    scene.world.run_for(10ms);
  }
  BOOST_TEST(!scene.latest().rebalance);
  BOOST_TEST(begun > 3U);
}

BOOST_FIXTURE_TEST_CASE(writes_made_during_a_move_and_hints_for_the_old_owner_reach_the_new_one,
                        FilledScene) {
  crash(2);
  write_all("hinted");
  begin_slowly();
  write_all("during");
  hurry();
  must(remove_node(*this, 2));
  check_placed(3);
  check_all("during");
  BOOST_TEST(latest().removed.contains(2));
}

BOOST_FIXTURE_TEST_CASE(a_donor_that_was_down_hands_over_what_only_it_had, FilledScene) {
  const NodeId added = add_standby(*this);
  std::string key = "0";
  while (replicas_of(key).front() != 0) key = std::to_string(std::stoi(key) + 1);
  world.isolate({address(0), "client"});
  must(write(key, "alone", {.writes = {1}}));
  crash(0);
  world.isolate({});
  std::vector<NodeId> owners = latest().ring.owners;
  std::ranges::replace(owners, NodeId{0}, added);
  must(reshape(*this, [&](auto out) {
    out.setOwners(as_list(owners));
    out.setBatchPartitions(8);
  }));
  await(*this, [&] { return !latest().rebalance; });
  BOOST_TEST(must(read(key)) == "first");
  must(remove_path(folder(0) + "/hints"));
  start(0);
  await(*this, [&] { return store().settings().former_replicas.empty(); });
  BOOST_TEST(states(0).empty());
  BOOST_TEST(must(read(key)) == "alone");
}

BOOST_FIXTURE_TEST_CASE(a_key_deleted_while_its_old_owner_is_away_stays_deleted, FilledScene) {
  const NodeId added = add_standby(*this);
  crash(0);
  std::vector<NodeId> owners = latest().ring.owners;
  std::ranges::replace(owners, NodeId{0}, added);
  must(reshape(*this, [&](auto out) {
    out.setOwners(as_list(owners));
    out.setBatchPartitions(8);
  }));
  await(*this, [&] { return !latest().rebalance; });
  must(write("7", std::nullopt));
  world.run_for(20min);
  start(0);
  await(*this, [&] { return store().settings().former_replicas.empty(); });
  BOOST_TEST(must(read("7")) == "");
  BOOST_REQUIRE(world.run_until([&] { return !states(added).contains("7"); }, 5min));
}

BOOST_FIXTURE_TEST_CASE(a_client_cut_off_with_the_old_replicas_misses_no_write, FilledScene) {
  const auto stale = client("stale");
  must(wait(stale->send(get_request("0"))));
  add_standby(*this), add_standby(*this), add_standby(*this);
  must(reshape(*this, [](auto out) {
    out.setOwners({3, 4, 5, 3, 4, 5, 3, 4});
    out.setBatchPartitions(8);
  }));
  await(*this, [&] {
    return context(0).catalog.get()->batch() && context(1).catalog.get()->batch() &&
           context(2).catalog.get()->batch();
  });
  // The last two that the old side needs for a read hear nothing of the switch.
  await(*this, [&] {
    return context(3).batch_taken_in != 0 && context(4).batch_taken_in != 0 && context(5).batch_taken_in != 0;
  });
  world.isolate({address(1), address(2), "stale"});
  world.run_for(30s);
  BOOST_REQUIRE(latest().ring.owners.front() == 3U);
  const bool is_written = static_cast<bool>(write("0", "new"));
  BOOST_TEST(siblings_in(must(wait(stale->send(get_request("0"))))).front() ==
             (is_written ? "new" : "first"));
  world.isolate({});
  check_placed(3);
}

BOOST_FIXTURE_TEST_CASE(a_batch_is_rolled_back_if_its_stealer_dies_before_or_after_the_switch, FilledScene) {
  const Nodes owners = latest().ring.owners;
  const NodeId stealer = begin_slowly();
  for (const Stage stage : {Stage::copying, Stage::switched}) {
    if (stage == Stage::switched) {
      start(stealer);
      user->change([](auto out) { out.setResumeRebalance(1'000'000'000); });
    }
    await_stage(*this, stage);
    crash(stealer);
    write_all("meanwhile");
    await(*this, [&] { return !latest().batch(); });
    BOOST_TEST(latest().ring.owners == owners);
    const auto shown = must(wait(user->send(Message<wire::ShowRebalance>(), user->connect(1).get())));
    BOOST_TEST(contains(as_view(shown->getDoing()), "waiting for node 3"));
    check_all("meanwhile");
  }
  start(stealer);
  check_placed(3);
  BOOST_TEST(states(stealer).size() > key_count / 2);
}

BOOST_FIXTURE_TEST_CASE(another_node_carries_on_when_the_coordinator_dies, FilledScene) {
  const NodeId stealer = begin_slowly();
  crash(0);
  hurry();
  await(*this, [&] { return !latest().rebalance; });
  BOOST_TEST(std::ranges::count(latest().ring.owners, stealer) == 2);
  check_all("first");
  start(0);
  await(*this, [&] { return store().settings().former_replicas.empty(); });
  check_placed(3);
}

BOOST_FIXTURE_TEST_CASE(a_paused_rebalance_copies_nothing_and_an_aborted_one_leaves_nothing_behind,
                        FilledScene) {
  const Nodes owners = latest().ring.owners;
  const NodeId stealer = begin_slowly();
  await(*this, [&] { return !states(stealer).empty(); });
  must(wait(user->change([](auto out) { out.setPauseRebalance(); })));
  const std::size_t copied = states(stealer).size();
  world.run_for(10min);
  BOOST_TEST((states(stealer).size() == copied && latest().ring.owners == owners));
  must(wait(user->change([](auto out) { out.setAbortRebalance(); })));
  check_placed(3);
  BOOST_TEST((states(stealer).empty() && latest().ring.owners == owners));
  BOOST_TEST(contains(latest().rebalance_failure.value_or(Error()).message, "aborted"));
}

BOOST_AUTO_TEST_CASE(a_store_that_takes_writes_changes_its_replicas) {
  FilledScene scene{std::vector<std::string>(5)};
  for (const std::uint32_t replicas : {5, 1, 3}) {
    // The first replica of some keys misses a write, and is about to be their only one.
    if (replicas == 1) scene.crash(4);
    scene.write_all(std::to_string(replicas));
    if (replicas == 1) {
      for (NodeId node = 0; node < 4; ++node) {
        scene.crash(node);
        must(remove_path(scene.folder(node) + "/hints"));
      }
      for (NodeId node = 0; node < 5; ++node) scene.start(node);
    }
    must(scene.wait(
        scene.user->change([&](auto out) { out.initConfigure().initReplication().setCount(replicas); })));
    await(scene, [&] { return scene.store().replicas(0).size() == replicas; });
    scene.check_all(std::to_string(replicas));
    scene.check_placed(replicas);
  }
}

BOOST_AUTO_TEST_CASE(a_plan_that_cannot_fit_is_refused_before_anything_moves) {
  FilledScene scene({"", "", ""}, {.replicas = 3});
  const std::uint64_t epoch = scene.latest().epoch;
  BOOST_TEST(contains(must_fail(remove_node(scene, 1)).message, "s would not fit"));
  BOOST_TEST(contains(must_fail(remove_node(scene, 9)).message, "no node 9"));
  BOOST_TEST(scene.latest().epoch == epoch);

  scene.free_bytes = 1000;
  const NodeId added = scene.add_node();
  await(scene, [&] { return scene.latest().rebalance_failure.has_value(); });
  BOOST_TEST(contains(scene.latest().rebalance_failure->message, "node 3 would have to fetch"));
  BOOST_TEST(scene.states(added).empty());
}

BOOST_AUTO_TEST_CASE(data_that_only_a_dead_node_has_is_given_up_only_by_force) {
  Scene scene({"", "", ""}, {.replication = Replication{1}});
  scene.crash(2);
  const auto plan = Message<wire::PlanRebalance>::build([](auto out) {
    out.initReshape().setLeaving({2});
    out.getReshape().setLost({2});
  });
  BOOST_TEST(contains(must_fail(scene.wait(scene.user->send(plan, scene.user->connect(0).get()))).message,
                      "force=true"));
  must(remove_node(scene, 2, true));
  await(scene, [&] { return scene.latest().removed.contains(2); });
  scene.push(1);
  BOOST_TEST(scene.read() == 1);
}

Answer<wire::PlanRebalance> plan_loss(SimCluster& cluster, NodeId node, NodeId asked, bool force = false) {
  const auto plan = Message<wire::PlanRebalance>::build([&](auto out) {
    out.initReshape().setLeaving({node});
    out.getReshape().setLost({node});
    out.getReshape().setForced(force);
  });
  const auto user = cluster.client("planner");
  return cluster.wait(user->send(plan, user->connect(asked).get(), 1min));
}

BOOST_AUTO_TEST_CASE(a_replica_that_is_yet_to_refill_does_not_count_as_a_survivor) {
  const auto check = [](SimCluster& cluster) {
    cluster.crash(0);
    must(plan_loss(cluster, 0, 2));
    cluster.crash(1);
    must(remove_path(cluster.folder(1)));
    cluster.start(1);
    cluster.world.run_for(30s);
    BOOST_TEST(contains(must_fail(plan_loss(cluster, 0, 2)).message, "may lack some of partition 0"));
    must(plan_loss(cluster, 0, 2, true));
  };
  {
    Scene pushed(std::vector<std::string>(5), {.replication = Replication{2}});
    check(pushed);
  }
  FilledScene written(std::vector<std::string>(5), {.replicas = 2});
  check(written);
}

BOOST_AUTO_TEST_CASE(a_whole_write_quorum_is_given_up_only_by_force) {
  FilledScene scene{std::vector<std::string>(5)};
  scene.crash(4);
  must(plan_loss(scene, 4, 0));
  scene.crash(3);
  BOOST_TEST(contains(must_fail(plan_loss(scene, 4, 0)).message, "may lack some of partition"));
  must(plan_loss(scene, 4, 0, true));
}

BOOST_AUTO_TEST_CASE(force_gives_up_no_node_that_is_lost_later) {
  FilledScene scene(std::vector<std::string>(5), {.replicas = 1});
  must(reshape(scene, [](auto out) {
    out.setLeaving({3});
    out.setForced(true);
    out.setRate(10);
  }));
  await_stage(scene, Stage::copying);
  scene.crash(4);
  BOOST_TEST(contains(must_fail(plan_loss(scene, 4, 0)).message, "RemoveNode 4 force=true"));
  must(plan_loss(scene, 4, 0, true));
}

BOOST_AUTO_TEST_CASE(quorums_that_come_with_replicas_change_in_the_same_step) {
  FilledScene scene(std::vector<std::string>(5), {.reads = {2}, .writes = {2}});
  const std::uint64_t began = scene.latest().epoch;
  for (const std::uint32_t replicas : {5, 1, 3}) {
    must(scene.wait(scene.user->change([&](wire::Change::Builder out) {
      out.initConfigure().initReplication().setCount(replicas);
      out.getConfigure().initReads().setReplicas(replicas / 2 + 1);
      out.getConfigure().initWrites().setReplicas(replicas / 2 + 1);
    })));
    scene.write_all(std::to_string(replicas));
    scene.check_placed(replicas);
    scene.check_all(std::to_string(replicas));
  }
  for (const auto& [epoch, catalog] : scene.history) {
    if (epoch < began) continue;
    const Store& store = catalog->stores.at("s");
    for (const Store* side : {&store, store.other_side.empty() ? &store : &store.other_side.front()}) {
      BOOST_TEST(side->writable->reads.replicas == side->placement->front().size() / 2 + 1);
      BOOST_TEST(side->writable->writes.replicas == side->placement->front().size() / 2 + 1);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_store_can_be_sent_to_a_zone_that_owns_nothing_yet) {
  Scene scene;
  const NodeId added = add_standby(scene, "west");
  must(reshape(scene, [](auto out) { out.setRate(100); }));
  await_stage(scene, Stage::copying);
  must(scene.wait(scene.user->change([](auto out) {
    write_replication(out.initConfigure().initReplication(), must(Replication::parse("west=1")));
  })));
  scene.world.run_for(2s);
  BOOST_TEST(scene.read() == 0);
  must(scene.wait(scene.user->change([](auto out) { out.setResumeRebalance(1'000'000'000); })));
  scene.settle();
  BOOST_TEST(scene.files(added, "version-1").size() == 1 + 2 * edition_partitions);
  BOOST_TEST(scene.read() == 0);
}

BOOST_AUTO_TEST_CASE(a_partition_that_was_given_up_does_not_hold_up_a_later_move) {
  Scene scene({"", "", ""}, {.replication = Replication{1}});
  scene.crash(2);
  must(remove_node(scene, 2, true));
  await(scene, [&] { return scene.latest().removed.contains(2); });
  must(remove_node(scene, 1));
  await(scene, [&] { return scene.latest().removed.contains(1); });
  scene.add_node();
  await(scene, [&] { return scene.is_member(3) && !scene.latest().rebalance; });
  must(remove_node(scene, 0));
  await(scene, [&] { return scene.latest().removed.contains(0); });
  const auto is_index = [](const std::string& name) { return name.ends_with(".index"); };
  BOOST_TEST(std::ranges::count_if(scene.files(3, "version-1"), is_index) == 6);
}

BOOST_AUTO_TEST_CASE(a_stealer_that_cannot_fetch_says_why_and_does_not_hold_up_a_push) {
  Scene scene;
  const NodeId added = add_standby(scene);
  for (NodeId node = 0; node < added; ++node) {
    for (const std::string& name : scene.files(node, "version-1")) {
      if (!name.ends_with(".data")) continue;
      const std::string path = scene.path(node, "version-1/" + name);
      must(write_file_atomically(path, std::string(must(read_file(path, 1 << 20)).size(), 'x')));
    }
  }
  must(reshape(scene, [](auto) {}));
  scene.world.run_for(20s);
  const auto shown =
      must(scene.wait(scene.user->send(Message<wire::ShowRebalance>(), scene.user->connect(0).get())));
  BOOST_TEST(shown->getIsHeldUp());
  BOOST_TEST(contains(as_view(shown->getDoing()), "node 3, which cannot fetch partition"));
  scene.push(1, {.keep = 1});
  scene.settle();
  BOOST_TEST(scene.read(added) == 1);
}

BOOST_AUTO_TEST_CASE(a_batch_that_could_not_end_without_a_dead_node_does_not_begin) {
  FilledScene scene({"", "", ""}, {.reads = {1}, .writes = {3}});
  add_standby(scene);
  scene.crash(2);
  must(reshape(scene, [](auto) {}));
  scene.world.run_for(1min);
  BOOST_TEST(!scene.latest().batch());
  must(scene.wait(scene.user->change([](auto out) { out.setAbortRebalance(); })));
  await(scene, [&] { return !scene.latest().rebalance; });
  scene.check_all("first");
}

BOOST_FIXTURE_TEST_CASE(a_removed_node_that_returns_stops_and_sends_nothing, FilledScene) {
  crash(2);
  must(remove_node(*this, 2));
  settle();
  std::size_t merges = 0;
  world.wiretap = [&](const Request& request) {
    merges += request.kind == capnp::typeId<wire::MergeStates>() ? 1 : 0;
  };
  for (const bool keeps_disk : {true, false}) {
    if (!keeps_disk) must(remove_path(folder(2)));
    start(2);
    world.run_for(1min);
    BOOST_TEST(context(2).removed->load());
    crash(2);
    start(2);
    BOOST_TEST(!is_up(2));
  }
  BOOST_TEST((merges == 0 && !is_member(2)));
}

BOOST_AUTO_TEST_CASE(fifty_nodes_in_three_zones_gain_one_and_lose_two_on_a_bad_network) {
  std::vector<std::string> zones(50);
  for (std::size_t node = 0; node < zones.size(); ++node) zones[node] = "zone-" + std::to_string(node % 3);
  FilledScene scene(zones, {}, 128);
  scene.world.weather = {.drop = 0.002, .duplicate = 0.02};
  scene.crash(1);
  const NodeId added = scene.add_node("zone-2");
  must(remove_node(scene, 1));
  must(remove_node(scene, 17));
  int round = 0;
  for (; scene.latest().rebalance || !scene.is_member(added); ++round) {
    BOOST_REQUIRE(round < 200);
    scene.write_all(std::to_string(round));
    const std::string key = std::to_string(round % key_count);
    auto value = scene.read(key);
    // The network may lose two replicas' answers, and a read asks each replica once.
    if (!value && is_transient(value.error())) value = scene.read(key);
    BOOST_REQUIRE_EQUAL(must(value), std::to_string(round));
    scene.world.run_for(300ms);
  }
  scene.world.weather = {};
  scene.check_placed(3);
  scene.check_all(std::to_string(round - 1));
  BOOST_TEST((scene.latest().ring.nodes.size() == 49 && scene.disagreements.empty()));
  BOOST_TEST(std::ranges::count(scene.latest().ring.owners, added) >= 2);
  for (const Nodes& list : *scene.store().store->placement)
    BOOST_TEST(count_zones(scene.latest().ring, list, ~0U) == 3U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
