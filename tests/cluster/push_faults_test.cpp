#include <sys/resource.h>

#include <algorithm>
#include <csignal>

#include "storage/base/file.hpp"
#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

/// What appears in a store's folder as the push of version 2 goes on, in order.
const Words steps = {"version-2", "version-2/*.data*", "version-2/*.index"};

/// Stretches the transfer of a table over most of a second, so that a fault can land inside it.
const Words slowly = {"--rate", "80KB"};

struct Pushing : ThreeNodes {
  void await_step(int node, const std::string& store, const std::string& step) {
    await(step, [&] { return exists(node_folder(node) + "/stores/" + store + "/" + step); });
  }

  /// The push of "new" may have ended either way, but one that reported success must have had it.
  void check_whole(const std::string& store, const Outcome& pushed) {
    // One command, since the push may yet go live between two.
    const Words values = lines_of(output({"dump", store}));
    BOOST_TEST_REQUIRE(std::ssize(values) == Table().records);
    std::set<std::string> tags;
    for (const std::string& value : values) tags.insert(Json::parse(value)["tag"].text());
    BOOST_TEST(tags.size() == 1U);
    if (pushed.code == 0) BOOST_TEST(*tags.begin() == "new");
  }

  void check_next_push(const std::string& store) {
    push(store, {"next"});
    BOOST_TEST(served(store) == "next");
    BOOST_TEST(served(store, {"--version", "1"}) == "old");
  }

  void kill_client_at_each_step(const Words& flags) {
    for (std::size_t step = 0; step < steps.size(); ++step) {
      const std::string store = "s" + std::to_string(step);
      push(store, {"old"});
      Process pushing = start(push_words(store, {"new"}) + slowly + flags);
      await_step(0, store, steps[step]);
      pushing.signal(SIGKILL);
      check_whole(store, pushing.wait());
    }
    for (std::size_t step = 0; step < steps.size(); ++step) check_next_push("s" + std::to_string(step));
  }

  void kill_node_at_each_step(int victim) {
    for (std::size_t step = 0; step < steps.size(); ++step) {
      const std::string store = "s" + std::to_string(step);
      push(store, {"old"});
      Process pushing = start(push_words(store, {"new"}) + slowly + through(0));
      await_step(victim, store, steps[step]);
      kill_node(victim);
      BOOST_TEST(exits(pushing.wait(), 0));
      BOOST_TEST(versions(store) == "1 2*");
      BOOST_TEST(served(store) == "new");
      start_nodes();
      check_next_push(store);
    }
    BOOST_TEST(served_alone(victim, "s0") == "next");
  }

  void limit_files(int node, rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    BOOST_TEST_REQUIRE(prlimit(pid(node), RLIMIT_FSIZE, &limit, nullptr) == 0);
  }

  void await_refill(int node) {
    await("the node to catch up", [&] {
      const auto shards = json({"store", "show", "s"})["shards"].items();
      return std::ranges::all_of(
          shards, [&](const Json& shard) { return shard["node"].number() != node || shard["ready"].flag(); });
    });
  }
};

BOOST_FIXTURE_TEST_SUITE(push_faults, Pushing)

BOOST_AUTO_TEST_CASE(a_client_killed_while_it_builds_changes_nothing_and_its_scratch_is_reclaimed) {
  Process pushing = start({"push", "s", "-", "--key", "id"}, {Table{"new"}.csv(), true});
  await("the scratch folder", [&] { return exists(folder / "tmp/*"); });
  pushing.signal(SIGKILL);
  BOOST_TEST(exits(pushing.wait(), 128 + SIGKILL));
  BOOST_TEST(versions("s") == "1*");
  check_next_push("s");
  BOOST_TEST(!exists(folder / "tmp/*"));
}

BOOST_AUTO_TEST_CASE(an_interrupted_client_removes_its_scratch) {
  Process pushing = start(push_words("s", {"new"}) + Words{"--rate", "1KB"});
  await_step(0, "s", steps.front());
  pushing.signal(SIGTERM);
  BOOST_TEST(exits(pushing.wait(), 128 + SIGTERM));
  BOOST_TEST(!exists(folder / "tmp/*"));
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_CASE(a_client_killed_at_any_step_leaves_a_whole_version) {
  kill_client_at_each_step({});
}

BOOST_AUTO_TEST_CASE(an_uploading_client_killed_at_any_step_leaves_a_whole_version) {
  kill_client_at_each_step(through(1));
}

BOOST_AUTO_TEST_CASE(a_push_is_applied_once_when_the_clients_node_is_killed_at_any_step) {
  kill_node_at_each_step(0);
}

BOOST_AUTO_TEST_CASE(a_push_is_applied_once_when_another_node_is_killed_at_any_step) {
  kill_node_at_each_step(2);
}

BOOST_AUTO_TEST_CASE(a_swap_that_one_node_has_seen_survives_the_death_of_every_process) {
  Process pushing = start(push_words("s", {"new"}));
  await("the swap", [&] {
    return exists(version_folder(0, "s", 2) + "/.metadata") &&
           contents(node_folder(0) + "/stores/s/latest/.metadata") ==
               contents(version_folder(0, "s", 2) + "/.metadata");
  });
  pushing.signal(SIGKILL);
  for (const int node : {0, 1, 2}) kill_node(node);
  start_nodes();
  for (const int node : {0, 1, 2}) BOOST_TEST(served("s", through(node)) == "new");
  check_next_push("s");
}

BOOST_AUTO_TEST_CASE(every_process_killed_in_mid_transfer_leaves_the_old_version) {
  Process pushing = start(push_words("s", {"new"}) + Words{"--rate", "1KB"});
  await_step(0, "s", steps[1]);
  pushing.signal(SIGKILL);
  for (const int node : {0, 1, 2}) kill_node(node);
  start_nodes();
  BOOST_TEST(served("s") == "old");
  check_next_push("s");
}

BOOST_AUTO_TEST_CASE(two_pushes_at_once_take_turns) {
  Process first = start(push_words("s", {"first"}) + slowly + through(0));
  await_step(0, "s", steps.front());
  Process second = start(push_words("s", {"second"}) + through(1));
  BOOST_TEST(exits(first.wait(), 0));
  BOOST_TEST(exits(second.wait(), 0));
  BOOST_TEST(versions("s") == "1 2 3*");
  BOOST_TEST(served("s", {"--version", "2"}) == "first");
  BOOST_TEST(served("s") == "second");
}

BOOST_AUTO_TEST_CASE(a_node_that_missed_a_push_never_answers_with_the_old_version) {
  kill_node(0);
  BOOST_TEST(json(push_words("s", {"new"}))["absent_nodes"].canonical() == "[0]");
  BOOST_TEST(served("s") == "new");

  // By hand, since `cluster start` would wait until it has caught up.
  Process node = start({"node", "--config", "shoal-data/cluster.toml", "--id", "0"});
  await("the node to listen", [&] { return node.err().find("listening") != std::string::npos; });
  BOOST_TEST(served("s", through(0)) == "new");
  await_refill(0);
  BOOST_TEST(served_alone(0, "s") == "new");
}

BOOST_AUTO_TEST_CASE(a_node_that_missed_a_drop_does_not_take_its_files_for_the_new_stores) {
  kill_node(0);
  output({"store", "drop", "s", "--yes"});
  push("s", {"new"});
  start_nodes();
  await_refill(0);
  BOOST_TEST(served_alone(0, "s") == "new");
}

BOOST_AUTO_TEST_CASE(a_node_that_missed_a_rollback_follows_it) {
  push("s", {"new"});
  kill_node(0);
  output({"rollback", "s"});
  start_nodes();
  BOOST_TEST(served_alone(0, "s") == "old");
}

BOOST_AUTO_TEST_CASE(a_frozen_client_does_not_block_the_next_push) {
  Process frozen = start(push_words("s", {"new"}) + slowly + through(0));
  await_step(0, "s", steps.front());
  frozen.signal(SIGSTOP);
  const std::int64_t version = json(push_words("s", {"next"}))["version"].number();
  frozen.signal(SIGCONT);
  const Outcome pushed = frozen.wait();
  BOOST_TEST((pushed.code == 0 || pushed.code == 3), pushed.err);
  BOOST_TEST(served("s", {"--version", std::to_string(version)}) == "next");
  BOOST_TEST(served("s", {"--version", "1"}) == "old");
}

BOOST_AUTO_TEST_CASE(a_push_goes_round_a_frozen_node_which_then_catches_up) {
  freeze(0);
  push("s", {"new"});
  BOOST_TEST(served("s") == "new");
  thaw(0);
  await_refill(0);
  BOOST_TEST(served_alone(0, "s") == "new");
}

BOOST_AUTO_TEST_CASE(with_no_majority_changes_fail_and_reads_go_on) {
  push("s", {"new"});
  kill_node(1);
  kill_node(2);
  Process pushing = start(push_words("s", {"lost"}) + Words{"--timeout", "1s"});
  BOOST_TEST(exits(run({"rollback", "s", "--timeout", "1s"}), 3));
  BOOST_TEST(exits(pushing.wait(), 3));
  BOOST_TEST(served("s") == "new");
  start_nodes();
  push("s", {"next"});
  BOOST_TEST(served("s") == "next");
}

BOOST_AUTO_TEST_CASE(a_push_fails_if_a_partition_has_no_live_replica) {
  push("single", {"old"}, {"--replicas", "1"});
  kill_node(1);
  BOOST_TEST(exits(run(push_words("single", {"new"})), 3));
  start_nodes();
  BOOST_TEST(served("single") == "old");
  check_next_push("single");
}

BOOST_AUTO_TEST_CASE(a_wiped_node_is_refilled_with_every_kept_version) {
  push("s", {"new"});
  kill_node(1);
  must(remove_path(node_folder(1)));
  start_nodes();
  await_refill(1);
  await("the older version", [&] { return matching(version_folder(1, "s", 1) + "/*.index").size() == 6; });
  BOOST_TEST(served_alone(1, "s") == "new");
  BOOST_TEST(served("s", {"--version", "1"}) == "old");
}

BOOST_AUTO_TEST_CASE(a_node_whose_folder_is_deleted_while_it_runs_is_replaced_and_refilled) {
  must(remove_path(node_folder(1)));
  start_nodes();
  await_refill(1);
  BOOST_TEST(served_alone(1, "s") == "old");
}

BOOST_AUTO_TEST_CASE(two_wiped_nodes_do_not_outvote_the_one_that_has_the_data) {
  for (const int node : {0, 1}) {
    kill_node(node);
    must(remove_path(node_folder(node)));
  }
  start_nodes();
  for (const int node : {0, 1, 2}) BOOST_TEST(served("s", through(node)) == "old");
  // Either may have forgotten a vote that made a majority, so the catalog must not change.
  BOOST_TEST(exits(run(push_words("s", {"new"}) + Words{"--timeout", "1s"}), 3, "disk is new"));
  BOOST_TEST(served_alone(2, "s") == "old");
}

BOOST_AUTO_TEST_CASE(a_full_disk_fails_the_push_frees_its_files_and_spares_the_live_version) {
  for (const int full : {1, 0, 2}) {
    limit_files(full, 100'000);
    BOOST_TEST(exits(run(push_words("s", {"new", 10'000})), 3));
    BOOST_TEST(served("s", through(full)) == "old");
  }
  BOOST_TEST(versions("s") == "1*");
  await("the files to go",
        [&] { return matching(folder / "shoal-data/node-*/stores/s/version-*").size() == 3; });
  for (const int node : {0, 1, 2}) limit_files(node, RLIM_INFINITY);
  check_next_push("s");
}

BOOST_AUTO_TEST_CASE(a_full_scratch_disk_fails_the_push_and_names_the_remedy) {
  BOOST_TEST(exits(run(push_words("s", {"new", 10'000}), {.file_bytes_max = 100'000}), 3, "--scratch"));
  BOOST_TEST(!exists(folder / "tmp/*"));
  check_next_push("s");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
