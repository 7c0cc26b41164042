// SHOAL_LOAD_SECONDS makes the runs under load longer.

#include <fmt/core.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <future>
#include <random>

#include "actors/routing/writable_store.hpp"
#include "runtime/client/session.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "storage/base/file.hpp"
#include "tests/cluster/harness/local_cluster.hpp"
#include "tests/cluster/harness/proxy.hpp"

namespace shoal::testing {
namespace {

/// Eight clients that write and delete without pause, each among keys of its own.
class WriteLoad {
 public:
  explicit WriteLoad(const Words& addresses) : keys_(8) {
    for (std::size_t writer = 0; writer < keys_.size(); ++writer) {
      threads_.emplace_back(
          [this, writer, client = must(Client::connect(addresses))](const std::stop_token& stop) {
            std::mt19937_64 random(writer);
            for (std::uint64_t count = 0; !stop.stop_requested(); ++count)
              write(client, writer, random, count);
          });
    }
  }

  void await_progress() {
    const std::uint64_t target = acknowledged_ + 200;
    await("writes to be acknowledged", [&] { return acknowledged_ >= target; });
  }

  /// Stops, and checks that each key holds what was last acknowledged, or a write whose outcome is unknown.
  void verify(const Client& client) {
    threads_.clear();
    std::size_t wrong = 0;
    for (const auto& own : keys_) {
      for (const auto& [key, expected] : own) {
        const Versioned found = must(client.read("w", key));
        const auto values = found.siblings.empty() ? Words{found.value.value_or("")} : found.siblings;
        const auto is_unknown = [&doubts = expected.unknown](const std::string& value) {
          return doubts.contains(value);
        };
        const bool is_right = std::ranges::all_of(values,
                                                  [&, &last = expected.last](const auto& value) {
                                                    return value == last || is_unknown(value);
                                                  }) &&
                              (expected.may_be_replaced || expected.last.empty() ||
                               std::ranges::count(values, expected.last) == 1);
        if (!is_right && ++wrong < 5)
          BOOST_ERROR(key << " holds " << values.front() << ", not " << expected.last);
      }
    }
    BOOST_TEST_MESSAGE(acknowledged_ << " writes were acknowledged, and " << failed_ << " failed");
    BOOST_TEST(wrong == 0U);
  }

  std::uint64_t failed() const { return failed_; }

 private:
  /// An empty value stands for a delete.
  struct Expected {
    std::string last;
    std::set<std::string> unknown;
    bool may_be_replaced = false;
  };

  void write(const Client& client, std::size_t writer, std::mt19937_64& random, std::uint64_t count) {
    const std::string key = fmt::format("{}-{}", writer, random() % 500);
    const std::string value = random() % 3 == 0 ? "" : std::to_string(count);
    const Result<> written = value.empty() ? client.remove("w", key) : client.put("w", key, value);
    Expected& expected = keys_[writer][key];
    ++(written ? acknowledged_ : failed_);
    if (written) {
      expected.last = value;
    } else if (written.error().code == ErrorCode::timeout) {
      expected.unknown.insert(value);
      expected.may_be_replaced = true;
    }
  }

  std::vector<std::map<std::string, Expected>> keys_;
  std::atomic<std::uint64_t> acknowledged_ = 0;
  std::atomic<std::uint64_t> failed_ = 0;
  std::vector<std::jthread> threads_;
};

/// Three running nodes with an empty read-write store `w`.
struct WritableNodes : LocalCluster {
  WritableNodes() {
    start_nodes();
    output({"store", "create", "w"});
    client = must(Client::connect(addresses()));
  }

  Words addresses() const { return {address(0), address(1), address(2)}; }

  /// Whether every node has the same sum over its states, for each partition.
  bool replicas_are_equal() {
    Session& session = Session::of(*client);
    const ClusterState state = must(session.describe());
    const auto request = must(WritableStore::find(state.catalog, "w")).ledger_request();
    std::set<std::vector<std::uint64_t>> sums;
    for (const auto& [node, reply] :
         ask_nodes(session.runtime(), state.cluster, state.addresses, request, 30s)) {
      std::vector<std::uint64_t> hashes;
      for (const auto ledger = must(reply); const std::uint64_t hash : ledger->getHashes())
        hashes.push_back(hash);
      sums.insert(hashes);
    }
    return sums.size() == 1;
  }

  std::int64_t hints() {
    std::int64_t count = 0;
    for (const Json& node : json({"cluster", "status"})["nodes"].items()) count += node["hints"].number();
    return count;
  }

  void load(int records) {
    folder.write("rows.csv", Table{"t", records}.csv());
    output({"load", "w", "rows.csv", "--key", "id"});
  }

  void limit_files(int node, rlim_t bytes) {
    const rlimit limit{bytes, RLIM_INFINITY};
    BOOST_TEST_REQUIRE(prlimit(pid(node), RLIMIT_FSIZE, &limit, nullptr) == 0);
  }

  std::optional<Client> client;
};

Time end_of_load() {
  const char* seconds = std::getenv("SHOAL_LOAD_SECONDS");
  return from_now(std::chrono::seconds(seconds != nullptr ? std::stoi(seconds) : 4));
}

BOOST_FIXTURE_TEST_SUITE(write_faults, WritableNodes)

BOOST_AUTO_TEST_CASE(nodes_that_are_killed_in_turn_under_load_lose_nothing_and_end_equal) {
  WriteLoad load(addresses());
  const Time end = end_of_load();
  for (int turn = 0; turn < 3 || from_now({}) < end; ++turn) {
    load.await_progress();
    kill_node(turn % 3);
    load.await_progress();
    start_nodes();
  }
  BOOST_TEST(load.failed() == 0U);
  load.verify(*client);
  output({"cluster", "push-hints"});
  output({"cluster", "repair"});
  BOOST_TEST(replicas_are_equal());
}

BOOST_AUTO_TEST_CASE(killing_every_node_under_load_loses_nothing) {
  WriteLoad load(addresses());
  for (int round = 0; round < 2; ++round) {
    load.await_progress();
    for (const int node : {0, 1, 2}) kill(pid(node), SIGKILL);
    for (const int node : {0, 1, 2}) kill_node(node);
    start_nodes();
  }
  load.await_progress();
  load.verify(*client);
}

BOOST_AUTO_TEST_CASE(a_frozen_node_stops_no_write_and_brings_no_old_one_back) {
  WriteLoad load(addresses());
  load.await_progress();
  freeze(1);
  await("hints for the frozen node", [&] { return hints() > 0; });
  load.await_progress();
  thaw(1);
  load.await_progress();
  BOOST_TEST(load.failed() == 0U);
  load.verify(*client);
}

BOOST_AUTO_TEST_CASE(eight_clients_that_add_with_apply_update_lose_no_step) {
  const auto add_one = [](const Versioned& current) {
    return std::optional(std::to_string(std::stoi(current.value.value_or("0")) + 1));
  };
  std::vector<std::future<Result<>>> adders(8);
  for (auto& adder : adders) {
    adder = std::async(std::launch::async, [&, own = must(Client::connect(addresses()))] {
      Result<> added;
      for (int step = 0; step < 500 && added; ++step) added = own.apply_update("w", "n", add_one);
      return added;
    });
  }
  for (auto& adder : adders) must(adder.get());
  BOOST_TEST(output({"get", "w", "n"}) == "4000\n");
}

BOOST_AUTO_TEST_CASE(hints_are_counted_and_reach_a_node_that_returns) {
  kill_node(2);
  load(300);
  await("the hints", [&] { return hints() == 300; });
  BOOST_TEST(exits(run({"cluster", "push-hints"}), 3, "node 2"));
  BOOST_TEST(exits(run({"cluster", "repair"}), 3, "node 2"));
  start_nodes();
  output({"cluster", "push-hints"});
  BOOST_TEST((hints() == 0 && replicas_are_equal()));
}

BOOST_AUTO_TEST_CASE(a_node_refills_a_folder_that_was_deleted_or_damaged) {
  load(3000);
  kill_node(0);
  must(remove_path(node_folder(0)));
  start_nodes();
  await("the refill", [&] { return status(0)["lacking"].number() == 0; });
  kill_node(1);
  overwrite(matching(node_folder(1) + "/replicas/shared/*.log").back(), 20'000, "damage");
  start_nodes();
  await("the refill", [&] { return status(1)["lacking"].number() == 0; });
  BOOST_TEST(exists(node_folder(1) + "/replicas/shared.damaged-1"));
  kill_node(2);
  BOOST_TEST(lines_of(output({"dump", "w"})).size() == 3000U);
}

BOOST_AUTO_TEST_CASE(too_few_replicas_exits_3_in_time_and_says_what_became_of_the_write) {
  output({"put", "w", "k", "kept", "--writes", "3"});
  kill_node(1);
  kill_node(2);
  BOOST_TEST(exits(run({"put", "w", "k", "refused", "--timeout", "1s"}), 3, "It was not applied"));
  BOOST_TEST(exits(run({"get", "w", "k", "--timeout", "1s"}), 3, "1 of the 3 replicas"));
  BOOST_TEST(output({"get", "w", "k", "--reads", "1"}) == "kept\n");
  output({"delete", "w", "k", "--writes", "1"});
}

BOOST_AUTO_TEST_CASE(full_disks_fail_writes_spare_reads_and_recover_when_there_is_room) {
  load(2000);
  limit_files(0, 1000);
  for (int key = 0; key < 20; ++key) must(client->put("w", Table::key(key), "one is full"));
  limit_files(1, 1000);
  BOOST_TEST(exits(run({"put", "w", "lost", "v", "--timeout", "2s"}), 3, "File too large"));
  BOOST_TEST(output({"get", "w", "k3", "--reads", "3"}) == "one is full\n");
  for (const int node : {0, 1}) limit_files(node, RLIM_INFINITY);
  await("room to be noticed",
        [&] { return static_cast<bool>(client->put("w", "lost", "v", {.writes = {3}})); });
  output({"cluster", "repair"});
  BOOST_TEST(replicas_are_equal());
  BOOST_TEST(json({"store", "show", "w"})["records"].number() == 2001);
}

BOOST_FIXTURE_TEST_CASE(the_minority_of_a_partition_refuses_writes_and_its_forced_ones_become_siblings,
                        Sandbox) {
  Words own;
  for (const std::array<Socket, 3> free; const Socket& socket : free)
    own.push_back("127.0.0.1:" + socket.port());
  std::array<Proxy, 3> proxies{Proxy(own[0]), Proxy(own[1]), Proxy(own[2])};
  std::vector<Process> nodes;
  for (int node = 0; node < 3; ++node) {
    std::string config = fmt::format("id = {}\n", node);
    for (int peer = 0; peer < 3; ++peer) {
      config += fmt::format("[[nodes]]\nid = {}\naddress = \"{}\"\n", peer,
                            (peer == 2) == (node == 2) ? own[peer] : proxies[peer].address());
    }
    nodes.push_back(start({"node", "--config", folder.write(fmt::format("{}.toml", node), config)}));
  }
  const Words majority{"--connect", own[0]};
  const Words minority{"--connect", own[2]};
  await("the cluster to form", [&] { return run(Words{"store", "list"} + minority).code == 0; });
  output(Words{"store", "create", "w"} + majority);
  await("every replica", [&] {
    return run(Words{"put", "w", "k", "before", "--writes", "3"} + majority).code == 0;
  });

  const std::string context = json(Words{"get", "w", "k"} + minority)["context"].text();
  for (Proxy& proxy : proxies) proxy.set_cut(true);
  output(Words{"put", "w", "k", "majority"} + majority);
  BOOST_TEST(exits(run(Words{"put", "w", "other", "v", "--timeout", "2s"} + minority), 3, "applied"));
  output(Words{"put", "w", "k", "minority", "--context", context, "--reads", "1", "--writes", "1"} +
         minority);
  for (Proxy& proxy : proxies) proxy.set_cut(false);
  await("the sides to meet", [&] { return run(Words{"cluster", "repair"} + majority).code == 0; });
  BOOST_TEST(json(Words{"get", "w", "k", "--reads", "1"} + minority)["siblings"].canonical() ==
             R"([{"value":"minority"},{"value":"majority"}])");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
