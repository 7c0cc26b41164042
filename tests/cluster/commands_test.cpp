#include <algorithm>

#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

/// A folder of few partitions, since every file of a push is synced.
struct OneNode : LocalCluster {
  OneNode() {
    folder.write("shoal-data/cluster.toml", "partitions = 2\n[[nodes]]\nid = 0\n");
    push("s", {"old"});
  }

  const std::string first_line = Table{"old"}.value(1) + "\n";
};

BOOST_FIXTURE_TEST_SUITE(usage, OneNode)

BOOST_AUTO_TEST_CASE(every_help_has_an_example) {
  std::set<std::string> names = {"", "store", "cluster"};
  const Words lines = lines_of(output({"--help"}));
  for (auto line = std::ranges::find(lines, "Commands:") + 1; !line->empty(); ++line) {
    const std::size_t start = line->find_first_not_of(' ');
    names.insert(line->substr(start, line->find_first_not_of("abcdefghijklmnopqrstuvwxyz- ", start) - start));
  }
  BOOST_TEST(names.size() >= 18U);
  for (const std::string& name : names) {
    const Outcome help = shell("shoal " + name + " --help");
    BOOST_TEST(exits(help, 0));
    BOOST_TEST(contains(help.out, "Example:\n"));
  }
  BOOST_TEST(output({"--version"}).starts_with("shoal "));
}

BOOST_AUTO_TEST_CASE(a_mistyped_name_gets_the_nearest) {
  push("vendors", {"old"});
  BOOST_TEST(exits(run({"rolback", "s"}), 2, "rollback"));
  BOOST_TEST(exits(run({"status"}), 2, "cluster status"));
  BOOST_TEST(exits(run({"--verison"}), 2, "--version"));
  BOOST_TEST(exits(run({"cluster", "stauts"}), 2, "status"));
  BOOST_TEST(exits(run({"get", "s", "k1", "--jsno"}), 2, "--json"));
  BOOST_TEST(exits(run({"push", "s", "old-400.csv", "--key", "tga"}), 2, "tag"));
  for (const Words& words : std::vector<Words>{{"get", "vendrs", "k1"},
                                               {"dump", "vendrs"},
                                               {"versions", "vendrs"},
                                               {"swap", "vendrs", "1"},
                                               {"rollback", "vendrs"},
                                               {"store", "show", "vendrs"},
                                               {"store", "set", "vendrs", "keep=2"},
                                               {"store", "drop", "vendrs", "--yes"}}) {
    BOOST_TEST(exits(run(words), 2, "vendors"));
  }
}

BOOST_AUTO_TEST_CASE(bad_usage_exits_2_says_why_on_standard_error_and_changes_nothing) {
  const Words push_new = push_words("s", {"new"});
  for (const Words& words : std::vector<Words>{{},
                                               {"store"},
                                               {"get", "s"},
                                               {"get", "s", "k1", "--force"},
                                               {"get", "s", "k1", "--timeout", "soon"},
                                               {"get", "s", "k1", "--connect", "no-port"},
                                               {"get", "s", "k1", "--dir"},
                                               {"get", "s", "k1", "--version", "9"},
                                               {"dump", "s", "extra"},
                                               {"swap", "s", "9"},
                                               {"swap", "s", "latest"},
                                               {"store", "set", "s", "keep=0"},
                                               {"store", "set", "s", "colour=red"},
                                               {"store", "list", "--dir", "new-400.csv"},
                                               {"build", "", "new-400.csv", "--key", "id"},
                                               {"node"},
                                               {"node", "--config", "absent.toml"},
                                               {"push", "s"},
                                               {"push", "s", "new-400.csv"},
                                               push_new + Words{"--keep", "0"},
                                               push_new + Words{"--compress", "gzip"},
                                               push_new + Words{"--dir", "new-400.csv"},
                                               push_words("../s", {"new"}),
                                               push_words(".s", {"new"}),
                                               push_words("", {"new"}),
                                               push_words(std::string(129, 's'), {"new"})}) {
    const Outcome outcome = run(words);
    BOOST_TEST(exits(outcome, 2, "shoal: "));
    BOOST_TEST(outcome.out.empty());
  }
  BOOST_TEST(versions("s") == "1*");
  BOOST_TEST(json({"store", "list"}).items().size() == 1U);
}

BOOST_AUTO_TEST_CASE(global_flags_go_before_or_after_the_command_and_two_dashes_end_them) {
  output({"--dir", "other", "push", "t", "-", "--key=id"}, {.input = "id,n\n--json,1\n-5,2\n"});
  const std::string answer = output({"--json", "--dir=other", "get", "t", "--", "-5"});
  BOOST_TEST(Json::parse(answer)["value"]["n"].text() == "2");
  BOOST_TEST(output({"get", "--dir", "other", "t", "--json", "--", "-5"}) == answer);
  BOOST_TEST(output({"get", "t", "--dir", "other", "--", "--json"}) == "{\"id\":\"--json\",\"n\":\"1\"}\n");
  BOOST_TEST(output({"store", "--json", "list"}) == output({"--json", "store", "list"}));
}

BOOST_AUTO_TEST_CASE(the_environment_names_the_cluster_unless_a_flag_does) {
  push("s", {"other"}, {"--dir", "other"});
  start_nodes();
  const Words get = {"get", "s", "k1"};
  const Launch by_folder{.environment = {"SHOAL_DIR=other"}};
  const Launch by_address{.environment = {"SHOAL_CONNECT=" + address(0)}};
  BOOST_TEST(contains(output(get, by_folder), "other"));
  BOOST_TEST(output(get + through(0), by_folder) == first_line);
  BOOST_TEST(contains(output(get + Words{"--dir", "other"}, by_address), "other"));
  BOOST_TEST(shell("cd tmp && SHOAL_CONNECT=" + address(0) + " shoal get s k1").out == first_line);
  BOOST_TEST(exits(run(get + through(0) + Words{"--dir", "other"}), 2));
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_FIXTURE_TEST_SUITE(values, OneNode)

BOOST_AUTO_TEST_CASE(a_missing_key_is_an_empty_line_and_exit_1_comes_after_the_rest) {
  const Outcome plain = run({"get", "s", "absent", "-", "k1"}, {.input = "k1\r\n\nk1"});
  BOOST_TEST(exits(plain, 1));
  BOOST_TEST(plain.out == "\n" + first_line + "\n" + first_line + first_line);
  const Outcome as_json = run({"get", "s", "absent", "--json"});
  BOOST_TEST(exits(as_json, 1));
  BOOST_TEST(as_json.out == R"({"key":"absent","found":false,"value":null,"version":1})"
                            "\n");
  BOOST_TEST(output({"get", "s", "-"}).empty());
}

BOOST_AUTO_TEST_CASE(json_embeds_json_quotes_text_and_encodes_other_bytes) {
  using namespace std::string_literals;
  const std::string file = "{\"n\":1.50}\nZ\xC3\xBCrich \"\\\n\xFF\x00\x01\n\n{broken\n"s;
  output({"push", "t", "-", "--format", "lines"}, {.input = file});
  const Words get = {"get", "t", "1", "2", "3", "4", "5"};
  BOOST_TEST(output(get) == file);
  Words lines = lines_of(output(get + Words{"--json"}));
  BOOST_TEST(lines.at(0) == R"({"key":"1","found":true,"value":{"n":1.50},"version":1})");
  BOOST_TEST(Json::parse(lines.at(1))["value"].text() == "Z\xC3\xBCrich \"\\");
  BOOST_TEST(Json::parse(lines.at(2))["value_base64"].text() == "/wAB");
  BOOST_TEST(Json::parse(lines.at(3))["value"].text().empty());
  BOOST_TEST(Json::parse(lines.at(4))["value"].text() == "{broken");
  Words dumped = lines_of(output({"dump", "t", "--json"}));
  std::ranges::sort(dumped);
  BOOST_TEST(dumped == lines);
}

BOOST_AUTO_TEST_CASE(text_that_only_resembles_json_comes_back_exactly) {
  const Words texts = {"\"quoted\"",
                       "007",
                       "1 ",
                       " 1",
                       "[1]\t",
                       "1e999",
                       "nul",
                       "{\"a\":\"\\ud800\"}",
                       std::string(600, '[') + std::string(600, ']')};
  std::string file;
  for (const std::string& text : texts) file += text + "\n";
  output({"push", "t", "-", "--format", "lines"}, {.input = file});
  for (std::size_t line = 0; line < texts.size(); ++line)
    BOOST_TEST(json({"get", "t", std::to_string(line + 1)})["value"].canonical() ==
               Json::object({{"text", texts[line]}})["text"].canonical());
}

BOOST_AUTO_TEST_CASE(keys_are_any_bytes) {
  const std::string with_zero = R"({"id":"a\u0000b"})";
  const std::string with_break = R"({"id":"a\nb"})";
  output({"push", "t", "-", "--format", "jsonl", "--key", "id"}, {.input = with_zero + "\n" + with_break});
  BOOST_TEST(output({"get", "t", "-"}, {.input = std::string("a\0b", 3)}) == with_zero + "\n");
  BOOST_TEST(json({"get", "t", "a\nb"})["key"].text() == "a\nb");
  BOOST_TEST(Json::parse(run({"get", "t", "\xFF", "--json"}).out)["key_base64"].text() == "/w==");
}

BOOST_AUTO_TEST_CASE(the_largest_key_is_served_and_one_byte_more_is_refused) {
  const std::string key(std::size_t{64} << 10, 'k');
  const Words push_keys = {"push", "t", "-", "--key", "id", "--format", "csv"};
  output(push_keys, {.input = "id,n\n" + key + ",1\n"});
  BOOST_TEST(json({"get", "t", key})["value"]["n"].text() == "1");
  BOOST_TEST(exits(run({"get", "t", "-"}, {.input = key + "\r\n"}), 0));
  BOOST_TEST(exits(run(push_keys, {.input = "id,n\n" + key + "k,1\n"}), 2, "64 KiB"));
  BOOST_TEST(exits(run({"get", "t", key + "k"}), 2, "64 KiB"));
  BOOST_TEST(exits(run({"get", "t", "-"}, {.input = key + "k"}), 2, "64 KiB"));
}

BOOST_AUTO_TEST_CASE(the_largest_value_is_served_and_one_byte_more_is_refused) {
  start_nodes();
  const std::string line = std::string(std::size_t{64} << 20, 'v') + "\n";
  const Words push_lines = Words{"push", "t", "-", "--format", "lines"} + through(0);
  output(push_lines, {.input = line});
  // Twice is more than one message holds.
  BOOST_TEST((output({"get", "t", "1", "1"}) == line + line));
  BOOST_TEST((output({"dump", "t"}) == line));
  BOOST_TEST(exits(run(push_lines, {.input = "v" + line}), 2, "64 MiB"));
}

BOOST_AUTO_TEST_SUITE_END()
BOOST_FIXTURE_TEST_SUITE(data_cycle, OneNode)

BOOST_AUTO_TEST_CASE(an_empty_or_much_smaller_push_needs_force) {
  BOOST_TEST(exits(run(push_words("s", {"empty", 0})), 2, "--force"));
  BOOST_TEST(exits(run(push_words("s", {"small", 199})), 2, "--force"));
  BOOST_TEST(versions("s") == "1*");
  push("s", {"half", 200});
  push("s", {"small", 1}, {"--force"});
  BOOST_TEST(served("s") == "small");
  push("s", {"empty", 0}, {"--force"});
  BOOST_TEST(output({"dump", "s"}).empty());
  BOOST_TEST(exits(run({"get", "s", "k0"}), 1));
}

BOOST_AUTO_TEST_CASE(keep_counts_the_live_version_and_stays_with_the_store) {
  for (int count = 0; count < 3; ++count) push("s", {"new"});
  BOOST_TEST(versions("s") == "2 3 4*");
  push("s", {"new"}, {"--keep", "2"});
  push("s", {"new"});
  BOOST_TEST(versions("s") == "5 6*");
  output({"store", "set", "s", "keep=1"});
  BOOST_TEST(versions("s") == "6*");
  BOOST_TEST(exits(run({"rollback", "s"}), 2));
  BOOST_TEST(matching(node_folder(0) + "/stores/s/version-*") == Words{version_folder(0, "s", 6)});
}

BOOST_AUTO_TEST_CASE(a_version_number_can_be_chosen_but_not_used_again) {
  push("s", {"new"}, {"--version", "20"});
  BOOST_TEST(exits(run(push_words("s", {"again"}) + Words{"--version", "20"}), 2));
  push("s", {"next"});
  BOOST_TEST(versions("s") == "1 20 21*");
  BOOST_TEST(served("s", {"--version", "20"}) == "new");
}

BOOST_AUTO_TEST_CASE(no_swap_leaves_the_live_version_until_swap) {
  push("s", {"new"}, {"--no-swap"});
  BOOST_TEST(versions("s") == "1* 2");
  BOOST_TEST(served("s") == "old");
  output({"swap", "s", "2"});
  BOOST_TEST(served("s") == "new");

  push("t", {"first"}, {"--no-swap"});
  BOOST_TEST(exits(run({"get", "t", "k1"}), 2, "swap"));
  BOOST_TEST(json({"store", "show", "t"})["live_version"].canonical() == "null");
}

BOOST_AUTO_TEST_CASE(rollback_skips_a_version_that_was_rolled_back) {
  BOOST_TEST(exits(run({"rollback", "s"}), 2));
  push("s", {"bad"});
  output({"rollback", "s"});
  push("s", {"worse"});
  BOOST_TEST(json({"rollback", "s"})["version"].number() == 1);
  BOOST_TEST(served("s") == "old");
  BOOST_TEST(exits(run({"rollback", "s"}), 2));
  output({"swap", "s", "3"});
  output({"swap", "s", "2"});
  BOOST_TEST(json({"rollback", "s"})["version"].number() == 3);
}

BOOST_AUTO_TEST_CASE(reports_have_the_promised_fields_and_the_real_size) {
  const Json store = json({"store", "show", "s"});
  BOOST_TEST(store["name"].text() == "s");
  BOOST_TEST(store["kind"].text() == "read-only");
  BOOST_TEST((store["records"].number() == 400 && store["live_version"].number() == 1));
  std::int64_t partition = 0;
  std::int64_t bytes = contents(version_folder(0, "s", 1) + "/.metadata").size();
  for (const Json& shard : store["shards"].items()) {
    BOOST_TEST((shard["node"].number() == 0 && shard["replica"].number() == 0));
    BOOST_TEST(shard["partition"].number() == partition);
    const std::string chunk = version_folder(0, "s", 1) + "/" + std::to_string(partition++) + "_0_0";
    BOOST_TEST(shard["bytes"].number() == std::ssize(contents(chunk + ".data") + contents(chunk + ".index")));
    bytes += shard["bytes"].number();
  }
  BOOST_TEST(store["bytes"].number() == bytes);

  const Json version = json({"versions", "s"}).items().at(0);
  BOOST_TEST((version["records"].number() == 400 && version["bytes"].number() == bytes));
  BOOST_TEST(version["created"].text().ends_with("Z"));
  BOOST_TEST(json({"store", "list"}).items().at(0)["name"].text() == "s");
  BOOST_TEST(contains(output({"store", "list"}), "read-only"));
}

BOOST_AUTO_TEST_CASE(drop_needs_yes_frees_the_disk_and_lets_the_name_be_used_again) {
  BOOST_TEST(exits(run({"store", "drop", "s"}, {.input = "y\n"}), 2, "--yes"));
  BOOST_TEST(served("s") == "old");
  output({"store", "drop", "s", "--yes"});
  BOOST_TEST(!exists(node_folder(0) + "/stores/s"));
  BOOST_TEST(exits(run({"get", "s", "k1"}), 2));

  start_nodes();
  for (const char* tag : {"second", "third"}) {
    push("s", {tag, 10});
    BOOST_TEST(served("s") == tag);
    output({"store", "drop", "s", "--yes"});
  }
}

BOOST_AUTO_TEST_CASE(the_longest_name_works_and_case_tells_stores_apart) {
  const std::string longest = "A-z_0." + std::string(122, 'n');
  push(longest, {"long"});
  push("S", {"upper"});
  BOOST_TEST(served(longest) == "long");
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
