#include <algorithm>

#include "tests/simulation/scene.hpp"

namespace shoal::testing {
namespace {

/// Changes a byte in place, as a failing disk would. Gives what the file held.
std::string damage(const std::string& path) {
  std::string bytes = must(read_file(path, 1 << 20));
  const std::size_t middle = bytes.size() / 2;
  must(must(File::open(path, File::Mode::update))
           .write_at(middle, std::string(1, static_cast<char>(~bytes[middle]))));
  return bytes;
}

/// The nodes that are sent reads from now on.
void watch_reads(World& world, std::set<NodeId>& asked) {
  world.wiretap = [&asked](const Request& envelope) {
    if (envelope.kind == capnp::typeId<wire::ReadKeys>()) asked.insert(envelope.to.node);
  };
}

BOOST_AUTO_TEST_SUITE(serving)

BOOST_AUTO_TEST_CASE(any_node_answers_any_key) {
  Scene scene(std::vector<std::string>(5), {.replication = Replication{1}});
  for (NodeId node = 0; node < 5; ++node) BOOST_TEST(scene.read(node) == 0);
  BOOST_TEST(scene.files(4, "version-1").size() == 3U);
}

BOOST_FIXTURE_TEST_CASE(reads_fail_over_from_a_dead_node_and_from_a_silent_one, Scene) {
  for (NodeId node = 0; node < size(); ++node) {
    crash(node);
    world.isolate({address((node + 1) % 3)});
    BOOST_TEST(read() == 0);
    const Time began = world.now();
    BOOST_TEST(read() == 0);
    BOOST_TEST((world.now() - began < 100ms), "the second read waited for the silent node too");
    world.isolate({});
    start(node);
    settle();
    world.run_for(1s);
    read();
  }
}

BOOST_FIXTURE_TEST_CASE(a_read_with_no_replica_left_says_why_for_each, Scene) {
  read();
  for (NodeId node = 0; node < size(); ++node) crash(node);
  const Error error = must_fail(wait(user->get()));
  BOOST_TEST((error.code == ErrorCode::unavailable));
  BOOST_TEST(contains(error.message, "node 2: Connection refused"));
}

BOOST_FIXTURE_TEST_CASE(a_client_with_an_old_catalog_refreshes_it_unseen, Scene) {
  BOOST_TEST(read() == 0);
  must(wait(client("other")->push(editions()[1])));
  BOOST_TEST(read() == 1);
}

BOOST_AUTO_TEST_CASE(reads_go_to_the_nearest_zone_that_answers) {
  Scene scene({"east", "east", "west", "west"},
              {.replication = Replication{.zones = {{"east", 1}, {"west", 1}}}});
  const auto westerner = scene.client("westerner", "west");
  std::set<NodeId> asked;
  watch_reads(scene.world, asked);
  BOOST_TEST((scene.edition_of(must(scene.wait(westerner->get()))) == 0U));
  BOOST_TEST((asked == std::set<NodeId>{2, 3}));
  scene.crash(2);
  scene.crash(3);
  BOOST_TEST((scene.edition_of(must(scene.wait(westerner->get()))) == 0U));
}

BOOST_FIXTURE_TEST_CASE(damaged_bytes_are_read_elsewhere_and_fetched_again, Scene) {
  BOOST_TEST(read(0) == 0);
  for (const std::string& name : files(0, "version-1")) {
    if (!name.ends_with(".data")) continue;
    const std::string file = path(0, "version-1/" + name);
    const std::string original = damage(file);
    BOOST_TEST(read(0) == 0);
    BOOST_TEST(world.run_until([&] { return must(read_file(file, 1 << 20)) == original; }, 10s));
  }
  settle();
  crash(1);
  crash(2);
  BOOST_TEST(read() == 0);
}

BOOST_FIXTURE_TEST_CASE(a_node_with_a_damaged_manifest_or_catalog_heals_without_fetching_its_data_again,
                        Scene) {
  crash(0);
  const std::string manifest = damage(path(0, "version-1/.metadata"));
  damage(folder(0) + "/catalog");
  count_bytes();
  start(0);
  BOOST_TEST(read(0) == 0);
  settle();
  BOOST_TEST(must(read_file(path(0, "version-1/.metadata"), 1 << 20)) == manifest);
  BOOST_TEST(copied == 0U);
}

BOOST_AUTO_TEST_CASE(damage_with_no_other_replica_is_an_error_and_never_a_missing_key) {
  Scene scene(std::vector<std::string>(1));
  damage(scene.path(0, "version-1/2_0_0.data"));
  const Error error = must_fail(scene.wait(scene.user->get()));
  BOOST_TEST((error.code == ErrorCode::damaged));
  BOOST_TEST(contains(error.message, "partition 2"));
  scene.push(1);
  BOOST_TEST(scene.read() == 1);
}

BOOST_FIXTURE_TEST_CASE(damage_is_not_copied_to_a_node_that_refills, Scene) {
  crash(2);
  must(remove_path(folder(2)));
  for (const std::string& name : files(0, "version-1")) {
    if (name.ends_with(".data")) damage(path(0, "version-1/" + name));
  }
  start(2);
  settle();
  crash(0);
  crash(1);
  BOOST_TEST(read() == 0);
}

BOOST_FIXTURE_TEST_CASE(fewer_replicas_free_files_and_more_fetch_them, Scene) {
  const auto chunk_files = [&] {
    return files(0, "version-1").size() + files(1, "version-1").size() + files(2, "version-1").size() - 3;
  };
  set_replicas(1);
  BOOST_TEST(world.run_until([&] { return chunk_files() == 2 * edition_partitions; }, 10s));
  BOOST_TEST(read() == 0);
  set_replicas(2);
  settle();
  BOOST_TEST(chunk_files() == 4 * edition_partitions);
  crash(0);
  BOOST_TEST(read() == 0);
}

BOOST_AUTO_TEST_CASE(a_former_replica_answers_until_the_new_one_has_fetched_its_share) {
  Scene scene({"east", "west"}, {.replication = Replication{.zones = {{"east", 1}}}});
  const std::string west = scene.folder(1);
  set_disk_fault([west](DiskCall /*call*/, const std::string& path) {
    return path.starts_with(west) && path.ends_with(".partial") ? EIO : 0;
  });
  must(scene.wait(scene.user->change([](wire::Change::Builder out) {
    auto share = out.initConfigure().initReplication().initZones(1)[0];
    share.setZone("west");
    share.setCount(1);
  })));
  scene.world.run_for(1min);
  BOOST_TEST(scene.read() == 0);
}

BOOST_FIXTURE_TEST_CASE(copies_are_given_up_only_for_one_that_has_been_verified, Scene) {
  damage(path(0, "version-1/0_0_0.data"));
  set_replicas(1);
  world.run_for(1min);
  BOOST_TEST(!path_exists(path(1, "version-1/0_1_0.data")));
  BOOST_TEST(read() == 0);
}

BOOST_AUTO_TEST_CASE(a_rollback_is_checked_by_the_newest_catalog_and_not_by_the_first_that_comes) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    Scene scene({"", "", ""}, {}, seed);
    const auto idle = scene.client("idle");
    must(scene.wait(idle->get()));
    scene.push(1);
    scene.world.isolate({SimCluster::address(0)});
    scene.push(2);
    scene.push(0);
    for (const NodeId node : {1, 2}) {
      scene.crash(node);
      must(remove_path(scene.path(node, "version-3")));
    }
    for (const NodeId node : {1, 2}) scene.start(node);
    scene.world.run_for(5s);
    scene.world.isolate({});
    BOOST_TEST(contains(must_fail(scene.wait(idle->rollback())).message, "of version 3"));
  }
}

BOOST_FIXTURE_TEST_CASE(files_that_are_being_verified_for_a_donor_still_count_as_held, Scene) {
  const auto node = user->connect(0);
  const auto list = [&](bool verifies) {
    const auto request = Message<wire::ListHeld>::build([&](wire::ListHeld::Builder out) {
      auto name = out.initVersion();
      name.setStore("s");
      name.setStoreId(store().id);
      name.setNumber(1);
      name.setBuild(store().versions.front().build);
      if (verifies) out.setVerify({0, 1});
    });
    return user->send(request, node.get());
  };
  const std::size_t all = store().placement->size();
  std::size_t fewest_verified = all;
  for (int turn = 0; turn < 20; ++turn) {
    must(wait(user->change([&](auto out) { out.initConfigure().setKeep(3 + turn); })));
    const auto verified = list(true);
    const auto held = list(false);
    fewest_verified = std::min<std::size_t>(fewest_verified, must(wait(verified))->getHeld().size());
    BOOST_TEST(must(wait(held))->getHeld().size() == all);
  }
  BOOST_TEST(fewest_verified == all - 2);
}

BOOST_FIXTURE_TEST_CASE(a_rollback_to_a_version_that_no_node_has_is_refused, Scene) {
  push(1);
  for (NodeId node = 0; node < size(); ++node) crash(node);
  for (NodeId node = 0; node < size(); ++node) must(remove_path(path(node, "version-1")));
  for (NodeId node = 0; node < size(); ++node) start(node);
  world.run_for(5s);
  const Error lost = must_fail(wait(user->rollback()));
  BOOST_TEST((lost.code == ErrorCode::failed && contains(lost.message, "sound copy")), lost.message);
  crash(2);
  const Error absent = must_fail(wait(user->rollback()));
  BOOST_TEST((absent.code == ErrorCode::unavailable && contains(absent.message, "sound copy")),
             absent.message);
  BOOST_TEST(read() == 1);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(membership)

BOOST_FIXTURE_TEST_CASE(a_node_that_lost_its_disk_makes_no_majority, Scene) {
  crash(2);
  push(1);
  crash(0);
  crash(1);
  must(remove_path(folder(1)));
  start(1);
  start(2);
  const auto late = client("late");
  BOOST_TEST(contains(must_fail(wait(late->push(editions()[2]))).message, "node 1: its disk is new"));
  start(0);
  settle();
  BOOST_TEST(disagreements.empty());
  BOOST_TEST(read(1) == 1);
}

BOOST_AUTO_TEST_CASE(a_cluster_of_two_heals_a_lost_disk) {
  Scene scene(std::vector<std::string>(2));
  scene.crash(0);
  must(remove_path(scene.folder(0)));
  scene.start(0);
  scene.settle();
  BOOST_TEST(scene.push(1) == 2U);
  scene.crash(1);
  BOOST_TEST(scene.read() == 1);
}

BOOST_FIXTURE_TEST_CASE(nodes_that_all_lost_the_catalog_do_not_start_empty_over_their_stores, Scene) {
  for (NodeId node = 0; node < size(); ++node) crash(node);
  for (NodeId node = 0; node < size(); ++node) must(remove_path(folder(node) + "/catalog"));
  for (NodeId node = 0; node < size(); ++node) start(node);
  world.run_for(1min);
  BOOST_TEST(!context(0).catalog.get());
  BOOST_TEST(files(0, "version-1").size() == 1 + 2 * edition_partitions);
}

BOOST_AUTO_TEST_CASE(one_node_grows_to_several_and_keeps_every_version) {
  for (const NodeId count : {3, 6}) {
    Scene scene(std::vector<std::string>(1), {}, count);
    scene.push(1);
    scene.crash(0);
    for (NodeId node = 1; node < count; ++node) scene.ring.nodes[node];
    scene.ring.deal(edition_partitions);
    scene.world.weather = {.drop = 0.05, .duplicate = 0.05};
    for (NodeId node = 0; node < count; ++node) scene.start(node);
    scene.settle();
    scene.world.weather = {};

    scene.crash(0);
    scene.user = scene.client();
    BOOST_TEST(scene.read() == 1);
    must(scene.wait(scene.user->rollback()));
    BOOST_TEST(scene.read() == 0);
    BOOST_TEST(scene.disagreements.empty());
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
