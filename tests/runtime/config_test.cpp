#include "runtime/node/config.hpp"

#include "storage/base/memory_budget.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::string_view two_nodes = R"(
[[nodes]]
id = 0
address = "127.0.0.1:7400"
zone = "east"
[[nodes]]
id = 4
address = "127.0.0.1:7401"
zone = "west"
)";

struct ConfigFile {
  Result<ClusterConfig> read(const std::string& above, const std::string& below = "") const {
    return ClusterConfig::read(folder.write("cluster.toml", above + std::string(two_nodes) + below));
  }

  TempFolder folder;
};

BOOST_FIXTURE_TEST_SUITE(configuration, ConfigFile)

BOOST_AUTO_TEST_CASE(a_file_that_is_written_again_keeps_its_settings) {
  must(must(read("cluster = 'c'\npartitions = 128\nfetch_rate = '5MB'",
                 "[zones]\neast = ['west']\nwest = ['east']"))
           .write());
  const NodeSettings settings = must(must(ClusterConfig::read(folder / "cluster.toml")).settings_to_serve(4));
  BOOST_TEST(settings.cluster == "c");
  BOOST_TEST(settings.folder == folder / "node-4");
  BOOST_TEST(settings.ring.partitions() == 128U);
  BOOST_TEST(settings.fetch_rate == 5'000'000U);
  BOOST_TEST(settings.addresses.at(0) == "127.0.0.1:7400");
  BOOST_TEST(settings.ring.nodes.at(4) == "west");
  BOOST_TEST(settings.ring.proximity.size() == 2U);
}

BOOST_AUTO_TEST_CASE(a_mistake_is_named_with_its_line) {
  const std::vector<std::pair<Result<ClusterConfig>, std::string>> mistakes = {
      {read("partitons = 8"), R"(line 1: "partitons" is not a setting here. Did you mean "partitions"?)"},
      {read("\npartitions = 'many'"), "line 2: partitions must be a whole number"},
      {read("partitions = 1"), "at least as many partitions"},
      {read("fetch_rate = 'fast'"), "line 1: fetch_rate"},
      {read("cluster ="), "line 1"},
      {read("format = 2"), "newer release"},
      {read("", "[[nodes]]\nid = 4"), "line 10: two nodes have the id 4"},
      {read("", "[[nodes]]\nid = 5\naddress = '127.0.0.1:7400'"), "the same address"},
      {read("", "[[nodes]]\nid = 5\naddress = '7402'"), "line 12: \"7402\" is not an address"},
      {read("", "[zones]\neast = ['north']"), "no node is in the zone \"north\""},
  };
  for (const auto& [config, message] : mistakes) BOOST_TEST(contains(must_fail(config).message, message));
}

BOOST_AUTO_TEST_CASE(a_node_must_know_which_it_is) {
  BOOST_TEST(contains(must_fail(must(read("")).settings_to_serve({})).message, "`id`"));
  BOOST_TEST(contains(must_fail(must(read("")).settings_to_serve(1)).message, "no node 1"));
  BOOST_TEST(must(must(read("id = 4\ndir = 'data'")).settings_to_serve({})).folder == folder / "data");
}

BOOST_AUTO_TEST_CASE(delay_is_off_unless_it_has_a_table_which_is_checked_and_kept) {
  BOOST_TEST(!must(read("")).settings(0).delay);
  must(must(read("", "[delay]\nmin = '250us'\nalpha = 2\nseed = 9\nnodes = [4]")).write());
  const AnswerDelay delay = must(ClusterConfig::read(folder / "cluster.toml")).settings(0).delay.value();
  BOOST_TEST((delay.min_ms == 0.25 && delay.alpha == 2 && delay.seed == 9 && delay.nodes == std::vector{4U}));
  for (const std::string line :
       {"min = 1", "alpha = 0", "alpha = nan", "seed = -1", "nodes = [1]", "nodes = []", "alfa = 1"})
    BOOST_TEST(contains(must_fail(read("", "[delay]\n" + line)).message, "line 11"), line);
}

BOOST_AUTO_TEST_CASE(memory_is_divided_among_the_nodes_of_a_host_and_bounds_search_memory) {
  const ClusterConfig spread =
      must(read("", "[[nodes]]\nid = 5\naddress = 'far.example:7400'\nzone = 'east'\n"));
  BOOST_TEST(spread.settings(0).memory_bytes == MemoryBudget::default_bytes(2));
  BOOST_TEST(spread.settings(5).memory_bytes == MemoryBudget::default_bytes(1));

  must(must(read("memory = '512MB'\nsearch_memory = '1GB'")).write());
  const NodeSettings kept = must(ClusterConfig::read(folder / "cluster.toml")).settings(0);
  BOOST_TEST(kept.memory_bytes == 512'000'000);
  BOOST_TEST(kept.search_memory_bytes == 96'000'000);
  BOOST_TEST(must(read("search_memory = '1MB'")).settings(0).search_memory_bytes == 1'000'000);
  BOOST_TEST(contains(must_fail(read("memory = 512")).message, "line 1: memory must be at least"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
