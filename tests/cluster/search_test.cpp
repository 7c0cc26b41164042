#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <random>
#include <shoal/client.hpp>
#include <thread>
#include <utility>

#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

using KeySet = std::set<std::string>;

const std::string people =
    "id,name,city\n1,Ada Lovelace,London\n2,Émilie du Châtelet,Paris\n3,\"Jack "
    "\"\"London\"\"\",Oakland\n4,Ada,\n";

struct SearchCluster : LocalCluster {
  /// The lines that a search prints, none of which may come twice.
  KeySet search(const Words& words) {
    const Outcome outcome = run(Words{"search"} + words);
    const Words lines = lines_of(outcome.out);
    BOOST_TEST_REQUIRE(exits(outcome, lines.empty() ? 1 : 0));
    KeySet found(lines.begin(), lines.end());
    BOOST_TEST_REQUIRE(found.size() == lines.size());
    return found;
  }

  std::string found(const Words& words) {
    const KeySet keys = search(words);
    return join({keys.begin(), keys.end()}, " ");
  }

  /// What a scan of a store that is not searchable gives.
  KeySet scan(const std::string& store, const std::string& field, const std::string& text) {
    KeySet keys;
    for (const std::string& line : lines_of(output({"dump", store, "--json"}))) {
      if (line.find(text) == std::string::npos) continue;
      const Json record = Json::parse(line);
      if (record["value"][field].text().find(text) != std::string::npos) keys.insert(record["key"].text());
    }
    BOOST_TEST_REQUIRE(!keys.empty());
    return keys;
  }

  void push_people(const Words& flags = {}) {
    output(Words{"push", "people", folder.write("people.csv", people), "--key", "id", "--searchable"} +
           flags);
  }

  /// Of the shards that are ready, for one place in the preference lists or for all.
  std::set<std::int64_t> rates(const std::string& store, int replica = -1) {
    std::set<std::int64_t> seen;
    for (const Json& shard : json({"store", "show", store})["shards"].items()) {
      if (shard["ready"].flag() && (replica < 0 || shard["replica"].number() == replica))
        seen.insert(shard["sample_rate"].number());
    }
    return seen;
  }

  std::int64_t ready_shards(const std::string& store) {
    return std::ranges::count_if(json({"store", "show", store})["shards"].items(),
                                 [](const Json& shard) { return shard["ready"].flag(); });
  }
};

using Rates = std::set<std::int64_t>;

BOOST_FIXTURE_TEST_SUITE(searchable, SearchCluster)

BOOST_AUTO_TEST_CASE(real_files_give_the_keys_of_a_scan_through_rates_writes_and_a_lost_node) {
  start_nodes({"--nodes", "3"});
  const Words vendors = {"/usr/share/ieee-data/oui.csv", "--key", "Assignment", "--on-duplicate", "last"};
  const Words cities = {"/usr/share/libtimezonemap/ui/cities15000.txt", "--key", "id", "--columns",
                        "id,name,ascii,others,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s"};
  output(Words{"push", "plain_vendors"} + vendors);
  output(Words{"push", "plain_cities"} + cities);
  output(Words{"push", "vendors", "--searchable"} + vendors);
  output(Words{"push", "cities", "--searchable"} + cities);
  for (const std::string store : {"vendors", "cities"})
    BOOST_TEST(
        exits(shell(fmt::format("cmp <(shoal dump {0} | sort) <(shoal dump plain_{0} | sort)", store)), 0));

  KeySet cisco = scan("plain_vendors", "Organization Name", "Cisco");
  const KeySet russian = scan("plain_cities", "others", "Новго");
  const KeySet chinese = scan("plain_cities", "others", "北京");
  const auto check = [&] {
    BOOST_CHECK(search({"vendors", "Cisco", "--field", "Organization Name"}) == cisco);
    BOOST_CHECK(search({"cities", "Новго", "--field", "others"}) == russian);
    BOOST_CHECK(search({"cities", "北京", "--field", "others"}) == chinese);
  };
  check();
  for (const char* rate : {"sample-rate=2", "sample-rate=1024", "sample-rate=8,64,64"}) {
    Process change = start({"store", "set", "vendors", rate});
    check();
    BOOST_TEST(exits(change.wait(), 0));
  }
  BOOST_CHECK(rates("vendors", 0) == Rates{8} && rates("vendors", 2) == Rates{64});

  output({"delete", "vendors", cisco.extract(cisco.begin()).value()});
  output({"put", "vendors", cisco.extract(cisco.begin()).value(),
          R"({"Organization Name":"Other","Was":"Cisco"})"});
  output({"put", "vendors", *cisco.insert("new").first, R"({"Organization Name":"New Cisco"})"});
  check();
  BOOST_TEST(json({"store", "show", "vendors"})["records"].number() == 32'527);
  kill_node(1);
  check();
}

BOOST_AUTO_TEST_CASE(each_way_to_match_works_with_no_cluster_running) {
  push_people();
  BOOST_TEST(found({"people", "London"}) == "1 3");
  BOOST_TEST(found({"people", "London", "--field", " CITY"}) == "1");
  BOOST_TEST(found({"people", "Ada", "--exact"}) == "4");
  BOOST_TEST(found({"people", "L", "--prefix"}) == "1");
  BOOST_TEST(found({"people", "éMILIE", "--ignore-case"}) == "2");
  BOOST_TEST(found({"people", "^(Par|Oak).*[sd]$", "--regex"}) == "2 3");
  BOOST_TEST(found({"people", "", "--exact", "--field", "city"}) == "4");
  BOOST_TEST(found({"people", "name"}) == "");
  BOOST_TEST(output({"search", "people", "a", "--count"}) == "4\n");
  BOOST_TEST(search({"people", "a", "--limit", "3"}).size() == 3U);
  BOOST_TEST(output({"search", "people", "k \"L", "--records"}) == output({"get", "people", "3"}));
  BOOST_TEST(json({"search", "people", "Paris", "--records"})["value"]["city"].text() == "Paris");
  const Outcome none = run({"search", "people", "Rome", "--count"});
  BOOST_TEST((none.code == 1 && none.out == "0\n"));
  output({"store", "set", "people", "sample-rate=4"});
  BOOST_CHECK(rates("people") == Rates{4});

  output({"push", "log", folder.write("log", std::string("{\"a\":1}\n\0\1\xff\nlast", 16)), "--format",
          "lines", "--searchable"});
  output({"put", "log", "9", "{\"a\":2}"});
  BOOST_TEST(found({"log", "\"a\":"}) == "1 9");
  BOOST_TEST(found({"log", "\1\xff"}) == "2");
}

BOOST_AUTO_TEST_CASE(bad_usage_says_what_to_do) {
  push_people();
  push("plain", {"old"});
  BOOST_TEST(exits(run({"search", "people", "x", "--field", "cty"}), 2, "Did you mean \"city\""));
  BOOST_TEST(exits(run({"search", "people", "(", "--regex"}), 2, "not a regular expression"));
  BOOST_TEST(exits(run({"search", "people", "x", "--regex", "--exact"}), 2, "exclude each other"));
  BOOST_TEST(exits(run({"search", "people", std::string(20'000, 'x')}), 2, "16 KiB"));
  BOOST_TEST(exits(run({"search", "plain", "x", "--field", "cty"}), 2, "cty"));
  BOOST_TEST(exits(run({"extract", "people", "0", "1"}), 2, "holds records"));
  BOOST_TEST(exits(run({"store", "set", "people", "sample-rate=3"}), 2, "power of two"));
  BOOST_TEST(exits(run({"store", "set", "people", "sample-rate=8,64"}), 2, "one for each replica"));
  BOOST_TEST(exits(run({"store", "set", "plain", "sample-rate=8"}), 2, "searchable"));
  BOOST_TEST(
      exits(run({"push", "plain", "people.csv", "--key", "id", "--searchable"}), 2, "kind never changes"));
  BOOST_TEST(exits(run({"push", "text", "people.csv", "--format", "flat"}), 2, "Add --searchable"));
  output({"push", "text", "people.csv", "--format", "flat", "--searchable"});
  BOOST_TEST(exits(run({"get", "text", "1"}), 2, "flat store"));
  BOOST_TEST(exits(run({"put", "text", "1", "x"}), 2, "flat store"));
  BOOST_TEST(exits(run({"search", "text", "x", "--exact"}), 2, "no records or fields"));
  BOOST_TEST(exits(run({"extract", "text", "1000", "1"}), 2, "past the end"));
}

BOOST_AUTO_TEST_CASE(a_flat_store_finds_and_extracts_across_its_shards) {
  constexpr std::size_t boundary = std::size_t{8} << 20;
  std::mt19937 random(1);
  std::string text(boundary + 100'000, '\0');
  for (char& byte : text) byte = "ACGT\n\0\xff"[random() % 7];
  text.replace(boundary - 4, 8, "xyxyxyxy");
  start_nodes({"--nodes", "2"});
  output({"push", "genome", folder.write("genome", text), "--format", "flat", "--searchable", "--replicas",
          "1"});
  const std::string offsets = fmt::format("{} {} {}", boundary - 4, boundary - 2, boundary);
  BOOST_TEST(found({"genome", "xyxy"}) == offsets);
  BOOST_TEST(found({"genome", "(xy){2}", "--regex"}) == offsets);
  BOOST_TEST(output({"search", "genome", "A", "--count"}) ==
             fmt::format("{}\n", std::ranges::count(text, 'A')));
  BOOST_CHECK(output({"extract", "genome", "7000000", "9999999"}) == text.substr(7'000'000));
  BOOST_TEST(lines_of(shell("shoal search genome A | head -3").out).size() == 3U);

  kill_node(1);
  const Outcome partial = run({"search", "genome", "xyxy"});
  BOOST_TEST(exits(partial, 3, "no replica of partition"));
  BOOST_TEST(partial.out.empty());
}

BOOST_AUTO_TEST_CASE(a_push_replaces_the_writes_and_a_rollback_brings_them_back) {
  push_people();
  output({"put", "people", "5", R"({"city":"London"})"});
  output({"delete", "people", "1"});
  // The store stays searchable without the flag.
  output({"push", "people", folder.write("next.csv", "id,city\n1,London\n7,London\n"), "--key", "id"});
  output({"put", "people", "8", "London"});
  BOOST_TEST(found({"people", "London"}) == "1 7 8");
  BOOST_TEST(found({"people", "London", "--version", "1"}) == "3 5");
  output({"rollback", "people"});
  BOOST_TEST(versions("people") == "1* 2");
  BOOST_TEST(found({"people", "London"}) == "3 5");
  BOOST_TEST(lines_of(output({"dump", "people"})).size() == 4U);
  BOOST_TEST(exits(run({"get", "people", "1"}), 1));
  output({"swap", "people", "2"});
  BOOST_TEST(found({"people", "London"}) == "1 7 8");
  output({"store", "truncate", "people", "--yes"});
  BOOST_TEST(found({"people", "London"}) == "");
}

BOOST_AUTO_TEST_CASE(a_pushed_record_takes_conditional_writes_and_stays_deleted_after_repair) {
  start_nodes({"--nodes", "3"});
  push_people();
  const std::string context = json({"get", "people", "2"})["context"].text();
  output({"put", "people", "2", "first", "--if-context", context});
  BOOST_TEST(exits(run({"put", "people", "2", "second", "--if-context", context}), 4));
  output({"delete", "people", "1"});
  output({"cluster", "repair"});
  BOOST_TEST(found({"people", "first"}) == "2");
  BOOST_TEST(found({"people", "Lovelace|Paris", "--regex"}) == "");
}

BOOST_AUTO_TEST_CASE(a_node_that_missed_writes_catches_up_before_it_answers) {
  start_nodes({"--nodes", "3"});
  push_people();
  kill_node(2);
  output({"delete", "people", "1"});
  output({"put", "people", "5", "London"});
  start_nodes();
  for (int i = 0; i < 8; ++i) BOOST_TEST(found(Words{"people", "London"} + through(2)) == "3 5");
  freeze(1);
  output({"delete", "people", "3"});
  thaw(1);
  for (int i = 0; i < 8; ++i) BOOST_TEST(found(Words{"people", "London"} + through(1)) == "5");
}

BOOST_AUTO_TEST_CASE(a_node_with_a_full_disk_answers_no_search_until_it_has_the_writes) {
  start_nodes({"--nodes", "3"});
  push("s", {"old"}, {"--searchable"});
  rlimit limit{1, RLIM_INFINITY};
  BOOST_TEST_REQUIRE(prlimit(pid(2), RLIMIT_FSIZE, &limit, nullptr) == 0);
  for (int i = 0; i < 8; ++i) {
    output({"put", "s", Table::key(i), "new"});
    for (int again = 0; again < 3; ++again) BOOST_TEST(search({"s", "new"}).size() == i + 1U);
  }
  limit.rlim_cur = RLIM_INFINITY;
  BOOST_TEST_REQUIRE(prlimit(pid(2), RLIMIT_FSIZE, &limit, nullptr) == 0);
  const auto node_2_answers = [&] {
    // It catches up only while the others run, and this needs them to.
    output({"cluster", "repair"});
    freeze(0);
    freeze(1);
    const Outcome alone = run(Words{"search", "s", "new", "--count", "--timeout", "1s"} + through(2));
    thaw(0);
    thaw(1);
    BOOST_TEST((alone.code == 3 || alone.out == "8\n"));
    return alone.code == 0;
  };
  await("node 2 to answer again", node_2_answers);
}

BOOST_AUTO_TEST_CASE(a_segment_that_changes_under_a_running_node_is_fetched_again) {
  start_nodes({"--nodes", "2"});
  push("s", {"old"}, {"--searchable"});
  BOOST_TEST(ready_shards("s") == 16);
  const std::string spoiled = matching(version_folder(1, "s", 1) + "/*.data").at(0);
  const std::string sound = contents(spoiled);
  overwrite(spoiled, sound.size() / 2, "damage");
  await("the repair", [&] { return contents(spoiled) == sound && ready_shards("s") == 16; });
  kill_node(0);
  BOOST_TEST(search({"s", "old"}).size() == 400U);
}

BOOST_AUTO_TEST_CASE(a_value_of_the_largest_size_is_written_compressed_found_and_read_back) {
  std::string value(value_bytes_max, '.');
  for (std::size_t at = 0; at < value.size(); at += 1 << 20) value.replace(at, 8, fmt::format("{:08}", at));
  value.replace(value.size() - 7, 7, "the end");
  start_nodes({"--nodes", "1"});
  output({"push", "s", folder.write("lines", "short\n" + value), "--format", "lines", "--searchable"});
  output({"put", "s", "written", "-"}, {.input = value});
  BOOST_TEST(found({"s", "the end"}) == "2 written");
  output({"put", "s", "next", "short"});
  await("compaction", [&] { return exists(node_folder(0) + "/replicas/s@*/tiers"); });
  BOOST_TEST(found({"s", ".the end"}) == "2 written");
  for (const char* key : {"2", "written"}) BOOST_CHECK(output({"get", "s", key}) == value + "\n");
  BOOST_TEST(exits(run({"put", "s", "larger", "-"}, {.input = value + "."}), 2, "64 MiB"));
}

BOOST_AUTO_TEST_CASE(gets_do_not_wait_behind_searches_that_match_everything) {
  const Table table{"old", 20'000};
  start_nodes({"--nodes", "1"});
  push("s", table, {"--searchable"});
  const Client client = must(Client::connect({address(0)}));
  const unsigned searches_at_once = 8 * std::thread::hardware_concurrency();
  std::atomic<unsigned> searches = 0;
  std::atomic<int> wrong = 0;
  std::vector<std::jthread> callers;
  while (callers.size() < searches_at_once) {
    callers.emplace_back([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++searches) {
        const auto count = client.count("s", {".", "", Query::Match::regex});
        if (!count || std::cmp_not_equal(*count, table.records)) ++wrong;
      }
    });
  }
  await("the searches", [&] { return searches >= searches_at_once; });
  // A get that took its turn behind them would see about as many searches end as there are at once.
  constexpr int gets = 50;
  const unsigned before = searches;
  for (int i = 0; i < gets; ++i) BOOST_CHECK(must(client.get("s", Table::key(i))) == table.value(i));
  BOOST_TEST(searches - before < gets * searches_at_once / 4);
  callers.clear();
  BOOST_TEST(wrong == 0);
}

BOOST_AUTO_TEST_CASE(a_first_version_replaces_written_records_only_by_force) {
  for (const char* store : {"empty", "people"}) output({"store", "create", store, "--engine", "searchable"});
  const std::string file = folder.write("people.csv", people);
  output({"push", "empty", file, "--key", "id"});
  output({"put", "people", "k", "written"});
  const Words push{"push", "people", file, "--key", "id"};
  BOOST_TEST(exits(run(push), 2, "--force"));
  output(push + Words{"--no-swap"});
  BOOST_TEST(exits(run({"swap", "people", "1"}), 2, "no rollback could bring them back"));
  BOOST_TEST(found({"people", "written"}) == "k");
  output(push + Words{"--force"});
  BOOST_TEST(found({"people", "Ada"}) == "1 4");
}

BOOST_AUTO_TEST_CASE(a_first_version_does_not_replace_a_record_that_was_written_while_it_was_fetched) {
  start_nodes({"--nodes", "1"});
  output({"store", "create", "s", "--engine", "searchable"});
  Process pushing =
      start({"push", "s", folder.write("s.csv", Table{"old"}.csv()), "--key", "id", "--rate", "4kB"});
  await("the push to begin", [&] { return exists(version_folder(0, "s", 1)); });
  output({"put", "s", "k", "written"});
  BOOST_TEST(exits(pushing.wait(), 2, "--force"));
  BOOST_TEST(found({"s", "written"}) == "k");
}

BOOST_AUTO_TEST_CASE(a_field_is_the_one_whose_name_fits_best_in_pushed_and_in_written_records) {
  const std::string rows = folder.write("rows.jsonl", R"(
      {"id":1,"Price":5,"Price.1":7,"name":"foo","Name":"bar","note":null,"tags":["a",{"x":"b"}]}
      {"id":2,"Price":7,"Price.1":5,"name":"bar","Name":"foo"}
      {"id":3,"Price":{"net":7},"addr":{"city":"Oslo"},"Addr":"x","NAME":"foo"}
      {"id":4,"Price":null,"Price.1":7})");
  output({"push", "pushed", rows, "--key", "id", "--searchable"});
  output({"store", "create", "written", "--engine", "searchable"});
  output({"load", "written", rows, "--key", "id"});
  for (const std::string store : {"pushed", "written"}) {
    BOOST_TEST(found({store, "7", "--field", "Price", "--exact"}) == "2 3");
    BOOST_TEST(output({"search", store, "7", "--field", "price", "--count"}) == "2\n");
    BOOST_TEST(found({store, "7", "--field", "Price.1"}) == "1 4");
    BOOST_TEST(found({store, "foo", "--field", "name"}) == "1 3");
    BOOST_TEST(found({store, "Oslo", "--field", "addr"}) == "3");
    BOOST_TEST(found({store, "b", "--field", "tags"}) == "1");
    BOOST_TEST(found({store, "x", "--field", "note"}) == "");
  }
}

BOOST_AUTO_TEST_CASE(a_greedy_expression_matches_at_every_byte_of_a_long_run) {
  output({"push", "run", folder.write("run", std::string(300'000, 'a') + "b"), "--format", "flat",
          "--searchable"});
  BOOST_TEST(output({"search", "run", "a+", "--regex", "--count"}) == "300000\n");
  BOOST_TEST(output({"search", "run", "a{1,300}b$", "--regex", "--count"}) == "300\n");
}

BOOST_AUTO_TEST_CASE(loaded_records_are_compressed_and_survive_a_kill) {
  start_nodes({"--nodes", "1"});
  output({"store", "create", "notes", "--engine", "searchable"});
  std::string csv = "id,text\n";
  for (int i = 0; i < 12'000; ++i)
    csv += fmt::format("{},note {} {}\n", i, i % 1000, std::string(800, static_cast<char>('a' + i % 26)));
  output({"load", "notes", folder.write("notes.csv", csv), "--key", "id"});
  kill_node(0);
  start_nodes();
  BOOST_TEST(search({"notes", "note 777 "}).size() == 12U);
  await("compaction", [&] { return exists(node_folder(0) + "/replicas/notes@*/tiers"); });
  BOOST_TEST(search({"notes", "note 777 ", "--prefix", "--field", "text"}).size() == 12U);
  BOOST_TEST(search({"notes", "note"}).size() == 12'000U);
  BOOST_TEST(lines_of(output({"dump", "notes"})).size() == 12'000U);
  BOOST_TEST(json({"store", "show", "notes"})["bytes"].number() < static_cast<std::int64_t>(csv.size()));
}

BOOST_AUTO_TEST_CASE(a_lost_or_damaged_replica_is_rebuilt_at_its_own_rate) {
  start_nodes({"--nodes", "3"});
  push("s", {"old"}, {"--searchable"});
  output({"store", "set", "s", "sample-rate=4,256,256"});
  output({"put", "s", "extra", "written"});
  const std::string spoiled = matching(version_folder(1, "s", 1) + "/*.data").at(0);
  const std::string sound = contents(spoiled);
  kill_node(0);
  kill_node(1);
  must(remove_path(node_folder(0)));
  overwrite(spoiled, sound.size() / 2, "damage");
  start_nodes();
  await("the replicas", [&] { return ready_shards("s") == 24 && contents(spoiled) == sound; });
  BOOST_CHECK(rates("s", 0) == Rates{4} && rates("s", 1) == Rates{256});
  kill_node(1);
  kill_node(2);
  BOOST_TEST(search({"s", "old"}).size() == 400U);
  BOOST_TEST(found({"s", "written"}) == "extra");
}

BOOST_AUTO_TEST_CASE(a_hot_store_gains_layers_and_gives_them_up_when_idle) {
  start_nodes({"--nodes", "1"});
  push_people();
  push("hot", {"old", 5000}, {"--searchable"});
  const Client client = must(Client::connect({address(0)}));
  std::atomic<int> wrong = 0;
  {
    std::vector<std::jthread> callers;
    while (callers.size() < 4) {
      callers.emplace_back([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          const auto count = client.count("hot", {"old"});
          if (!count || *count != 5000) ++wrong;
        }
      });
    }
    await("more layers", [&] { return *rates("hot").rbegin() <= 16; });
    BOOST_CHECK(rates("people") == Rates{32});
  }
  BOOST_TEST(wrong == 0);
  await("fewer layers", [&] { return rates("hot") == Rates{32}; });
}

BOOST_AUTO_TEST_CASE(the_client_pushes_searches_and_extracts) {
  start_nodes({"--nodes", "1"});
  const Client client = must(Client::connect({address(0)}));
  const std::string file = folder.write("people.csv", people);
  must(client.push("people", {file}, {.key = "id", .searchable = true}));
  must(client.push("text", {file}, {.format = "flat", .searchable = true}));
  Words seen;
  const auto note = [&](const Hit& hit) {
    seen.push_back(fmt::format("{}|{}|{}", hit.key, hit.value, hit.offset));
    return true;
  };
  must(client.search("people", {"ada", "name", Query::Match::exact, true}, note, {.records = true}));
  must(client.search("text", {"Ada L"}, note));
  BOOST_TEST(seen == (Words{R"(4|{"id":"4","name":"Ada","city":""}|0)", "||15"}));
  BOOST_TEST(must(client.extract("text", 15, 3)) == "Ada");
  BOOST_TEST(must(client.multi_get("people", {"4", "9"})).version == 1U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
