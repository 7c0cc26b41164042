#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

/// A folder with an empty read-write store `w`.
struct Writing : Sandbox {
  Writing() { output({"store", "create", "w"}); }

  std::string context(const std::string& key) {
    return Json::parse(run({"get", "w", key, "--json"}).out)["context"].text();
  }

  /// Its dump, in order and without contexts.
  std::string backup(const std::string& store) {
    return shell("shoal dump " + store + R"( --json | sed -E 's/,"context":"[0-9a-f]+"//' | LC_ALL=C sort)")
        .out;
  }
};

BOOST_FIXTURE_TEST_SUITE(write_commands, Writing)

BOOST_AUTO_TEST_CASE(put_get_and_delete_keep_exact_bytes) {
  const std::string value("a\0\xff\n", 4);
  BOOST_TEST(output({"put", "w", "k", "-"}, {.input = value}).empty());
  output({"put", "w", "empty", ""});
  BOOST_TEST(output({"get", "w", "k", "empty"}) == value + "\n\n");
  BOOST_TEST(json({"get", "w", "k"})["value_base64"].text() == "YQD/Cg==");
  BOOST_TEST(!json({"get", "w", "k"}).has("version"));
  BOOST_TEST(json({"store", "show", "w"})["records"].number() == 2);
  output({"delete", "w", "k", "k", "never", "-"}, {.input = "empty\n"});
  BOOST_TEST(exits(run({"get", "w", "k"}), 1));
  BOOST_TEST(output({"dump", "w"}).empty());
  BOOST_TEST(json({"store", "list"}).items().at(0)["kind"].text() == "read-write");
}

BOOST_AUTO_TEST_CASE(a_lost_condition_exits_4_and_an_old_context_makes_siblings) {
  const std::string missing = context("k");
  output({"put", "w", "k", "first", "--if-context", missing});
  BOOST_TEST(exits(run({"put", "w", "k", "second", "--if-context", missing}), 4, "Nothing was written"));
  BOOST_TEST(exits(run({"delete", "w", "k", "--if-context", missing}), 4));
  BOOST_TEST(exits(run({"put", "w", "other", "v", "--if-context", missing}), 2, "is not a context"));
  output({"put", "w", "k", "second", "--context", missing});
  const Outcome read = run({"get", "w", "k"});
  BOOST_TEST((exits(read, 0, "2 siblings") && read.out == "second\n"));
  BOOST_TEST(json({"get", "w", "k"})["siblings"].canonical() == R"([{"value":"second"},{"value":"first"}])");
  output({"put", "w", "k", "one"});
  BOOST_TEST(!json({"get", "w", "k"}).has("siblings"));
}

BOOST_AUTO_TEST_CASE(transforms_work_on_writes_and_on_reads_of_either_kind_of_store) {
  BOOST_TEST(output({"put", "w", "n", "-2", "--transform", "increment"}) == "-2\n");
  for (const char* element : {"1", "\"two\"", "3"})
    output({"put", "w", "list", element, "--transform", "append"});
  BOOST_TEST(output({"get", "w", "list", "--transform", "sublist=1:2"}) == "[\"two\"]\n");
  BOOST_TEST(json({"put", "w", "o", R"({"a":1})", "--transform", "merge"})["value"].canonical() ==
             R"({"a":1})");
  BOOST_TEST(exits(run({"put", "w", "list", "1", "--transform", "increment"}), 2, "key \"list\""));
  BOOST_TEST(exits(run({"get", "w", "list", "--transform", "sublst=:"}), 2, "Did you mean \"sublist\""));
  push("s", {"old"});
  BOOST_TEST(output({"get", "s", "k1", "--transform", "fields=id"}) == "{\"id\":\"k1\"}\n");
}

BOOST_AUTO_TEST_CASE(a_value_expires) {
  output({"put", "w", "long", "v", "--ttl", "400d"});
  output({"put", "w", "short", "v", "--ttl", "200ms"});
  await("the value to expire", [&] { return run({"get", "w", "short"}).code == 1; });
  BOOST_TEST(json({"get", "w", "long"}).has("expires_unix_ms"));
}

BOOST_AUTO_TEST_CASE(a_write_to_memory_that_ends_with_the_command_warns) {
  output({"store", "create", "m", "--engine", "memory"});
  BOOST_TEST(exits(run({"put", "m", "k", "v"}), 0, "will not outlast"));
  BOOST_TEST(run({"put", "w", "k", "v"}).err.empty());
}

BOOST_AUTO_TEST_CASE(a_dump_loads_back_exactly) {
  const std::string deep = std::string(512, '[') + std::string(512, ']');
  int count = 0;
  for (const std::string& value :
       Words{"{\"a\": 1.50}", "\"quoted\"", "null", " 1", "a\nb", "\xff", "", deep, "[" + deep + "]"})
    output({"put", "w", std::to_string(count++) + "\xfe\n", "-"}, {.input = value});
  const std::string missing = context("both");
  output({"put", "w", "both", deep, "--ttl", "1h"});
  output({"put", "w", "both", "\xff", "--context", missing});
  output({"store", "create", "copy"});
  BOOST_TEST(shell("shoal dump w --json | shoal load copy -").out == "Loaded 10 records into copy.\n");
  BOOST_TEST(backup("copy") == backup("w"));
  BOOST_TEST(contains(backup("copy"), "\"siblings\""));
  BOOST_TEST(output({"get", "copy", "0\xfe\n", "1\xfe\n"}) == "{\"a\": 1.50}\n\"quoted\"\n");
}

BOOST_AUTO_TEST_CASE(load_checks_a_file_first_and_says_where_a_pipe_stopped) {
  const std::string rows = Table{"t", 10'000}.csv();
  folder.write("twice.csv",
               rows + rows.substr(rows.find("k7,"), rows.find("k8,") - rows.find("k7,") - 1) + "x\n");
  BOOST_TEST(
      exits(run({"load", "w", "twice.csv", "--key", "id"}), 2, "line 10002: key \"k7\" is also on line 9"));
  BOOST_TEST(
      exits(run({"load", "w", "-", "--key", "id"}, {.input = "id,v\na,1\na,2\n"}), 2, "Nothing was changed"));
  BOOST_TEST(output({"dump", "w"}).empty());
  BOOST_TEST(exits(shell("cat twice.csv | shoal load w - --key id"), 3, "stopped after 10,000 records"));
  BOOST_TEST(lines_of(output({"dump", "w"})).size() == 10'000U);
  output({"load", "w", "twice.csv", "--key", "id", "--on-duplicate", "last"});
  BOOST_TEST(contains(output({"get", "w", "k7"}), "x\"}"));
  output({"load", "w", "twice.csv", "--key", "id", "--on-duplicate", "first"});
  BOOST_TEST(output({"get", "w", "k7"}) == (Table{"t", 10'000}.value(7) + "\n"));
}

BOOST_AUTO_TEST_CASE(each_kind_of_store_refuses_the_others_commands_and_names_its_own) {
  push("s", {"old"});
  for (const Words& words : {Words{"put", "s", "k", "v"},
                             {"delete", "s", "k"},
                             {"load", "s", "-"},
                             {"store", "truncate", "s", "--yes"}})
    BOOST_TEST(exits(run(words), 2, "shoal push s"));
  for (const Words& words :
       {push_words("w", {"old"}), {"versions", "w"}, {"rollback", "w"}, {"get", "w", "k", "--version", "1"}})
    BOOST_TEST(exits(run(words), 2, "shoal load w"));
  BOOST_TEST(exits(run({"store", "set", "s", "reads=1"}), 2, "no quorums"));
  BOOST_TEST(exits(run({"store", "set", "w", "writes=2"}), 2, "the store has 1"));
  BOOST_TEST(exits(run({"store", "create", "s"}), 2, "already"));
  BOOST_TEST(exits(run({"store", "create", "x", "--engine", "rockdb", "--dir", "new"}), 2, "\"rocksdb\""));
  BOOST_TEST(!exists(folder / "new"));
}

BOOST_AUTO_TEST_CASE(truncate_and_drop_ask_first_and_free_the_disk) {
  output({"put", "w", "k", "v"});
  const std::string before = context("k");
  BOOST_TEST(exits(run({"store", "truncate", "w"}), 2, "--yes"));
  output({"store", "truncate", "w", "--yes"});
  BOOST_TEST(exits(run({"get", "w", "k"}), 1));
  BOOST_TEST(exits(run({"put", "w", "k", "v", "--if-context", before}), 4));
  BOOST_TEST(json({"store", "set", "w", "conflicts=last-write-wins"})["conflicts"].text() ==
             "last-write-wins");
  output({"store", "drop", "w", "--yes"});
  BOOST_TEST(!exists(folder / "shoal-data/node-0/replicas/*"));
}

BOOST_AUTO_TEST_CASE(commands_that_run_at_once_on_a_folder_lose_no_increment) {
  BOOST_TEST(exits(shell("seq 24 | xargs -P 6 -I{} shoal put w n 1 --transform increment"), 0));
  BOOST_TEST(output({"get", "w", "n"}) == "24\n");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
