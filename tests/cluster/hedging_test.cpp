#include <algorithm>
#include <fstream>
#include <map>
#include <shoal/hedging.hpp>

#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

using Clock = std::chrono::steady_clock;

double decimal(const Json& number) {
  return std::stod(number.canonical());
}

/// Besides the read-only `s`, a read-write store `w` and a searchable one `t`, with the same records.
struct HedgedStores : ThreeNodes {
  HedgedStores() {
    output({"store", "create", "w"});
    output({"load", "w", folder.write("w.csv", table.csv()), "--key", "id"});
    push("t", table, {"--searchable"});
  }

  const Table table{"old"};
};

BOOST_AUTO_TEST_SUITE(hedging)

BOOST_FIXTURE_TEST_CASE(with_a_node_frozen_a_thousand_reads_of_each_kind_succeed_and_none_takes_250_ms,
                        HedgedStores) {
  using Read = std::function<bool(const Client&, int)>;
  const auto get_from = [&](const char* store) -> Read {
    return [&, store](const Client& client, int key) {
      return must(client.get(store, Table::key(key))) == table.value(key);
    };
  };
  const std::map<std::string, Read> kinds = {
      {"read-only", get_from("s")},
      {"read-write", get_from("w")},
      {"searchable", get_from("t")},
      {"search",
       [](const Client& client, int key) {
         return must(client.count("t", {Table::key(key), "id", Query::Match::exact})) == 1;
       }},
      {"transform", [](const Client& client, int key) {
         return must(client.read("w", Table::key(key), {.transform = {"fields", "id"}})).value.has_value();
       }}};
  const Words addresses = {address(0), address(1), address(2)};
  std::map<std::string, Client> warm;
  for (const auto& [kind, read] : kinds) {
    const Client& client = warm.emplace(kind, must(Client::connect(addresses))).first->second;
    for (int key = 0; key < 100; ++key) BOOST_REQUIRE(read(client, key));
  }

  freeze(0);
  for (const auto& [kind, read] : kinds) {
    for (const bool is_new : {true, false}) {
      // A new client's first read counts from before it connects.
      auto began = Clock::now();
      const Client client = is_new ? must(Client::connect(addresses)) : warm.at(kind);
      std::chrono::duration<double, std::milli> slowest{};
      for (int count = 0; count < 1000; ++count, began = Clock::now()) {
        BOOST_REQUIRE(read(client, count % table.records));
        slowest = std::max<decltype(slowest)>(slowest, Clock::now() - began);
      }
      BOOST_TEST(slowest.count() < 250,
                 kind << (is_new ? ", new client: " : ", warm client: ") << slowest.count() << " ms");
    }
  }
  thaw(0);
}

BOOST_FIXTURE_TEST_CASE(a_store_sets_its_policy_and_its_budget, ThreeNodes) {
  const auto policy = [](const Json& store) {
    return store["hedge"].text() + " " + store["hedge_budget"].canonical();
  };
  BOOST_TEST(policy(json({"store", "show", "s"})) == "p95 5");
  BOOST_TEST(policy(json({"store", "set", "s", "hedge=p99.5", "hedge-budget=0.5%"})) == "p99.5 0.5");
  BOOST_TEST(policy(json({"store", "set", "s", "hedge=off"})) == "off 0.5");
  BOOST_TEST(policy(json({"store", "set", "s", "keep=2", "hedge=on"})) == "p99.5 0.5");
  BOOST_TEST(contains(output({"store", "set", "s", "hedge=always"}), "hedge-budget=100%"));
  for (const char* word : {"hedge=p100", "hedge=95", "hedge=", "hedge-budget=0", "hedge-budget=101%"})
    BOOST_TEST(exits(run({"store", "set", "s", word}), 2, "hedge"));

  output({"store", "set", "s", "hedge-budget=100%"});
  const Client client = must(Client::connect({address(0)}));
  BOOST_TEST(must(count_hedges(client, "s")).reads == 0U);
  for (int key = 0; key < 100; ++key)
    BOOST_TEST((must(client.get("s", Table::key(key))) == Table{"old"}.value(key)));
  BOOST_TEST(must(count_hedges(client, "s")).reads == 100U);
  BOOST_TEST(must(count_hedges(client, "s")).sent > 50U);
  BOOST_TEST((must_fail(count_hedges(client, "nowhere")).code == ErrorCode::unknown_store));
}

BOOST_FIXTURE_TEST_CASE(bench_sends_its_mix_and_leaves_the_records_alone, HedgedStores) {
  const Json result = json({"bench", "t", "--rate", "400", "--duration", "500ms", "--mix",
                            "get=2,put=1,search=1", "--distribution", "zipf", "--latencies", "times"});
  BOOST_TEST(result["done"].number() == 200);
  const Json operations = result["operations"];
  for (const char* name : {"get", "put", "search"}) {
    BOOST_TEST(operations[name]["done"].number() > 20);
    BOOST_TEST(decimal(operations[name]["p50_ms"]) <= decimal(operations[name]["max_ms"]));
    BOOST_TEST(operations[name]["p999_ms"].canonical() == "null");
  }
  BOOST_TEST(std::ssize(lines_of(contents(folder / "times"))) == 200 - operations["put"]["done"].number());
  BOOST_TEST(output({"search", "t", "old", "--count"}) == "400\n");

  BOOST_TEST(exits(run({"bench", "s", "--mix", "put"}), 2, "read-only"));
  BOOST_TEST(
      json({"bench", "w", "--mix", "search", "--rate", "100", "--duration", "200ms"})["done"].number() == 20);
  BOOST_TEST(exits(run({"bench", "s", "--mix", "got=1"}), 2, "get=90,put=10"));
  BOOST_TEST(exits(run({"bench", "s", "--rate", "0"}), 2, "--rate"));
  output({"store", "create", "empty"});
  BOOST_TEST(exits(run({"bench", "empty"}), 2, "no records"));

  freeze(1);
  freeze(2);
  BOOST_TEST(exits(run({"bench", "w", "--mix", "put", "--value-size", "1MiB", "--rate", "1000", "--duration",
                        "70ms", "--timeout", "3s"}),
                   3, "64 MiB of puts"));
  thaw(1);
  thaw(2);
}

BOOST_FIXTURE_TEST_CASE(added_delay_reaches_the_advisor_by_every_road_and_its_command_applies, ThreeNodes) {
  output({"cluster", "stop"});
  std::ofstream(folder / "shoal-data/cluster.toml", std::ios::app) << "[delay]\nmin = '1ms'\nalpha = 1.3\n";
  start_nodes();
  BOOST_TEST(exits(run({"advise", "tail"}), 2, "too few samples"));
  output({"store", "set", "s", "hedge=off"});
  output({"bench", "s", "--duration", "1s", "--latencies", "times"});
  for (const Words& source : {Words{}, Words{"--latencies", "times"}, Words{"s", "--samples", "200"}}) {
    const Json advice = json(Words{"advise", "tail"} + source);
    BOOST_TEST(advice["samples"].number() >= 200);
    BOOST_TEST(decimal(advice["pareto"]["median_ms"]) > 1.3);
    BOOST_TEST(advice["nodes"].items().size() == (source.empty() ? 3U : 0U));
    BOOST_TEST(contains(advice["warnings"].canonical(), "too few"));
  }
  const Json advice = json({"advise", "tail", "s", "--alpha", "1.3", "--reserve", "2%"});
  BOOST_TEST(exits(shell(advice["command"].text()), 0));
  BOOST_TEST(json({"store", "show", "s"})["hedge"].text() == "p98");

  // Tasks so short that duplicates would pay, whichever outliers these few samples meet.
  const Words of_pair = {"advise",      "tail", "pair",       "--samples", "400",
                         "--task-time", "5ms",  "--accesses", "8"};
  output({"store", "create", "pair", "--replicas", "2"});
  output({"put", "pair", "k", "v"});
  const Json without_spare = json(of_pair);
  BOOST_TEST(without_spare["hedge"].canonical() == "false");
  BOOST_TEST(contains(without_spare["recommendation"].text(), "needs every replica"));
  BOOST_TEST(without_spare["command"].text() == "shoal store set pair replicas=3");
  output({"store", "set", "pair", "reads=1"});
  BOOST_TEST(json(of_pair)["hedge"].canonical() == "true");
}

BOOST_FIXTURE_TEST_CASE(the_advisor_draws_the_tail_and_says_what_it_cannot_know, Sandbox) {
  const std::string heavy = output({"advise", "tail", "--alpha", "1.44", "--min", "600us"});
  for (const char* part : {"72.7 ms", "#-", "formulas", "simulation", "yield is negative", "Hedge.",
                           "shoal store set STORE hedge=p95"})
    BOOST_TEST(contains(heavy, part));
  BOOST_TEST(contains(output({"advise", "tail", "--alpha", "0.9"}), "no mean exists"));
  BOOST_TEST(contains(output({"advise", "tail", "--alpha", "20"}), "hedge=off"));

  const auto from_input = [&](const std::string& input) {
    return run({"advise", "tail", "--latencies", "-"}, {input});
  };
  BOOST_TEST(exits(from_input("latency\n1.5\r\n\n600us\n"), 2, "there are 2"));
  BOOST_TEST(exits(from_input("1\n2\n-3\n"), 2, "line 3"));
  BOOST_TEST(exits(from_input("1\n2" + std::string(1, '\0') + "5"), 2, "line 2"));
  BOOST_TEST(exits(from_input(std::string(5000, '\0')), 2, "line 1"));
  BOOST_TEST(exits(run({"advise", "tail"}), 2, "too few samples"));
  BOOST_TEST(exits(run({"advise", "tail", "--alpha", "2", "--task-time", "40"}), 2, "--task-time"));
  BOOST_TEST(!exists(folder / "shoal-data"));
}

BOOST_FIXTURE_TEST_CASE(a_pipelined_task_is_duplicated_only_once_it_is_due_or_waited_for, ThreeNodes) {
  const Client client = must(Client::connect({address(0)}));
  const auto counts = [&] { return must(count_hedges(client, "s")); };
  auto reader = must(PipelinedReader::open(client, "s", {.task_time = std::chrono::hours(1), .fan_out = 1}));
  must(reader.prefetch({}));
  must(reader.take());
  const Words keys(2000, Table::key(1));

  must(reader.prefetch(keys));
  await("the accesses to be sent", [&] { return counts().reads == keys.size(); });
  BOOST_TEST(counts().sent == 0U);
  must(reader.take());

  const std::uint64_t sent = counts().sent;
  must(reader.prefetch(keys));
  BOOST_TEST(must(reader.take()).values.size() == keys.size());
  BOOST_TEST(counts().sent > sent + 5);
}

BOOST_FIXTURE_TEST_CASE(the_two_hop_example_counts_the_same_with_duplicates_as_without, ThreeNodes) {
  const auto two_hop = [&](const Words& flags) {
    const Outcome outcome =
        spawn(Words{program("two_hop"), address(0), "--tasks", "20", "--task-ms", "0"} + flags).wait();
    BOOST_REQUIRE(exits(outcome, 0));
    return Json::parse(outcome.out);
  };
  const Json plain = two_hop({"--duplicates", "0", "--fan-out", "1"});
  const Json duplicated = two_hop({});
  // Twenty friends with twenty each, of whom few are shared among 5,000.
  BOOST_TEST(plain["two_hop_neighbours"].number() > 20 * 360);
  BOOST_TEST(plain["two_hop_neighbours"].number() < 20 * 400);
  BOOST_TEST(duplicated["two_hop_neighbours"].number() == plain["two_hop_neighbours"].number());
  BOOST_TEST(duplicated["duplicates"].number() > 1);
  BOOST_TEST(duplicated["duplicates"].number() <= 32 + duplicated["reads"].number() / 20);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
