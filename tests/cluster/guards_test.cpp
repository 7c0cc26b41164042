#include <fmt/format.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <shoal/client.hpp>
#include <thread>

#include "runtime/client/session.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "tests/cluster/harness/local_cluster.hpp"
#include "tests/cluster/harness/socket.hpp"

namespace shoal::testing {
namespace {

void copy_nodes(const std::string& from, const std::string& to) {
  using std::filesystem::copy_options;
  std::filesystem::copy(from, to, copy_options::recursive | copy_options::copy_symlinks);
}

struct GuardedCluster : LocalCluster {
  /// Gives the body of the answer.
  std::string post(int node, const std::string& path) {
    const std::string url = "http://" + status(node)["http"].text() + path;
    return spawn({"/usr/bin/env", "curl", "--silent", "--request", "POST", url}).wait().out;
  }

  /// Sends a change straight to a node, past every check in the command and the client library.
  Answer<wire::Change> send_change(int node, const std::function<void(wire::Change::Builder)>& fill) {
    const Client client = must(Client::connect({address(node)}));
    Session& session = Session::of(client);
    const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(session.runtime().random());
      fill(out);
    });
    const std::map<NodeId, std::string> asked = {{node, address(node)}};
    return ask_nodes(session.runtime(), must(session.describe()).cluster, asked, change, 1min).at(node);
  }

  void create_searchable(const std::string& store) {
    output({"store", "create", store, "--engine", "searchable"});
  }
};

/// Four nodes that are run from files of their own, and the addresses for a copy of them.
struct GrownCluster : Sandbox {
  GrownCluster() {
    const std::array<Socket, 8> free_ports;
    for (int node = 0; node < 4; ++node) {
      original.push_back("127.0.0.1:" + free_ports[node].port());
      copy.push_back("127.0.0.1:" + free_ports[4 + node].port());
    }
  }

  /// The words that run a node from a file which lists the first `listed` of the addresses.
  Words node_words(const std::string& home, const Words& addresses, int listed, int node) {
    std::string text = "partitions = 8\n";
    for (int id = 0; id < listed; ++id)
      text += fmt::format("[[nodes]]\nid = {}\naddress = '{}'\n", id, addresses[id]);
    const std::string file = folder.write(fmt::format("{}/{}.toml", home, node), text);
    return {"node", "--config", file, "--id", std::to_string(node)};
  }

  /// The words that join a node to the copy, from a file which lists no other.
  Words newcomer_words() {
    const std::string file =
        folder.write("newcomer/node.toml", "partitions = 8\nnodes = [{id = 9, address = '127.0.0.1:0'}]\n");
    return {"node", "--config", file, "--join", copy[0], "--standby"};
  }

  void start_original() {
    for (int node = 0; node < 4; ++node)
      running.push_back(start(node_words("original", original, std::max(3, node + 1), node)));
    for (const std::string& address : original) await_members(address, 4);
  }

  void await_members(const std::string& address, std::size_t count) {
    await("the nodes to know each other", [&] {
      const Outcome shown = run({"cluster", "status", "--json", "--connect", address});
      return !shown.out.empty() && Json::parse(shown.out)["nodes"].items().size() == count;
    });
  }

  void stop_all() {
    for (const Process& node : running) node.signal(SIGTERM);
    for (Process& node : running) node.wait();
    running.clear();
  }

  Words original;
  Words copy;
  std::vector<Process> running;
};

BOOST_FIXTURE_TEST_SUITE(guards, GuardedCluster)

BOOST_AUTO_TEST_CASE(no_caller_can_swap_a_first_version_over_written_records) {
  start_nodes({"--nodes", "1"});
  create_searchable("s");
  output({"put", "s", "k", "written"});
  push("s", {"old"}, {"--no-swap"});
  const std::string refusal = "no rollback could bring them back";
  BOOST_TEST(contains(post(0, "/v1/stores/s/swap?version=1"), refusal));
  const auto raw = send_change(0, [](wire::Change::Builder out) {
    out.setStore("s");
    out.setSwap(1);
  });
  BOOST_TEST(contains(must_fail(raw).message, refusal));
  BOOST_TEST(exits(run({"swap", "s", "1"}), 2, refusal));
  BOOST_TEST(contains(output({"get", "s", "k"}), "written"));

  output({"delete", "s", "k"});
  BOOST_TEST(contains(post(0, "/v1/stores/s/swap?version=1"), "true"));
  BOOST_TEST(served("s") == "old");
  output({"put", "s", "k", "later"});
}

BOOST_AUTO_TEST_CASE(a_first_version_does_not_replace_written_records_that_are_damaged) {
  create_searchable("s");
  output({"put", "s", "k", "precious"});
  push("s", {"old"}, {"--no-swap"});
  const std::string log = matching(node_folder(0) + "/replicas/s@*/log-*").at(0);
  overwrite(log, contents(log).find("precious"), "q");
  BOOST_TEST(exits(run({"swap", "s", "1"}), 3, "--accept-loss s"));
  BOOST_TEST(exits(run(push_words("s", {"new"})), 3, "--accept-loss s"));
  BOOST_TEST(exits(run({"get", "s", "k"}), 3));

  output({"cluster", "verify", "--accept-loss", "s"});
  output({"swap", "s", "1"});
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_CASE(a_write_during_a_first_push_is_kept_or_refused) {
  start_nodes({"--nodes", "3"});
  Client client = must(Client::connect({address(0)}));
  for (const std::string store : {"a", "b", "c"}) {
    create_searchable(store);
    const std::string catalog = node_folder(0) + "/catalog";
    Process pushing = start(push_words(store, {"old"}));
    // Each store is first written to at a later step: the transfer, the pause and the commit.
    await("the push to get so far", [&] {
      if (store == "a") return exists(version_folder(0, store, 1));
      return pushing.has_ended() || (store == "b" && contains(contents(catalog), "paused-writes/b"));
    });
    std::vector<std::string> acknowledged;
    do {
      const std::string key = "w" + std::to_string(acknowledged.size());
      if (client.put(store, key, "written")) acknowledged.push_back(key);
    } while (!pushing.has_ended());
    const Outcome pushed = pushing.wait();
    BOOST_TEST((pushed.code == 0 || contains(pushed.err, "--force")), pushed.err);
    BOOST_TEST(!acknowledged.empty());
    for (const std::string& key : acknowledged) BOOST_TEST(must(client.get(store, key)).has_value(), key);
  }
}

BOOST_AUTO_TEST_CASE(a_write_is_kept_while_a_first_push_waits_for_a_frozen_node) {
  start_nodes({"--nodes", "3"});
  create_searchable("s");
  freeze(2);
  Process pushing = start(push_words("s", {"old"}) + through(0));
  await("the transfer",
        [&] { return exists(version_folder(0, "s", 1)) && exists(version_folder(1, "s", 1)); });
  // The time is the fault: the nodes that run have said that they have no records, and the third is awaited.
  std::this_thread::sleep_for(1s);
  output(Words{"put", "s", "k", "written"} + through(0));
  const Outcome pushed = pushing.wait();
  thaw(2);
  BOOST_TEST((exits(pushed, 3, "node 2 cannot say") || exits(pushed, 2, "has written records")), pushed.err);
  BOOST_TEST(contains(output({"get", "s", "k"}), "written"));
}

BOOST_AUTO_TEST_CASE(old_holders_serve_a_pushed_store_until_its_new_ones_do) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  push("s", {"old"});
  kill_node(2);
  output({"store", "set", "s", "replicas=1"});
  await("the copies that are not needed to go", [&] {
    return matching(version_folder(0, "s", 1) + "/*.index").size() == 4 &&
           matching(version_folder(1, "s", 1) + "/*.index").size() == 4;
  });
  BOOST_TEST(served("s") == "old");
  start_nodes();
  await("the rest to go", [&] { return matching(version_folder(0, "s", 1) + "/*.index").size() == 2; });
  BOOST_TEST(served("s") == "old");
}

BOOST_FIXTURE_TEST_CASE(a_copy_of_a_grown_cluster_never_reaches_the_original, GrownCluster) {
  start_original();
  output({"cluster", "rebalance", "--connect", original[0]});
  push("s", {"old"}, {"--connect", original[0]});
  stop_all();
  copy_nodes(folder / "original", folder / "copy");
  const std::string remedy = "List every node";
  BOOST_TEST(exits(run(node_words("copy", copy, 3, 0)), 2, remedy));

  start_original();
  for (int node = 0; node < 3; ++node) BOOST_TEST(exits(run(node_words("copy", copy, 3, node)), 2, remedy));
  // By its file alone, this is one node that has moved.
  BOOST_TEST(exits(run(node_words("copy", copy, 1, 0)), 2, "node 0 still answers"));

  // One node is no majority, so its catalog still has the original's addresses.
  running.push_back(start(node_words("copy", copy, 4, 0)));
  await_members(copy[0], 4);
  BOOST_TEST(exits(run(newcomer_words()), 3, "may be a copy"));

  for (int node = 1; node < 3; ++node) running.push_back(start(node_words("copy", copy, 4, node)));
  await("the copy to record the address of the node that is not started", [&] {
    const std::string catalog = contents(matching(folder / "copy/*0/catalog").at(0));
    return contains(catalog, copy[3]) && !contains(catalog, original[3]);
  });
  running.push_back(start(newcomer_words()));
  await_members(copy[0], 5);
  await("the copy to drop its store", [&] {
    return run({"store", "drop", "s", "--yes", "--connect", copy[0]}).code == 0;
  });
  BOOST_TEST(served("s", {"--connect", original[3]}) == "old");
  BOOST_TEST(json({"cluster", "status", "--connect", original[3]})["nodes"].items().size() == 4U);
}

BOOST_AUTO_TEST_CASE(a_copy_that_is_run_inside_a_command_never_reaches_the_original) {
  start_nodes({"--nodes", "3", "--partitions", "8"});
  const std::string config = contents(folder / "shoal-data/cluster.toml");
  const std::string name = lines_of(config.substr(config.find("cluster ="))).front();
  const std::string own =
      folder.write("own/node.toml", name + "\nnodes = [{id = 7, address = '127.0.0.1:0'}]\n");
  const Process joined = start({"node", "--config", own, "--join", address(0), "--standby"});
  await("node 7 to join", [&] { return json({"cluster", "status"})["nodes"].items().size() == 4; });
  start_nodes();
  push("s", {"old"});
  output({"cluster", "stop"});
  copy_nodes(folder / "shoal-data", folder / "copy");
  output({"store", "drop", "s", "--yes", "--dir", folder / "copy"});
  start_nodes();
  BOOST_TEST(served("s") == "old");
}

BOOST_AUTO_TEST_CASE(no_caller_can_remove_a_dead_node_whose_data_the_others_lack) {
  start_nodes({"--nodes", "3", "--partitions", "6"});
  push("s", {"old"}, {"--replicas", "2"});
  kill_node(2);
  // The catalog lists a second replica of each of its partitions, and one of those has lost its files.
  kill_node(1);
  std::filesystem::remove_all(version_folder(1, "s", 1));
  const Process restarted = start({"node", "--config", folder / "shoal-data/cluster.toml", "--id", "1"});
  await("node 1 to return", [&] { return status(1)["up"].flag(); });
  const auto remove = [&](bool is_forced) {
    return send_change(0, [&](wire::Change::Builder out) {
      out.initReshape().setLeaving({2});
      out.getReshape().setLost({2});
      out.getReshape().setForced(is_forced);
    });
  };
  BOOST_TEST(contains(must_fail(remove(false)).message, "may lack some of partition"));
  must(remove(true));
}

BOOST_AUTO_TEST_CASE(loaded_lines_replace_earlier_ones_only_if_a_flag_says_so) {
  start_nodes({"--nodes", "1"});
  const std::string monday = folder.write("mon.log", "mon 1\nmon 2\nmon 3\n");
  const std::string tuesday = folder.write("tue.log", "tue 1\ntue 2\n");
  output({"push", "pushed", monday, "--searchable"});
  output({"store", "create", "written"});
  output({"put", "written", "007", "no line's key"});
  output({"load", "written", monday});
  for (const std::string store : {"pushed", "written"}) {
    const auto line = [&](int number) { return output({"get", store, std::to_string(number)}); };
    BOOST_TEST(exits(run({"load", store, tuesday}), 2, "--append"));
    BOOST_TEST(exits(run({"load", store, "-", "--format", "lines"}, {.input = "x\n"}), 2, "--replace"));
    BOOST_TEST(line(1) == "mon 1\n");
    output({"load", store, tuesday, tuesday, "--append"});
    BOOST_TEST(line(3) + line(4) + line(7) == "mon 3\ntue 1\ntue 2\n");
    output({"load", store, tuesday, "--replace"});
    BOOST_TEST(line(1) + line(3) == "tue 1\nmon 3\n");
  }
  BOOST_TEST(exits(run({"load", "written", tuesday, "--append", "--replace"}), 2, "Give one"));
}

BOOST_AUTO_TEST_CASE(no_caller_can_cut_a_table_off_from_its_rows) {
  start_nodes({"--nodes", "1"});
  const std::string file = folder.write("t.csv", Table{"old"}.csv());
  output({"device", "add", "cold", folder / "cold"});
  output({"archive", "far", file, "--device", "cold"});
  output({"archive", "near", file});
  const CatalogPointer catalog = must(Session::of(must(Client::connect({address(0)}))).describe()).catalog;

  const auto dropped_device = send_change(0, [&](wire::Change::Builder out) {
    out.initPutDocument().setName("device/cold");
    out.getPutDocument().setRevision(catalog->documents.at("device/cold").revision);
  });
  BOOST_TEST(contains(must_fail(dropped_device).message, "`DropTable far`"));
  const auto dropped_rows = send_change(0, [&](wire::Change::Builder out) {
    out.setStore(catalog->stores.begin()->first);
    out.setDrop();
  });
  BOOST_TEST(contains(must_fail(dropped_rows).message, "`DropTable near`"));

  for (const char* table : {"far", "near"}) output({"table", "drop", table, "--yes"});
  output({"device", "drop", "cold"});
  BOOST_TEST(must(Session::of(must(Client::connect({address(0)}))).describe()).catalog->stores.empty());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
