// What replicas do about writes that they have lost, one story at a time.

#include "storage/base/file.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/engines/rocks_database.hpp"
#include "storage/writes/replica_transaction.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

struct SceneOnDisks : WritableScene {
  explicit SceneOnDisks(std::size_t nodes, const StoreOptions& options = {})
      : WritableScene(std::vector<std::string>(nodes), options, 1, true, edition_partitions,
                      Disks::simulated) {}

  void lose_written_data(NodeId node) {
    stop(node);
    must(remove_path(folder(node) + "/replicas"));
  }

  /// Puts the replica where release 0.1 kept it, and gives that folder.
  std::string make_old_layout(NodeId node) {
    std::map<std::string, std::string> entries;
    must(replica(node).data->engine().entries(
        {}, [&](auto key, auto value) { return entries.emplace(key, value).second; }));
    std::string own = fmt::format("{}/replicas/s@{}", folder(node), store().settings().generation);
    lose_written_data(node);
    must(remove_path(folder(node) + "/checkpoint"));
    const auto engine = must(open_rocksdb_engine(own));
    for (const auto& [key, value] : entries) must(engine->write(std::array{Engine::Change{key, value}}));
    return own;
  }

  std::vector<std::string> keys_of_one_partition(std::size_t count) const {
    std::vector<std::string> keys;
    for (int number = 100; keys.size() < count; ++number) {
      if (digest_of(std::to_string(number)).partition(store().partitions()) == 0)
        keys.push_back(std::to_string(number));
    }
    return keys;
  }

  void fill(int keys) {
    for (int key = 0; key < keys; ++key) must(write(std::to_string(key), "value of " + std::to_string(key)));
  }
};

BOOST_AUTO_TEST_SUITE(gaps)

BOOST_AUTO_TEST_CASE(a_replica_that_missed_a_write_does_not_vouch_for_two_that_lost_it) {
  SceneOnDisks scene(3);
  const std::vector<NodeId> replicas = scene.replicas_of("k");
  scene.stop(replicas[2]);
  must(scene.write("k", "acknowledged"));
  scene.world.run_for(2s);
  for (const NodeId node : {replicas[0], replicas[1]}) {
    scene.lose_written_data(node);
    must(remove_path(scene.folder(node) + "/hints"));
  }
  for (const NodeId node : replicas) scene.start(node);
  scene.world.run_for(5min);
  BOOST_TEST((must_fail(scene.read("k")).code == ErrorCode::damaged));
  BOOST_TEST(contains(must_fail(scene.write("k", "blind")).message, "accept_loss=s"));
}

BOOST_AUTO_TEST_CASE(replicas_whose_logs_are_damaged_in_different_places_heal_each_other) {
  SceneOnDisks scene(3);
  // Each write gets a block of the log to itself, so that one bad record costs no other.
  const auto write_and_pad = [&](const std::string& key) {
    must(scene.write(key, "value of " + key, {.writes = {3}}));
    for (int pads = 0; pads < 8; ++pads) {
      for (NodeId node = 0; node < 3; ++node)
        must(scene.context(node).replicas.get()->shared->engine("unused")->write(
            std::array{Engine::Change{"k", ""}}));
      for (NodeId node = 0; node < 3; ++node) must(scene.context(node).replicas.get()->shared->pad_log());
    }
  };
  const std::vector<std::string> keys = scene.keys_of_one_partition(4);
  for (const std::string& key : keys) write_and_pad(key);
  for (NodeId node = 0; node < 3; ++node) {
    scene.stop(node);
    std::size_t flips = 0;
    for (const std::string& file : scene.drive(node).files()) {
      const std::size_t found = scene.drive(node).contents(file).find("value of " + keys[node]);
      if (!file.ends_with(".log") || found == std::string::npos) continue;
      scene.drive(node).flip_bit(file, found * 8);
      ++flips;
    }
    BOOST_TEST_REQUIRE(flips == 1U);
  }
  for (NodeId node = 0; node < 3; ++node) scene.start(node);
  scene.world.run_for(1min);
  for (const std::string& key : keys) BOOST_TEST(must(scene.read(key, {3})) == "value of " + key);
}

BOOST_AUTO_TEST_CASE(a_restored_folder_gives_no_old_answer_and_brings_no_reclaimed_key_back) {
  SceneOnDisks scene(3);
  for (const char* key : {"k", "gone"}) must(scene.write(key, "old", {.writes = {3}}));
  const std::uint64_t incarnation = scene.context(0).incarnation;
  scene.stop(0);
  const ShadowTree backup = scene.drive(0).back_up();
  scene.start(0);
  must(scene.write("gone", std::nullopt));
  BOOST_REQUIRE(scene.world.run_until(
      [&] { return scene.latest().stores.at("s").writable->fence != scene.store().settings().generation; },
      10min));
  scene.world.run_for(10s);
  BOOST_TEST_REQUIRE(!scene.states(1).contains("gone"));

  // Only nodes 0 and 1 have this write, and node 1 is away when the copy starts.
  scene.stop(2);
  must(scene.write("k", "new"));
  scene.stop(1);
  scene.stop(0);
  scene.drive(0).restore(backup);
  scene.start(2);
  scene.start(0);
  scene.world.run_for(1min);
  BOOST_TEST(contains(must_fail(scene.read("k")).message, "being refilled"));

  scene.start(1);
  scene.settle();
  scene.world.run_for(3min);
  BOOST_TEST(must(scene.read("k", {3})) == "new");
  BOOST_TEST(must(scene.read("gone", {3})) == "");
  BOOST_TEST(!scene.find_difference().has_value());
  BOOST_TEST(scene.context(0).incarnation.load() != incarnation, "it had forgotten its promises too");
}

BOOST_AUTO_TEST_CASE(a_lost_range_moves_in_a_rebalance_as_a_hole) {
  SceneOnDisks scene(1, {.replicas = 1});
  scene.fill(20);
  scene.lose_written_data(0);
  scene.start(0);
  const NodeId added = scene.add_node();
  BOOST_REQUIRE(scene.world.run_until([&] { return scene.is_member(added); }, 1min));
  scene.settle();
  int moved = 0;
  for (int key = 0; key < 20; ++key) {
    moved += scene.replicas_of(std::to_string(key)).front() == added ? 1 : 0;
    BOOST_TEST((must_fail(scene.read(std::to_string(key))).code == ErrorCode::damaged));
  }
  BOOST_TEST(moved > 0);
}

BOOST_AUTO_TEST_CASE(a_key_in_a_hole_fails_no_write_that_was_sent_with_it) {
  SceneOnDisks scene(1);
  const auto ledger = scene.replica(0).data->ledger();
  const RingSet hole({digest_of("lost").ring, digest_of("lost").ring});
  auto transaction = std::optional(must(ReplicaData::Transaction::begin(*scene.replica(0).data)));
  transaction->mark_filled(digest_of("lost").partition(ledger->partitions.size()), hole, true);
  must(transaction->commit());
  transaction.reset();

  must(scene.write("first", "v"));
  std::map<std::string, Later<wire::Write>> writes;
  for (const char* key : {"a", "b", "c", "d", "lost", "e", "f"})
    writes[key] = scene.user->send(must(make_put("s", key, "v", {})));
  for (const auto& [key, write] : writes)
    BOOST_TEST(static_cast<bool>(scene.wait(write)) == (key != "lost"), key);
}

BOOST_AUTO_TEST_CASE(peers_get_a_put_before_its_coordinator_has_synced_it_and_a_failure_retires_the_writer) {
  SceneOnDisks scene(3);
  const NodeId coordinator = scene.replicas_of("k")[0];
  const NodeId peer = scene.replicas_of("k")[1];
  must(scene.write("k", "first"));
  const Dot before = scene.replica(coordinator).data->ledger()->last_dot;

  scene.drive(coordinator).fail_syncs(1);
  must(scene.write("k", "second"));
  scene.world.run_for(100ms);
  const std::string copied = scene.states(peer).at("k");
  BOOST_TEST(must(KeyState::decode(copied)).clock.covers({before.writer, before.counter + 1}));

  scene.drive(coordinator).fail_syncs(0);
  BOOST_TEST_REQUIRE(scene.world.run_until([&] { return !scene.find_difference(); }, 2min));
  must(scene.write("k", "third"));
  BOOST_TEST(scene.replica(coordinator).data->ledger()->last_dot.writer != before.writer);
  BOOST_TEST(must(scene.read("k")) == "third");
}

BOOST_AUTO_TEST_CASE(a_replica_whose_writer_has_changed_refuses_to_be_marked_as_filled) {
  SceneOnDisks scene(1);
  const auto node = scene.user->connect(0);
  const auto mark = [&](std::uint64_t writer) {
    const auto fill = [&](wire::MergeStates::Builder out) {
      out.initFilled(1);
      out.setWriter(writer);
    };
    return scene.wait(scene.user->send(scene.store().request<wire::MergeStates>(fill), node.get()));
  };
  const std::uint64_t writer = scene.replica(0).data->ledger()->last_dot.writer;
  must(mark(writer));
  BOOST_TEST((must_fail(mark(writer + 1)).code == ErrorCode::unavailable));
}

BOOST_AUTO_TEST_CASE(copies_are_sent_again_if_a_peer_may_have_refilled_during_the_coordinator_s_sync) {
  SceneOnDisks scene(3);
  must(scene.write("k", "first"));
  const auto coordinator = scene.replica(scene.replicas_of("k")[0]).data;
  for (const bool is_read : {false, true}) {
    scene.world.run_for(100ms);
    int copies = 0;
    scene.world.wiretap = [&](const Request& request) {
      if (request.kind != capnp::typeId<wire::MergeStates>()) return;
      if (++copies == 1 && is_read) ++coordinator->peers_ledger_reads;
    };
    must(scene.write("k", "next"));
    scene.world.wiretap = nullptr;
    BOOST_TEST(copies == (is_read ? 4 : 2));
  }
}

BOOST_AUTO_TEST_CASE(a_folder_of_the_last_release_is_moved_in_whole_wherever_the_power_fails) {
  constexpr int keys = 12;
  SceneOnDisks scene(1);
  scene.fill(keys);
  const auto states = scene.states(0);
  const std::string own = scene.make_old_layout(0);
  const ShadowTree old_layout = scene.drive(0).back_up();
  std::uint64_t changes = 1;
  for (bool was_cut_short = true; was_cut_short; ++changes) {
    BOOST_TEST_INFO_SCOPE("after " << changes << " changes");
    scene.drive(0).restore(old_layout);
    scene.drive(0).halt_after(changes, [] {});
    (void)scene.try_start(0);
    scene.world.run_for(500ms);
    was_cut_short = scene.drive(0).is_halted();
    if (!was_cut_short) scene.drive(0).halt();
    scene.cut_power(0);
    scene.start(0);
    scene.settle();
    BOOST_TEST_REQUIRE((scene.states(0) == states));
    BOOST_TEST_REQUIRE(scene.replica(0).gaps(0).empty());
    BOOST_TEST_REQUIRE(!path_exists(own));
    scene.stop(0);
  }
  BOOST_TEST(changes > 20U);
}

BOOST_AUTO_TEST_CASE(a_table_that_cannot_be_opened_for_a_while_is_not_taken_for_damaged) {
  SceneOnDisks scene(1);
  scene.fill(100);
  const std::string own = scene.make_old_layout(0);
  std::size_t refusals = 0;
  set_disk_fault([&](DiskCall call, const std::string& path) {
    const bool refuses = call == DiskCall::open && path.starts_with(own) && path.ends_with(".sst");
    refusals += refuses ? 1 : 0;
    return refuses ? EACCES : 0;
  });
  scene.start(0);
  scene.world.run_for(5s);
  set_disk_fault({});
  BOOST_TEST((refusals > 0 && path_exists(own)));
  scene.settle();
  BOOST_TEST(must(scene.read("1")) == "value of 1");
}

BOOST_AUTO_TEST_CASE(with_no_room_to_move_it_that_folder_is_served_where_it_is) {
  SceneOnDisks scene(1);
  scene.fill(3);
  const std::string own = scene.make_old_layout(0);
  scene.drive(0).limit_room(0);
  scene.start(0);
  scene.settle();
  BOOST_TEST(must(scene.read("1")) == "value of 1");
  scene.drive(0).limit_room(std::nullopt);
  must(scene.write("1", "later"));
  BOOST_TEST(path_exists(own));
  scene.stop(0);
  scene.start(0);
  scene.settle();
  BOOST_TEST(must(scene.read("1")) == "later");
  BOOST_TEST(!path_exists(own));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
