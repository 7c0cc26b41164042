#include <shoal/search.capnp.h>

#include "actors/replication/open_replicas.hpp"
#include "actors/shards/shard_queues.hpp"
#include "storage/base/file.hpp"
#include "storage/build/file_build.hpp"
#include "storage/ring/key_digest.hpp"
#include "tests/simulation/storm.hpp"

namespace shoal::testing {
namespace {

constexpr int line_count = 200;

/// Three nodes whose searchable store "s" has the lines "line 1" to "line 200".
struct SearchScene : SimCluster {
  explicit SearchScene(std::uint64_t seed = 1, bool converges = true)
      : SimCluster(seed, std::vector<std::string>(3), converges) {
    std::string lines;
    for (int line = 1; line <= line_count; ++line) lines += fmt::format("line {}\n", line);
    must(make_folder(input / "build"));
    build_bytes = must(build_from_files({input.write("lines", lines)}, {.format = "lines"}, input / "build",
                                        {.partitions = 8, .layout = BuildLayout::records, .durable = false}))
                      .manifest.bytes();
    must(wait(user->push(Edition{.folder = input / "build"})));
    settle();
  }

  static Message<wire::Search> request(std::string_view text) {
    return Message<wire::Search>::build([&](wire::Search::Builder out) {
      out.setStore("s");
      out.setText(as_data(text));
    });
  }

  /// All of it fits in one page.
  Result<std::set<std::string>> search(std::string_view text) {
    SHOAL_LET(page, wait(user->send(request(text))));
    BOOST_REQUIRE(page->getCursor().size() == 0);
    std::set<std::string> keys;
    for (const auto key : page->getKeys()) BOOST_REQUIRE(keys.emplace(as_view(key)).second);
    return keys;
  }

  Answer<wire::Write> write(const std::string& key, std::optional<std::string_view> value,
                            Duration timeout = 10s, std::uint64_t ttl_ms = 0) {
    const auto request = Message<wire::Write>::build([&](wire::Write::Builder out) {
      out.setStore("s");
      auto update = out.initUpdates(1)[0];
      update.setKey(as_data(key));
      value ? update.setPut(as_data(*value)) : update.setDelete();
      update.setTtlMs(ttl_ms);
    });
    return wait(user->send(request, nullptr, timeout));
  }

  void pin_rates(std::initializer_list<std::uint32_t> rates) {
    must(wait(user->change([&](auto out) { out.initConfigure().setSampleRates(rates); })));
  }

  /// Each write is searched for as soon as it is acknowledged.
  void write_and_search_until(const std::function<bool()>& is_done) {
    for (; !is_done(); ++turn) {
      BOOST_REQUIRE(turn < 20'000);
      const std::string key = fmt::format("new-{}", turn % 20);
      const std::string word = fmt::format("<{}>", turn);
      must(write(key, word));
      BOOST_TEST_REQUIRE((must(search(word)) == std::set{key}), "turn " << turn);
    }
  }

  void write_and_search_for(Duration time) {
    write_and_search_until([this, end = world.now() + time] { return world.now() >= end; });
  }

  /// It is away for long enough that the others find it down, and back until they have found it up.
  void restart_under_load(NodeId node) {
    crash(node);
    write_and_search_for(550ms + world.pick(500) * 1ms);
    start(node);
    write_and_search_for(600ms);
  }

  /// Node 0 is down while 40 keys are written, and stays down.
  void write_without_node_0() {
    crash(0);
    for (int key = 0; key < 40; ++key) must(write(fmt::format("new-{}", key), "missed"));
  }

  /// How many of those a search finds that node 0 answers itself, if it does.
  Result<std::uint64_t> count_missed_at_node_0() {
    const WritableStore store = must(WritableStore::find(history.rbegin()->second, "s"));
    const auto shards = store.request<wire::SearchShards>([&](wire::SearchShards::Builder out) {
      out.setSearch(*request("missed"));
      auto places = out.initPlaces(store.partitions());
      for (std::uint32_t partition = 0; partition < places.size(); ++partition)
        places[partition].setPartition(partition);
    });
    SHOAL_LET(page, wait(user->send(shards, user->connect(0).get())));
    return page->getCount();
  }

  /// Counts the partitions that each node is asked to search, from now on.
  void watch_requests() {
    world.wiretap = [this](const Request& envelope) {
      if (envelope.kind != capnp::typeId<wire::SearchShards>()) return;
      const auto sent = with_type<wire::SearchShards>(envelope.body);
      for (const auto place : sent->getPlaces()) ++asked[envelope.to.node][place.getPartition()];
    };
  }

  TempFolder input{TempFolder::Medium::memory};
  std::uint64_t build_bytes = 0;
  int turn = 0;
  std::map<NodeId, std::map<std::uint32_t, int>> asked;
  std::unique_ptr<SimClient> user = client();
};

BOOST_AUTO_TEST_SUITE(searchable)

BOOST_AUTO_TEST_CASE(a_burst_of_searches_is_spread_over_the_replicas) {
  SearchScene scene;
  must(scene.search("line"));
  scene.watch_requests();
  std::vector<Later<wire::Search>> burst(30);
  for (auto& later : burst) later = scene.user->send(SearchScene::request("line 7"));
  for (const auto& later : burst) BOOST_TEST(must(scene.wait(later))->getCount() == 11U);
  for (NodeId node = 0; node < 3; ++node) BOOST_TEST(scene.asked[node][0] == 10);
}

BOOST_AUTO_TEST_CASE(among_idle_replicas_a_search_goes_to_the_one_with_the_most_layers) {
  SearchScene scene;
  scene.pin_rates({128, 4, 128});
  scene.world.run_for(5s);
  // It has yet to hear the rates.
  for (int i = 0; i < 3; ++i) must(scene.search("line"));
  scene.watch_requests();
  must(scene.search("line"));
  const Placement& placement = *scene.latest().stores.at("s").placement;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition)
    BOOST_TEST(scene.asked[placement[partition][1]][partition] == 1);
}

BOOST_AUTO_TEST_CASE(a_lost_replica_is_copied_without_its_layers) {
  SearchScene scene;
  scene.pin_rates({1});
  scene.world.run_for(5s);
  const std::vector<std::string> files = scene.files(2, "version-1");
  scene.crash(2);
  must(remove_path(scene.folder(2)));
  std::uint64_t copied = 0;
  scene.world.wiretap = [&](const Request& envelope) {
    if (envelope.kind == capnp::typeId<wire::ReadFile>())
      copied += with_type<wire::ReadFile>(envelope.body)->getRange().getLength();
  };
  scene.start(2);
  scene.settle();
  BOOST_TEST(scene.files(2, "version-1") == files);
  BOOST_TEST(copied <= scene.build_bytes);
}

BOOST_AUTO_TEST_CASE(an_answer_has_every_acknowledged_write_while_nodes_crash_and_return) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    SearchScene scene(seed);
    std::set<std::string> expected;
    for (int line = 1; line <= line_count; ++line) expected.insert(std::to_string(line));
    std::optional<NodeId> down;
    for (int round = 0; round < 40; ++round) {
      BOOST_TEST_INFO_SCOPE("seed " << seed << ", round " << round);
      if (scene.world.chance(0.3)) {
        if (down) scene.start(*down);
        down = down ? std::nullopt : std::optional<NodeId>(scene.world.pick(3));
        if (down) scene.crash(*down);
        BOOST_REQUIRE(must(scene.search("line")) == expected);
      }
      const std::string key = std::to_string(line_count - 10 + scene.world.pick(20));
      const std::optional<std::string_view> values[] = {"a line", "other", std::nullopt};
      const std::size_t choice = scene.world.pick(3);
      must(scene.write(key, values[choice]));
      choice == 0 ? void(expected.insert(key)) : void(expected.erase(key));
      BOOST_REQUIRE(must(scene.search("line")) == expected);
    }
  }
}

BOOST_AUTO_TEST_CASE(on_a_lossy_network_a_search_is_whole_or_fails) {
  SearchScene scene;
  scene.world.weather = {.drop = 0.2, .duplicate = 0.1, .lag = 0.1};
  int answered = 0;
  for (int round = 0; round < 40; ++round) {
    const auto keys = scene.search("line");
    if (keys) BOOST_TEST_REQUIRE(keys->size() == std::size_t{line_count});
    answered += keys ? 1 : 0;
  }
  BOOST_TEST(answered > 20);
}

BOOST_AUTO_TEST_CASE(a_tombstone_goes_on_hiding_a_pushed_record) {
  SearchScene scene;
  must(scene.write("200", std::nullopt));
  scene.world.run_for(5min);
  BOOST_TEST(must(scene.search("line 200")).empty());
}

BOOST_AUTO_TEST_CASE(a_search_finds_the_last_write_once_while_nodes_join_and_leave) {
  for (const std::uint64_t seed : seeds(3)) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    SearchScene scene(seed);
    const NodeId added = scene.add_node();
    scene.write_and_search_until([&] { return scene.is_member(added) && !scene.latest().rebalance; });
    must(scene.wait(scene.user->change([](auto out) { out.initReshape().setLeaving({0}); })));
    scene.write_and_search_until([&] { return !scene.is_member(0) && !scene.latest().rebalance; });
  }
}

BOOST_AUTO_TEST_CASE(writes_wait_for_a_node_from_the_moment_that_it_answers_searches_again) {
  for (const std::uint64_t seed : seeds(3)) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    SearchScene scene(seed);
    for (NodeId node = 0; node < 3; ++node) scene.restart_under_load(node);
  }
}

BOOST_AUTO_TEST_CASE(a_search_finds_the_last_write_while_nodes_restart_in_a_rebalance) {
  for (const std::uint64_t seed : seeds(3)) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    SearchScene scene(seed);
    const NodeId added = scene.add_node();
    scene.write_and_search_until([&] { return scene.latest().batch() != nullptr; });
    while (scene.latest().rebalance) {
      scene.write_and_search_for(scene.world.pick(100) * 1ms);
      scene.restart_under_load(scene.world.pick(added + 1));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_node_that_starts_before_the_others_fetches_what_it_missed_when_they_return) {
  for (const Duration lead : {0ms, 3ms, 30ms, 3000ms}) {
    SearchScene scene(1, false);
    scene.write_without_node_0();
    scene.crash(1);
    scene.crash(2);
    scene.start(0);
    scene.world.run_for(lead);
    scene.start(1);
    scene.start(2);
    scene.settle();
    scene.world.run_for(1s);
    for (int turn = 0; turn < 20; ++turn) BOOST_TEST_REQUIRE(must(scene.search("missed")).size() == 40U);
  }
}

BOOST_AUTO_TEST_CASE(a_node_goes_on_asking_a_replica_that_it_needs_and_that_fails) {
  SearchScene scene(1, false);
  scene.write_without_node_0();
  scene.crash(2);
  scene.world.wiretap = [&](const Request& envelope) {
    if (envelope.kind != capnp::typeId<wire::ReadLedger>() || envelope.to.node != 1) return;
    scene.world.after(1us, [reply_to = envelope.reply_to] { reply_to.send(Error{ErrorCode::failed, "no"}); });
  };
  scene.start(0);
  scene.world.run_for(20s);
  for (const Time end = scene.world.now() + 3s; scene.world.now() < end;)
    BOOST_TEST_REQUIRE(must(scene.count_missed_at_node_0()) == 0U);
  scene.world.wiretap = nullptr;
  scene.world.run_for(2s);
  BOOST_TEST(must(scene.count_missed_at_node_0()) == 40U);
}

BOOST_AUTO_TEST_CASE(a_replica_that_lost_its_disk_does_not_stand_in_for_one_that_is_down) {
  SearchScene scene(1, false);
  scene.write_without_node_0();
  scene.crash(1);
  must(remove_path(scene.folder(1)));
  scene.start(1);
  // It learns the catalog, and no write.
  BOOST_REQUIRE(scene.world.run_until([&] { return scene.context(1).catalog.get() != nullptr; }, 1min));
  scene.crash(2);
  scene.start(0);
  scene.world.run_for(20s);
  scene.start(2);
  scene.world.run_for(2s);
  BOOST_TEST(must(scene.count_missed_at_node_0()) == 40U);
}

BOOST_AUTO_TEST_CASE(a_replica_that_returns_while_another_is_waited_for_is_asked_before_any_search) {
  for (const Duration lead : {300ms, 1000ms, 2500ms, 3500ms}) {
    BOOST_TEST_INFO_SCOPE("lead " << lead / 1ms);
    SearchScene scene(1, false);
    scene.write_without_node_0();
    scene.crash(1);
    scene.world.isolate({SimCluster::address(2)});
    scene.start(0);
    scene.world.run_for(lead);
    scene.start(1);
    int answered = 0;
    for (const Time end = scene.world.now() + 30s; scene.world.now() < end && answered < 20;) {
      const auto count = scene.count_missed_at_node_0();
      if (count) BOOST_TEST_REQUIRE(*count == 40U);
      answered += count ? 1 : 0;
    }
    BOOST_TEST(answered == 20);
  }
}

BOOST_AUTO_TEST_CASE(a_write_whose_time_is_shorter_than_a_lease_is_not_acknowledged_without_a_live_replica) {
  SearchScene scene;
  must(scene.write("k", "before"));
  const NodeId last = must(WritableStore::find(scene.history.rbegin()->second, "s"))
                          .replicas(digest_of("k").partition(8))
                          .back();
  scene.world.isolate({SimCluster::address(last)});
  BOOST_TEST((scene.write("k", "hasty", 500ms).error().code == ErrorCode::timeout));
  must(scene.write("k", "patient"));
}

BOOST_AUTO_TEST_CASE(a_copy_whose_connection_breaks_is_sent_again_before_the_write_is_acknowledged) {
  SearchScene scene(1, false);
  must(scene.write("k", "before"));
  const NodeId last = must(WritableStore::find(scene.history.rbegin()->second, "s"))
                          .replicas(digest_of("k").partition(8))
                          .back();
  int copies = 0;
  scene.world.wiretap = [&](const Request& envelope) {
    if (envelope.kind != capnp::typeId<wire::MergeStates>() || envelope.to.node != last || ++copies > 1)
      return;
    scene.world.after(1us, [reply_to = envelope.reply_to] {
      reply_to.send(Error{ErrorCode::timeout, "reset"});
    });
  };
  must(scene.write("k", "after"));
  BOOST_TEST(copies == 2);
}

BOOST_AUTO_TEST_CASE(a_stealer_that_was_frozen_fetches_what_it_missed_before_it_answers_a_search) {
  SearchScene scene(1, false);
  scene.standby = true;
  const NodeId added = scene.add_node();
  scene.settle();
  must(scene.wait(scene.user->change([](auto out) { out.initReshape().setRate(100); })));
  BOOST_REQUIRE(scene.world.run_until([&] { return scene.context(added).batch_taken_in != 0; }, 1min));

  // To a frozen node nothing gets through, and its lease runs out.
  scene.world.isolate({SimCluster::address(added)});
  for (int key = 0; key < 40; ++key) must(scene.write(fmt::format("new-{}", key), "missed"));
  scene.world.isolate({});
  for (const auto& entry : *scene.context(added).searchable.get()) entry.second->current_until = Time::min();
  scene.world.run_for(1s);
  BOOST_REQUIRE(scene.latest().batch()->begun == scene.context(added).batch_taken_in);

  must(scene.wait(scene.user->change([](auto out) { out.setResumeRebalance(1'000'000'000); })));
  while (scene.latest().rebalance) BOOST_TEST_REQUIRE(must(scene.search("missed")).size() == 40U);
}

BOOST_AUTO_TEST_CASE(dead_keys_are_reclaimed_but_for_tombstones_that_hide_pushed_records) {
  SearchScene scene;
  for (int key = 0; key < 20; ++key) must(scene.write(fmt::format("new-{}", key), "brief", 10s, 5000));
  must(scene.write("7", "brief", 10s, 5000));
  for (const char* key : {"70", "new-0"}) must(scene.write(key, std::nullopt));
  scene.world.run_for(4min);
  for (NodeId node = 0; node < 3; ++node) {
    const WritableStore store = must(WritableStore::find(scene.history.rbegin()->second, "s"));
    KeySums left;
    const auto ledger = must(LocalReplica::find(scene.context(node), store)).data->ledger();
    for (const Ledger::Share& share : ledger->partitions) left.add(share.sums);
    BOOST_TEST(left.states == 2U);
    BOOST_TEST(left.records == 0U);
  }
  BOOST_TEST(must(scene.search("line 7")).size() == 9U);
  BOOST_TEST(must(scene.search("brief")).empty());
  must(scene.write("7", "back"));
  BOOST_TEST(must(scene.search("back")).size() == 1U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
