#include <algorithm>

#include "storage/base/text.hpp"
#include "tests/simulation/scene.hpp"

namespace shoal::testing {
namespace {

/// Slow enough that a push takes a second or two.
constexpr std::uint64_t slow_rate = 16'000;

BOOST_AUTO_TEST_SUITE(pushing)

BOOST_FIXTURE_TEST_CASE(every_node_serves_the_new_version_when_a_push_returns, Scene) {
  BOOST_TEST(push(1) == 2U);
  for (NodeId node = 0; node < size(); ++node) {
    BOOST_TEST(context(node).catalog.get()->stores.at("s").live == 2U);
    BOOST_TEST(path_exists(path(node, "latest/.metadata")));
    BOOST_TEST(must(read_file(path(node, "latest/.metadata"), 1 << 20)) ==
               must(read_file(editions()[1].folder + "/manifest", 1 << 20)));
  }
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST(read(node) == 1);
}

BOOST_FIXTURE_TEST_CASE(one_copy_enters_the_cluster_and_replicas_copy_from_each_other, Scene) {
  count_bytes();
  push(1);
  BOOST_TEST(uploaded <= editions()[1].bytes);
  BOOST_TEST(copied == 2 * uploaded);
  for (NodeId node = 0; node < size(); ++node)
    BOOST_TEST(files(node, "version-2").size() == 1 + 2 * edition_partitions);
}

BOOST_FIXTURE_TEST_CASE(an_index_file_is_fetched_after_its_data_file, Scene) {
  int index_requests = 0;
  world.wiretap = [&](const Request& request) {
    if (request.kind != capnp::typeId<wire::ReadUpload>()) return;
    const auto range = with_type<wire::ReadUpload>(request.body)->getRange();
    if (!range.getIsIndex()) return;
    ++index_requests;
    const NodeId entry = (*store().placement)[range.getPartition()].front();
    BOOST_TEST(path_exists(path(entry, fmt::format("version-2/{}_0_0.data", range.getPartition()))));
  };
  push(1);
  BOOST_TEST(index_requests > 0);
}

BOOST_FIXTURE_TEST_CASE(a_throttled_push_keeps_to_its_rate, Scene) {
  const Time began = world.now();
  push(1, {.rate = 4000});
  const double seconds = std::chrono::duration<double>(world.now() - began).count();
  const double ideal = static_cast<double>(editions()[1].bytes) / 4000;
  BOOST_TEST(seconds > 0.9 * ideal);
  BOOST_TEST(seconds < 1.5 * ideal);
}

BOOST_FIXTURE_TEST_CASE(a_retried_push_is_applied_once, Scene) {
  BOOST_TEST(push(1, {.id = 77}) == 2U);
  must(wait(user->rollback()));
  world.run_for(1min);
  BOOST_TEST(push(1, {.id = 77}) == 2U);
  BOOST_TEST(store().last_version == 2U);
  BOOST_TEST(read() == 0);
}

BOOST_FIXTURE_TEST_CASE(two_pushes_at_once_take_turns, Scene) {
  const auto other = client("other");
  const auto first = user->push(editions()[1], {.rate = slow_rate});
  const auto second = other->push(editions()[2], {.rate = slow_rate});
  const std::uint64_t first_version = must(wait(first))->getVersion();
  const std::uint64_t second_version = must(wait(second))->getVersion();
  BOOST_TEST(first_version + second_version == 5U);
  BOOST_TEST((edition_of(must(wait(user->get({}, first_version)))) == 1U));
  BOOST_TEST((edition_of(must(wait(user->get({}, second_version)))) == 2U));
}

BOOST_AUTO_TEST_CASE(a_crash_at_any_moment_leaves_one_whole_version_and_blocks_no_later_push) {
  for (int moment = 0; moment < 28; ++moment) {
    BOOST_TEST_CONTEXT("moment " << moment) {
      Scene scene({"", "", ""}, {.keep = 2}, moment);
      scene.push(1);
      auto pusher = scene.client("pusher");
      const auto pushed = pusher->push(editions()[2]);
      scene.world.run_for(moment * 6ms);
      const NodeId victim = moment % 4;
      victim == 3 ? pusher.reset() : scene.crash(victim);
      BOOST_TEST(scene.read() >= 1);
      // With its client alive, a push outlives any one node, its coordinator too.
      if (pusher) BOOST_TEST(must(scene.wait(pushed))->getVersion() == 3U);
      scene.world.run_for(1s);
      if (scene.store().live == 2)
        BOOST_TEST(scene.store().find_version(1) != nullptr, "the backup was lost");

      scene.push(3);
      if (pusher) scene.start(victim);
      scene.settle();
      for (NodeId node = 0; node < 3; ++node) BOOST_TEST(scene.read(node) == 3);
    }
  }
}

BOOST_FIXTURE_TEST_CASE(an_interrupted_push_of_the_same_build_resumes, Scene) {
  count_bytes();
  auto pusher = client("pusher");
  pusher->push(editions()[1], {.rate = slow_rate});
  BOOST_REQUIRE(world.run_until([&] { return uploaded > editions()[1].bytes * 3 / 4; }, 1min));
  pusher.reset();
  world.run_for(1min);
  BOOST_TEST(read() == 0);

  count_bytes();
  BOOST_TEST(push(1) == 2U);
  BOOST_TEST(uploaded < editions()[1].bytes / 2);
  BOOST_TEST(read() == 1);
}

BOOST_AUTO_TEST_CASE(the_files_of_an_abandoned_push_are_deleted_in_the_end) {
  Scene scene(std::vector<std::string>(1));
  auto pusher = scene.client("pusher");
  pusher->push(editions()[1], {.rate = slow_rate});
  BOOST_REQUIRE(scene.world.run_until([&] { return scene.files(0, "version-2").size() > 1; }, 1min));
  pusher.reset();
  BOOST_TEST(scene.world.run_until([&] { return !path_exists(scene.path(0, "version-2")); }, 70min));
  BOOST_TEST(scene.read() == 0);
}

BOOST_FIXTURE_TEST_CASE(a_node_that_missed_a_push_never_serves_the_old_version_when_it_returns, Scene) {
  crash(2);
  const auto pushed = must(wait(user->push(editions()[1])));
  BOOST_TEST((pushed->getAbsent().size() == 1 && pushed->getAbsent()[0] == 2));
  start(2);
  BOOST_TEST(read(2) == 1);
  settle();
  crash(0);
  crash(1);
  BOOST_TEST(read() == 1);
}

BOOST_FIXTURE_TEST_CASE(a_node_that_is_cut_off_serves_the_old_version_labelled_as_such, Scene) {
  const auto stranded = client("stranded");
  world.isolate({address(2), "stranded"});
  push(1);
  const auto old = must(wait(stranded->get()));
  BOOST_TEST(old->getVersion() == 1U);
  BOOST_TEST((edition_of(old) == 0U));
  BOOST_TEST((must_fail(wait(stranded->rollback())).code == ErrorCode::unavailable));

  world.isolate({});
  settle();
  BOOST_TEST((edition_of(must(wait(stranded->get()))) == 1U));
}

BOOST_FIXTURE_TEST_CASE(a_client_never_goes_back_to_an_older_version, Scene) {
  world.isolate({address(2)});
  push(1);
  BOOST_TEST(read() == 1);
  world.isolate({address(2), "client"});
  BOOST_TEST(is_transient(must_fail(wait(user->get()))));
}

BOOST_AUTO_TEST_CASE(a_push_fails_whole_when_a_partition_has_no_live_replica) {
  Scene scene({"", "", ""}, {.replication = Replication{1}});
  scene.crash(1);
  BOOST_TEST(contains(must_fail(scene.wait(scene.user->push(editions()[1]))).message, "has no live replica"));
  scene.start(1);
  scene.settle();
  BOOST_TEST(scene.read() == 0);
  BOOST_TEST(scene.push(1) == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_full_disk_fails_the_push_and_leaves_the_live_version_serving, Scene) {
  const std::string full = path(1, "version-2");
  set_disk_fault([&](DiskCall call, const std::string& path) {
    return call == DiskCall::write && path.starts_with(full) && path.ends_with(".partial") ? ENOSPC : 0;
  });
  const Error error = must_fail(wait(user->push(editions()[1])));
  BOOST_TEST((error.code == ErrorCode::disk_full));
  BOOST_TEST(contains(error.message, "node 1"));
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST(read(node) == 0);
  BOOST_TEST(world.run_until([&] { return !path_exists(full) && !path_exists(path(0, "version-2")); }, 10s));
  set_disk_fault({});
  BOOST_TEST(push(1) == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_build_whose_files_are_not_its_manifests_is_refused, Scene) {
  const TempFolder mixed;
  for (const std::string& name : must(list_folder(editions()[1].folder))) {
    std::string bytes = must(read_file(editions()[1].folder + "/" + name, 1 << 20));
    if (name == "3_0_0.data") bytes[bytes.size() / 2] ^= 1;
    mixed.write(name, bytes);
  }
  const Error error = must_fail(wait(user->push(Edition{.folder = mixed.path()})));
  BOOST_TEST((error.code == ErrorCode::damaged));
  BOOST_TEST(contains(error.message, "3_0_0.data"));
  BOOST_TEST(read() == 0);
  BOOST_TEST(push(1) == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_retired_version_stays_while_it_is_read_and_is_then_deleted, Scene) {
  push(1, {.keep = 1});
  for (int second = 0; second < 10; ++second) {
    BOOST_TEST((edition_of(must(wait(user->get(0, 1)))) == 0U));
    world.run_for(1s);
  }
  world.run_for(10s);
  BOOST_TEST(join(files(0), " ") == "latest version-2");
  BOOST_TEST(contains(must_fail(wait(user->get({}, 1))).message, "not kept"));
}

BOOST_FIXTURE_TEST_CASE(a_store_that_is_dropped_and_pushed_again_has_nothing_of_the_old_one, Scene) {
  crash(2);
  must(wait(user->change([](auto out) { out.setDrop(); })));
  BOOST_TEST((must_fail(wait(user->get())).code == ErrorCode::unknown_store));
  BOOST_TEST(world.run_until([&] { return !path_exists(path(0, "")); }, 10s));
  BOOST_TEST(push(1) == 1U);
  start(2);
  BOOST_TEST(read(2) == 1);
  settle();
  crash(0);
  crash(1);
  BOOST_TEST(read() == 1);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
