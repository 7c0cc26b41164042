#include <algorithm>

#include "actors/shards/read_gate.hpp"
#include "storage/base/file.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

template <class T>
bool is_a(const Request& envelope) {
  return envelope.kind == capnp::typeId<T>();
}

Message<wire::Repair::Reply> repair(WritableScene& scene, NodeId node) {
  for (std::uint64_t pass = 0;;) {
    const auto request = Message<wire::Repair>::build([&](auto out) { out.setPass(pass); });
    auto reply = must(scene.wait(scene.user->send(request, scene.user->connect(node).get())));
    if (reply->getDone()) return reply;
    pass = reply->getPass();
  }
}

void write_many(WritableScene& scene, int first, int count, std::string_view value) {
  const auto fill = [&](wire::Write::Update::Builder out, std::size_t index) {
    out.setKey(as_data(std::to_string(first + index)));
    out.setPut(as_data(value));
  };
  must(scene.wait(scene.user->send(must(make_write("s", {}, count, fill)))));
}

/// Empties the store, and has the nodes keep their catalogs to themselves for that long.
void change_unseen(WritableScene& scene, Duration time) {
  struct Reticent final : Mailbox {
    void post(Request envelope) override {
      if (!is_a<wire::Describe>(envelope) || world->now() >= until) dispatcher->post(std::move(envelope));
    }

    World* world = nullptr;
    Time until;
    std::shared_ptr<Mailbox> dispatcher;
  };
  const auto admin = scene.client("admin");
  must(scene.wait(admin->change([](auto out) { out.setTruncate(); })));
  for (NodeId node = 0; node < scene.size(); ++node) {
    const auto reticent = std::make_shared<Reticent>();
    reticent->world = &scene.world;
    reticent->until = scene.world.now() + time;
    reticent->dispatcher = scene.context(node).dispatcher;
    scene.world.listen(SimCluster::address(node), reticent);
  }
}

BOOST_AUTO_TEST_SUITE(writing)

BOOST_FIXTURE_TEST_CASE(a_node_s_router_shares_its_epoch_after_a_write_and_keeps_to_the_shared_one,
                        WritableScene) {
  KnownEpoch& known = context(0).gate->local_reads()->known_epoch();
  const auto node = user->connect(0);
  must(wait(user->send(must(make_put("s", "k", "v", {})), node.get())));
  BOOST_TEST(known.get() == latest().epoch);
  must(wait(user->send(get_request("k"), node.get())));
  known.raise(latest().epoch + 1);
  must_fail(wait(user->send(get_request("k"), node.get())));
  must_fail(wait(user->send(must(make_put("s", "k", "v", {})), node.get())));
}

BOOST_FIXTURE_TEST_CASE(a_request_uses_all_its_time_to_learn_a_catalog_that_it_has_missed, WritableScene) {
  must(write("k", "before"));
  change_unseen(*this, 5s);
  BOOST_TEST(must(read("k")) == "");
  change_unseen(*this, 5s);
  must(write("k", "after"));
  BOOST_TEST(must(read("k")) == "after");

  change_unseen(*this, 1min);
  BOOST_TEST((write("k", "never").error().code == ErrorCode::unavailable));
  BOOST_TEST((read("k").error().code == ErrorCode::unavailable));
}

BOOST_FIXTURE_TEST_CASE(writes_and_deletes_go_on_with_any_one_replica_down, WritableScene) {
  for (NodeId node = 0; node < size(); ++node) {
    must(write("k", "before"));
    crash(node);
    must(write("k", "during"));
    BOOST_TEST(must(read("k")) == "during");
    must(write("k", std::nullopt));
    start(node);
    BOOST_TEST(must(read("k")) == "");
  }
}

BOOST_AUTO_TEST_CASE(a_delete_needs_only_w_replicas_though_reads_need_all) {
  WritableScene scene({"", "", ""}, {.reads = {3}, .writes = {1}});
  must(scene.write("k", "v"));
  scene.crash(scene.replicas_of("k").front());
  must(scene.write("k", std::nullopt));
  BOOST_TEST((must_fail(scene.read("k")).code == ErrorCode::unavailable));
  BOOST_TEST(must(scene.read("k", {2})) == "");
}

BOOST_FIXTURE_TEST_CASE(too_few_replicas_says_whether_the_write_may_have_been_applied, WritableScene) {
  const std::vector<NodeId> replicas = replicas_of("k");
  crash(replicas[1]);
  world.wiretap = [&](const Request& envelope) {
    if (is_a<wire::MergeStates>(envelope)) world.isolate({address(replicas[2])});
  };
  Time began = world.now();
  const Error unknown = must_fail(write("k", "maybe"));
  BOOST_TEST((unknown.code == ErrorCode::timeout && world.now() - began <= 10s));
  BOOST_TEST(contains(unknown.message, "may have been applied"));

  crash(replicas[2]);
  world.wiretap = nullptr;
  world.isolate({});
  began = world.now();
  const Error refused = must_fail(write("k", "never"));
  BOOST_TEST((refused.code == ErrorCode::unavailable && world.now() - began <= 3s));
  BOOST_TEST(contains(refused.message, "1 of the 3 replicas answered, and it takes 2"));
  BOOST_TEST(contains(refused.message, "was not applied"));
  BOOST_TEST(must(read("k", {1})) == "maybe");
  must(write("k", "alone", {.writes = {1}}));
  BOOST_TEST(contains(must_fail(write("k", "v", {.writes = {4}})).message, "the store has 3"));
}

BOOST_FIXTURE_TEST_CASE(a_transform_whose_answer_is_lost_is_applied_once, WritableScene) {
  const NodeId coordinator = replicas_of("n").front();
  int attempts = 0;
  world.wiretap = [&](const Request& envelope) {
    attempts += is_a<wire::Coordinate>(envelope) ? 1 : 0;
    if (is_a<wire::MergeStates>(envelope) && attempts == 1)
      world.after({}, [&] { world.isolate({address(coordinator)}); });
  };
  const auto reply = must(wait(user->send(must(make_transform("s", "n", {"increment", "5"}, {})))));
  BOOST_TEST(attempts == 2);
  BOOST_TEST(as_view(reply->getValue()) == "5");
  world.isolate({});
  BOOST_TEST(must(read("n", {3})) == "5");
}

BOOST_FIXTURE_TEST_CASE(a_node_routes_a_write_and_applies_one_with_an_id_once, WritableScene) {
  for (const std::uint32_t retries : {0, 1, 2}) {
    const auto request = Message<wire::Write>::build([&](wire::Write::Builder out) {
      out.setStore("s");
      out.setId(42);
      out.setRetries(retries);
      out.initUpdates(1)[0].initTransform().setName("increment");
    });
    BOOST_TEST(as_view(must(wait(user->send(request, user->connect(retries).get())))->getValue()) == "1");
  }
  BOOST_TEST(must(read("", {3})) == "1");
}

BOOST_FIXTURE_TEST_CASE(writes_on_both_sides_of_a_partition_become_siblings_or_the_last_wins, WritableScene) {
  for (const char* value : {"first", "second"}) {
    const bool is_first = value[0] == 'f';
    world.isolate(is_first ? std::set<std::string>{"client", address(0)} : std::set<std::string>{address(0)});
    must(write("k", value, {.reads = {1}, .writes = {1}}));
  }
  world.isolate({});
  BOOST_TEST(must(read("k", {3})) == "second first");
  must(wait(user->change(
      [](auto out) { out.initConfigure().setConflicts(wire::Settings::Conflicts::LAST_WRITE_WINS); })));
  BOOST_TEST(must(read("k")) == "second");
}

BOOST_FIXTURE_TEST_CASE(hints_survive_a_restart_and_reach_a_node_as_it_returns, WritableScene) {
  crash(2);
  for (const char* value : {"old", "new"}) write_many(*this, 0, 50, value);
  world.run_for(100ms);
  crash(0);
  start(0);
  world.run_for(1s);
  BOOST_TEST(context(0).hints + context(1).hints == 50U);
  start(2);
  world.run_for(1s);
  BOOST_TEST(states(2).size() == 50U);
  BOOST_TEST((!find_difference() && context(0).hints + context(1).hints == 0));
}

BOOST_AUTO_TEST_CASE(a_read_repairs_the_replicas_that_it_finds_behind) {
  WritableScene scene({"", "", ""}, {}, 1, false);
  scene.crash(2);
  must(scene.write("k", "v"));
  scene.start(2);
  scene.world.run_for(5min);
  BOOST_TEST(scene.find_difference().has_value());
  BOOST_TEST(must(scene.read("k", {3})) == "v");
  BOOST_TEST(!scene.find_difference());
}

BOOST_AUTO_TEST_CASE(repair_moves_only_what_differs) {
  WritableScene scene({"", "", ""}, {}, 1, false);
  write_many(scene, 0, 5000, std::string(100, 'v'));
  scene.world.run_for(1s);
  scene.crash(2);
  write_many(scene, 4995, 10, "changed");
  scene.start(2);
  scene.settle();
  const auto repaired = repair(scene, 2);
  BOOST_TEST(repaired->getKeys() == 10U);
  BOOST_TEST(repaired->getBytes() < 20'000U);
  BOOST_TEST(!scene.find_difference());
}

BOOST_FIXTURE_TEST_CASE(a_tombstone_outlasts_a_nodes_absence_and_then_shuts_out_late_copies, WritableScene) {
  std::optional<Message<wire::MergeStates>> late;
  world.wiretap = [&](const Request& envelope) {
    if (is_a<wire::MergeStates>(envelope) && !late) late = with_type<wire::MergeStates>(envelope.body);
  };
  must(write("k", "v", {.writes = {3}}));
  crash(2);
  must(write("k", std::nullopt));
  world.run_for(30min);
  BOOST_TEST((states(0).size() == 1 && states(1).size() == 1));
  start(2);
  world.run_for(3min);
  for (NodeId node = 0; node < size(); ++node) {
    BOOST_TEST(
        (must_fail(wait(user->send(late.value(), user->connect(node).get()))).code == ErrorCode::stale));
    BOOST_TEST(states(node).empty());
  }
  must(write("k", "again"));
  BOOST_TEST(must(read("k")) == "again");
}

BOOST_FIXTURE_TEST_CASE(an_expired_key_is_missing_and_is_then_reclaimed, WritableScene) {
  must(write("k", "v", {.ttl = 10s}));
  world.run_for(9s);
  BOOST_TEST(must(read("k")) == "v");
  world.skews["client"] = -1h;
  world.run_for(2s);
  BOOST_TEST(must(read("k")) == "", "the replicas' clocks count, and not the client's");
  world.run_for(3min);
  BOOST_TEST(states(0).empty());
}

BOOST_AUTO_TEST_CASE(a_replica_that_lost_its_data_counts_in_no_quorum_and_reuses_no_dot) {
  for (const char* lost : {"", "/replicas"}) {
    WritableScene scene;
    const std::vector<NodeId> replicas = scene.replicas_of("k");
    scene.crash(replicas[2]);
    for (const char* value : {"a", "b", "acknowledged"}) must(scene.write("k", value));
    scene.crash(replicas[1]);
    scene.crash(replicas[0]);
    must(remove_path(scene.folder(replicas[0]) + lost));
    scene.start(replicas[0]);
    scene.start(replicas[2]);
    scene.world.run_for(1min);
    BOOST_TEST(contains(must_fail(scene.read("k")).message, "being refilled"));
    scene.start(replicas[1]);
    scene.settle();
    BOOST_TEST(must(scene.read("k")) == "acknowledged");
    must(scene.write("k", "new"));
    BOOST_TEST(must(scene.read("k", {3})) == "new");
  }
}

BOOST_AUTO_TEST_CASE(a_node_that_was_down_when_a_store_was_made_counts_at_once) {
  WritableScene scene;
  scene.crash(2);
  must(scene.wait(scene.user->change([](auto out) { out.setTruncate(); })));
  must(scene.write("k", "v"));
  scene.crash(0);
  scene.start(2);
  BOOST_TEST(must(scene.read("k")) == "v");
}

BOOST_AUTO_TEST_CASE(the_memory_engine_refills_from_its_peers_after_a_restart) {
  WritableScene scene({"", "", ""}, {.engine = "memory"});
  write_many(scene, 0, 100, "v");
  for (NodeId node = 0; node < scene.size(); ++node) {
    scene.crash(node);
    scene.start(node);
    scene.settle();
  }
  BOOST_TEST((scene.states(0).size() == 100 && !scene.find_difference()));
}

BOOST_AUTO_TEST_CASE(a_quorum_of_two_zones_is_not_met_within_one) {
  WritableScene scene({"east", "east", "west"}, {.writes = {2, 2}});
  must(scene.write("k", "v"));
  BOOST_TEST(scene.states(2).size() == 1U);
  scene.crash(2);
  BOOST_TEST(contains(must_fail(scene.write("k", "w")).message, "in 2 zones"));
  BOOST_TEST(contains(must_fail(scene.read("k", {2, 2})).message, "in 2 zones"));
  BOOST_TEST(contains(must_fail(scene.read("k", {3, 3})).message, "replicas are in 2"));
  must(scene.write("k", "east only", {.writes = {2, 1}}));
}

BOOST_FIXTURE_TEST_CASE(truncating_and_dropping_reach_a_node_that_was_away, WritableScene) {
  must(write("k", "v", {.writes = {3}}));
  const auto other = client("other");
  must(wait(other->send(get_request("k"))));
  crash(2);
  must(write("hinted", "v"));
  must(wait(user->change([](auto out) { out.setTruncate(); })));
  BOOST_TEST(siblings_in(must(wait(other->send(get_request("k"))))).empty());
  start(2);
  world.run_for(2min);
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST((states(node).empty() && context(node).hints == 0));
  must(wait(user->change([](auto out) { out.setDrop(); })));
  world.run_for(1s);
  for (NodeId node = 0; node < size(); ++node)
    BOOST_TEST(must(list_folder(folder(node) + "/replicas")).empty());
  BOOST_TEST(
      (must_fail(wait(other->send(must(make_put("s", "k", "v", {}))))).code == ErrorCode::unknown_store));
}

BOOST_FIXTURE_TEST_CASE(a_copy_of_an_attempt_that_was_refused_is_not_applied, WritableScene) {
  const NodeId first = replicas_of("k").front();
  const auto attempt = store().request<wire::Coordinate>([](wire::Coordinate::Builder out) {
    out.setLane(1);
    out.setWrite(*must(make_put("s", "k", "v", {})));
  });
  const auto send = [&] { return must_fail(wait(user->send(attempt, user->connect(first).get()))).code; };
  world.isolate({address(first), "client"});
  BOOST_TEST((send() == ErrorCode::unavailable));
  world.isolate({});
  BOOST_TEST((send() == ErrorCode::timeout));
  BOOST_TEST(must(read("k")) == "");
}

BOOST_AUTO_TEST_CASE(a_cluster_of_one_grows_and_its_first_node_hands_over_what_is_no_longer_its_own) {
  WritableScene scene({""});
  write_many(scene, 0, 200, "v");
  scene.crash(0);
  for (NodeId node = 1; node < 5; ++node) scene.ring.nodes.emplace(node, "");
  scene.ring.deal(edition_partitions);
  for (NodeId node = 0; node < 5; ++node) scene.start(node);
  scene.world.run_for(3min);
  std::size_t copies = 0;
  for (NodeId node = 0; node < 5; ++node) copies += scene.states(node).size();
  BOOST_TEST(copies == 600U);
  BOOST_TEST((!scene.find_difference() && scene.store().settings().former_replicas.empty()));
  BOOST_TEST(must(scene.read("7")) == "v");
}

BOOST_AUTO_TEST_CASE(puts_that_travel_together_fail_only_with_their_own_replicas) {
  WritableScene scene(std::vector<std::string>(5));
  must(scene.write("warm", "v"));
  scene.crash(0);
  scene.crash(1);
  std::size_t requests = 0;
  scene.world.wiretap = [&](const Request& envelope) {
    requests += is_a<wire::MergeStates>(envelope) ? 1 : 0;
  };
  std::vector<Later<wire::Write>> writes(300);
  for (std::size_t key = 0; key < writes.size(); ++key)
    writes[key] = scene.user->send(must(make_put("s", std::to_string(key % 290), "v", {})));
  for (std::size_t key = 0; key < writes.size(); ++key) {
    const auto down = std::ranges::count_if(scene.replicas_of(std::to_string(key % 290)),
                                            [](NodeId node) { return node < 2; });
    const auto answer = scene.wait(writes[key]);
    BOOST_TEST_REQUIRE(
        (down == 2 ? !answer && answer.error().code == ErrorCode::unavailable : static_cast<bool>(answer)));
  }
  BOOST_TEST(requests < 100U);
}

BOOST_AUTO_TEST_CASE(writes_beyond_a_nodes_bound_are_told_busy_and_are_not_applied) {
  WritableScene scene({""});
  std::vector<Later<wire::Write>> writes(6000);
  for (std::size_t key = 0; key < writes.size(); ++key)
    writes[key] = scene.user->send(must(make_transform("s", std::to_string(key), {"increment"}, {})));
  std::size_t acknowledged = 0;
  for (const auto& write : writes) {
    const auto answer = scene.wait(write);
    BOOST_TEST_REQUIRE((answer || answer.error().code == ErrorCode::busy));
    acknowledged += answer ? 1 : 0;
  }
  BOOST_TEST((acknowledged >= 2000 && acknowledged < writes.size()));
  BOOST_TEST(scene.states(0).size() == acknowledged);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
