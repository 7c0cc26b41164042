#include <csignal>
#include <map>

#include "storage/base/file.hpp"
#include "tests/cluster/harness/local_cluster.hpp"
#include "tests/cluster/harness/socket.hpp"

namespace shoal::testing {
namespace {

std::string one_node_config(const std::string& address) {
  return "partitions = 4\n[[nodes]]\nid = 0\naddress = \"" + address + "\"\n";
}

std::string await_address(const Process& node) {
  await("the node to listen", [&] { return node.err().find(", with its data") != std::string::npos; });
  const std::string log = node.err();
  const std::size_t start = log.find("127.0.0.1:");
  return log.substr(start, log.find(',', start) - start);
}

BOOST_FIXTURE_TEST_SUITE(nodes, LocalCluster)

BOOST_AUTO_TEST_CASE(a_node_stops_cleanly_on_sigterm_and_keeps_its_stores) {
  const Words words = {"node", "--config", folder.write("own/node.toml", one_node_config("127.0.0.1:0"))};
  for (const bool is_first_run : {true, false}) {
    Process node = start(words);
    const std::string address = await_address(node);
    if (is_first_run) push("s", {"old"}, {"--connect", address});
    BOOST_TEST(served("s", {"--connect", address}) == "old");
    const Socket idle_client(address);
    node.signal(SIGTERM);
    BOOST_TEST(exits(node.wait(), 0, "stopped"));
    BOOST_TEST(node.out().empty());
  }
  BOOST_TEST(!exists(folder / "shoal-data"));
}

BOOST_AUTO_TEST_CASE(nodes_stop_cleanly_in_the_middle_of_a_push) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  push("s", {"old"});
  Process pushing = start(push_words("s", {"new"}) + Words{"--rate", "1KB", "--timeout", "1s"} + through(0));
  await("the transfer", [&] { return exists(version_folder(0, "s", 2)); });
  for (const int node : {0, 1, 2}) BOOST_TEST(end_node(node, SIGTERM) == 0);
  BOOST_TEST(exits(pushing.wait(), 3));
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_CASE(an_address_beyond_loopback_is_refused_before_any_bind) {
  // The port is taken, so a node that tried to bind would report that instead.
  const Socket taken;
  const std::string config = folder.write("own/node.toml", one_node_config("0.0.0.0:" + taken.port()));
  BOOST_TEST(exits(run({"node", "--config", config}), 2, "loopback"));
  BOOST_TEST(!exists(folder / "own/node-0"));
}

BOOST_AUTO_TEST_CASE(two_processes_cannot_run_one_node) {
  const Words words = {"node", "--config", folder.write("own/node.toml", one_node_config("127.0.0.1:0"))};
  const Process node = start(words);
  await_address(node);
  BOOST_TEST(exits(run(words), 3, "in use"));
}

BOOST_AUTO_TEST_CASE(a_port_that_is_taken_or_silent_exits_3) {
  const Socket taken;
  BOOST_TEST(exits(run({"cluster", "start", "--nodes", "1", "--port", taken.port()}), 3, "--port 0"));
  const std::string silent = "127.0.0.1:" + taken.port();
  BOOST_TEST(exits(run({"get", "s", "k1", "--connect", silent, "--timeout", "1s"}), 3, silent));
}

BOOST_AUTO_TEST_CASE(status_has_the_promised_fields_and_follows_start_and_stop) {
  start_nodes({"--nodes", "3"});
  std::int64_t partitions = 0;
  for (const int id : {0, 1, 2}) {
    const Json node = status(id);
    BOOST_TEST(node["id"].number() == id);
    BOOST_TEST(node["up"].flag());
    BOOST_TEST(node["dir"].text() == node_folder(id));
    BOOST_TEST(node["address"].text().starts_with("127.0.0.1:"));
    BOOST_TEST((node.has("redis") && node.has("http") && node["hints"].number() == 0));
    partitions += node["partitions"].number();
  }
  BOOST_TEST(partitions == 64);
  BOOST_TEST(json(Words{"cluster", "status"} + through(1))["nodes"].items().size() == 3U);

  const int first_pid = pid(0);
  kill_node(1);
  start_nodes();
  BOOST_TEST(pid(0) == first_pid);
  BOOST_TEST(exits(run({"cluster", "start", "--port", "0", "--partitions", "8"}), 2));

  freeze(2);
  BOOST_TEST(json({"cluster", "stop"})["stopped"].number() == 3);
  BOOST_TEST(!status(2)["up"].flag());
  BOOST_TEST(json({"cluster", "stop"})["stopped"].number() == 0);
}

BOOST_AUTO_TEST_CASE(a_folder_of_one_node_grows_to_three_with_all_its_versions) {
  push("s", {"old"});
  push("s", {"new"});
  start_nodes({"--nodes", "3"});
  BOOST_TEST(json({"store", "show", "s"})["shards"].items().size() == 3U * 64);
  kill_node(0);
  BOOST_TEST(served("s") == "new");
  output({"rollback", "s"});
  BOOST_TEST(served_alone(2, "s") == "old");
}

BOOST_AUTO_TEST_CASE(a_stopped_cluster_is_read_and_changed_inside_the_command) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  push("s", {"old"}, {"--replicas", "2"});
  output({"cluster", "stop"});
  BOOST_TEST(served("s") == "old");
  push("s", {"new"});
  start_nodes();
  kill_node(1);
  BOOST_TEST(served("s") == "new");
}

BOOST_AUTO_TEST_CASE(a_finished_build_is_pushed_as_it_is) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  const Words source = {folder.write("built.csv", Table{"built"}.csv()), "--key", "id"};
  BOOST_TEST(json(Words{"build", "six", "--partitions", "6"} + source)["records"].number() == 400);
  output(Words{"build", "many"} + source);
  BOOST_TEST(exits(run(Words{"build", "six"} + source), 2, "already there"));

  BOOST_TEST(exits(run({"push", "s", "--from", "many"}), 2, "partitions"));
  BOOST_TEST(exits(run({"push", "s", "--from", "tmp"}), 2));
  output({"push", "s", "--from", "six"});
  output(Words{"push", "s", "--from", "six"} + through(1));
  must(remove_path(folder / "six"));
  BOOST_TEST(versions("s") == "1 2*");
  BOOST_TEST(served_alone(2, "s") == "built");
}

BOOST_AUTO_TEST_CASE(changing_the_replica_count_adds_and_removes_copies) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  push("s", {"old"}, {"--replicas", "2"});
  BOOST_TEST(exits(run({"store", "set", "s", "replicas=4"}), 2));
  for (const std::size_t replicas : {1, 3}) {
    output({"store", "set", "s", "replicas=" + std::to_string(replicas)});
    await("the copies", [&] {
      served("s");
      return matching(folder / "shoal-data/node-*/stores/s/version-1/*.index").size() == 6 * replicas;
    });
  }
  await("the last file to open", [&] { return status(1)["lacking"].number() == 0; });
  BOOST_TEST(served_alone(1, "s") == "old");
}

BOOST_AUTO_TEST_CASE(a_store_with_a_replica_in_each_zone_survives_the_loss_of_one) {
  folder.write("shoal-data/cluster.toml", R"(
    partitions = 8
    nodes = [{id = 0, zone = "east"}, {id = 1, zone = "east"}, {id = 2, zone = "west"}, {id = 3, zone = "west"}]
    [zones]
    east = ["west"]
    west = ["east"]
  )");
  start_nodes();
  BOOST_TEST(status(2)["zone"].text() == "west");
  BOOST_TEST(exits(run(push_words("s", {"old"}) + Words{"--replicas", "east=1,wets=1"}), 2, "wets"));
  push("s", {"old"}, {"--replicas", "east=1,west=1"});
  std::map<std::int64_t, std::multiset<bool>> in_west;
  for (const Json& shard : json({"store", "show", "s"})["shards"].items())
    in_west[shard["partition"].number()].insert(shard["node"].number() >= 2);
  BOOST_TEST(in_west.size() == 8U);
  for (const auto& [partition, zones] : in_west) BOOST_TEST((zones == std::multiset{false, true}));

  BOOST_TEST(exits(run({"get", "s", "k1", "--zone", "north"}), 2, "north"));
  kill_node(0);
  kill_node(1);
  for (const char* zone : {"east", "west"}) BOOST_TEST(served("s", {"--zone", zone}) == "old");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
