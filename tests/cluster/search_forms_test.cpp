// A store with both the search and the columns form, which is large enough to be searched on several cores.

#include <fmt/core.h>

#include <random>
#include <shoal/client.hpp>

#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

struct LogCluster : LocalCluster {
  /// A query, and a text that just the lines which match it have.
  struct Case {
    Query query;
    std::string text;
  };

  void push_logs(const std::string& store, const std::string& forms, const Words& flags = {}) {
    std::mt19937_64 random(1);
    std::string file;
    for (int number = 0; number < 30'000; ++number) {
      const std::string key = std::to_string(number);
      lines[key] =
          fmt::format(R"({{"id":{},"trace":"{:016x}{:016x}","note":"{} {} {}"}})", key, random(), random(),
                      random() % 1000, number % 5000 == 0 ? "QUIRK" : (number % 3 == 0 ? "slow" : "usual"),
                      std::string(40 + random() % 40, '.'));
      file += lines[key] + "\n";
    }
    output(Words{"push", store, folder.write("logs.jsonl", file), "--key", "id", "--forms", forms} + flags);
  }

  /// The keys, in the order in which they came.
  Words search(const Client& client, const std::string& store, const Query& query, std::uint64_t limit = 0) {
    Words keys;
    const auto note = [&](const Hit& hit) {
      keys.emplace_back(hit.key);
      if (hit.value != lines.at(keys.back())) BOOST_FAIL("the value of " << hit.key << " is wrong");
      return true;
    };
    must(client.search(store, query, note, {.records = true, .limit = limit}));
    return keys;
  }

  void check_cases(const Client& client) {
    for (const auto& [query, text] : cases) {
      BOOST_TEST_INFO_SCOPE(query.text);
      Words expected;
      for (const auto& [key, line] : lines) {
        if (line.find(text) != std::string::npos) expected.push_back(key);
      }
      Words keys = search(client, "logs", query);
      std::ranges::sort(keys);
      BOOST_CHECK(keys == expected);
      BOOST_TEST(must(client.count("logs", query)) == expected.size());
      BOOST_TEST(search(client, "logs", query, 4).size() == 4U);
    }
  }

  const std::vector<Case> cases{{{"QUIRK"}, "QUIRK"},
                                {{"[A-Z]{5}", "", Query::Match::regex}, "QUIRK"},
                                {{.text = "SLOW", .field = "note", .ignore_case = true}, "slow"},
                                {{"\\d [t-v]s", "", Query::Match::regex}, " usual"}};
  std::map<std::string, std::string> lines;
};

BOOST_FIXTURE_TEST_SUITE(search_forms, LogCluster)

BOOST_AUTO_TEST_CASE(rare_text_comes_in_the_order_of_the_index_and_common_text_in_that_of_the_columns) {
  start_nodes({"--nodes", "1"});
  push_logs("logs", "search,columns");
  push_logs("index", "search");
  push_logs("columns", "columns");
  const Client client = must(Client::connect({address(0)}));
  check_cases(client);
  // A search with a limit reads one shard after another.
  const std::uint64_t all = lines.size();
  BOOST_CHECK(search(client, "logs", {"QUIRK"}) == search(client, "index", {"QUIRK"}, all));
  BOOST_CHECK(search(client, "logs", {"usual"}) == search(client, "columns", {"usual"}, all));
  BOOST_CHECK(search(client, "index", {"usual"}) == search(client, "index", {"usual"}, all));
  BOOST_CHECK(search(client, "logs", {"usual"}) != search(client, "index", {"usual"}));
}

BOOST_AUTO_TEST_CASE(writes_are_laid_over_whichever_form_is_chosen) {
  start_nodes({"--nodes", "3"});
  push_logs("logs", "search,columns", {"--hybrid"});
  const Client client = must(Client::connect({address(0)}));
  for (const auto& [key, value] : {std::pair("0", "1 usual"), {"1", "slow QUIRK"}, {"new", "2 usual slow"}}) {
    lines[key] = fmt::format(R"({{"note":"{}"}})", value);
    output({"put", "logs", key, lines[key]});
  }
  output({"delete", "logs", "3"});
  lines.erase("3");
  check_cases(client);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
