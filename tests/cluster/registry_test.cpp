#include <algorithm>
#include <map>

#include "tests/cluster/harness/local_cluster.hpp"

namespace shoal::testing {
namespace {

const std::string registry_path = "/usr/share/ieee-data/oui.csv";
const Words push_registry = {"push",       "vendors",        registry_path, "--key",
                             "Assignment", "--on-duplicate", "last"};

/// RFC 4180 and nothing more, so that it shares no code and no guesses with Shoal's reader.
std::vector<Words> parse_csv(const std::string& text) {
  std::vector<Words> rows{{""}};
  bool quoted = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == '"' && !(quoted && text[at + 1] == '"')) {
      quoted = !quoted;
    } else if (!quoted && text[at] == ',') {
      rows.back().emplace_back();
    } else if (!quoted && text[at] == '\n') {
      rows.push_back({""});
    } else if (quoted || text[at] != '\r') {
      rows.back().back() += text[at];
      if (text[at] == '"') ++at;
    }
  }
  rows.pop_back();
  return rows;
}

/// The last record for each assignment, as canonical JSON.
std::map<std::string, std::string> read_registry() {
  const std::vector<Words> rows = parse_csv(contents(registry_path));
  std::map<std::string, std::string> records;
  for (std::size_t row = 1; row < rows.size(); ++row) {
    std::vector<std::pair<std::string, std::string>> fields;
    for (std::size_t column = 0; column < rows[0].size(); ++column)
      fields.emplace_back(rows[0][column], rows[row].at(column));
    records[rows[row][1]] = Json::object(fields).canonical();
  }
  return records;
}

BOOST_FIXTURE_TEST_SUITE(registry, LocalCluster)

BOOST_AUTO_TEST_CASE(every_record_reads_back_equal_to_the_file) {
  const auto records = read_registry();
  BOOST_TEST_REQUIRE(records.size() == 32'527U);
  start_nodes({"--nodes", "3"});
  BOOST_TEST(json(push_registry)["records"].number() == 32'527);

  std::string keys;
  for (const auto& [key, record] : records) keys += key + "\n";
  const std::string answer = output({"get", "vendors", "-"}, {.input = keys});
  Words values = lines_of(answer);
  BOOST_TEST_REQUIRE(values.size() == records.size());
  auto value = values.begin();
  for (const auto& [key, record] : records) BOOST_TEST_REQUIRE(Json::parse(*value++).canonical() == record);

  Words dumped = lines_of(output({"dump", "vendors"}));
  std::ranges::sort(dumped);
  std::ranges::sort(values);
  BOOST_TEST((dumped == values));

  output(push_registry + Words{"--compress", "zstd"} + through(2));
  kill_node(2);
  BOOST_TEST((output({"get", "vendors", "-"}, {.input = keys}) == answer));
}

BOOST_AUTO_TEST_CASE(repeated_assignments_are_refused_unless_a_flag_settles_them) {
  BOOST_TEST(exits(run({"push", "vendors", registry_path, "--key", "Assignment"}), 2, "--on-duplicate"));
  BOOST_TEST(!exists(folder / "shoal-data"));
}

BOOST_AUTO_TEST_CASE(the_examples_work_embedded_and_against_a_cluster) {
  const auto check_examples = [&](const std::string& where) {
    const Outcome plain = spawn({program("plain_calls"), where, "00000C", "absent"}).wait();
    BOOST_TEST(exits(plain, 0));
    for (const char* part : {"Cisco Systems", "absent: not found", "is there, asynchronously"})
      BOOST_TEST(contains(plain.out, part));
    const Outcome actor = spawn({program("own_actor"), where, "vendors", "00000C", "absent"}).wait();
    BOOST_TEST(exits(actor, 0));
    BOOST_TEST(contains(actor.out, "Cisco Systems"));
    BOOST_TEST(contains(actor.out, "\nnot found\n"));
    BOOST_TEST(exits(spawn({program("own_actor"), where, "other", "00000C"}).wait(), 3, "no store"));
  };
  check_examples("embedded");
  BOOST_TEST(contains(output({"get", "vendors", "00000C", "--dir", "embedded"}), "Cisco Systems"));
  start_nodes({"--nodes", "3", "--partitions", "6"});
  check_examples(address(1));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
