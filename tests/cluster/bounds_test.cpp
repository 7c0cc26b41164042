// A node that has little memory, and callers that ask for far more or leave in the middle.

#include <capnp/serialize.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <shoal/client.capnp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <deque>
#include <future>
#include <shoal/message.hpp>

#include "storage/base/text.hpp"
#include "tests/cluster/harness/local_cluster.hpp"
#include "tests/cluster/harness/socket.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t small_node_bytes = 128'000'000;

std::string repeated_text(std::string_view piece, std::size_t count) {
  std::string text;
  while (count-- > 0) text += piece;
  return text;
}

/// SQL for a text of 2^`power` letters a, from 2^10 up.
std::string sql_for_letters(int power) {
  return fmt::format("replace('{}', 'a', '{}')", std::string(1 << (power - 10), 'a'), std::string(1024, 'a'));
}

/// Up to the end of the connection, or to `ending` if that is given.
std::string received_from(const Socket& socket, std::string_view ending = {}) {
  std::string text;
  std::array<char, 4096> piece{};
  while (ending.empty() || !text.ends_with(ending)) {
    const ssize_t count = recv(socket.descriptor(), piece.data(), piece.size(), 0);
    if (count <= 0) break;
    text.append(piece.data(), count);
  }
  return text;
}

std::string native_get_frame(std::string_view key) {
  capnp::MallocMessageBuilder message;
  auto request = message.initRoot<wire::Request>();
  request.setId(1);
  auto get = request.initGet();
  get.setStore("s");
  get.initKeys(1).set(0, as_data(key));
  const auto words = capnp::messageToFlatArray(message);
  return {words.asChars().begin(), words.asChars().size()};
}

std::string redis_set(std::string_view key, std::size_t bytes) {
  return fmt::format("*3\r\n$3\r\nSET\r\n${}\r\n{}\r\n${}\r\n{}\r\n", key.size(), key, bytes,
                     std::string(bytes, 'v'));
}

struct SmallNode : Sandbox {
  void configure(const std::string& tables = "") {
    folder.write("node.toml",
                 fmt::format("memory = {}\npartitions = 2\n[[nodes]]\nid = 0\n"
                             "address = '127.0.0.1:0'\nredis = '127.0.0.1:0'\nhttp = '127.0.0.1:0'\n{}",
                             small_node_bytes, tables));
  }

  void start_node(const std::string& tables = "") {
    configure(tables);
    node.emplace(start({"node", "--config", "node.toml"}));
    constexpr std::string_view before = "listening on ";
    await("the node to listen", [&] { return contains(node->err(), ", with its data"); });
    const std::string log = node->err();
    const std::size_t at = log.find(before) + before.size();
    native = log.substr(at, log.find(',', at) - at);
    const Json status = json(at_node({"cluster", "status"}))["nodes"].items().at(0);
    redis = status["redis"].text();
    http = status["http"].text();
    status_file = fmt::format("/proc/{}/status", status["pid"].number());
    bytes_at_start = status_bytes("VmRSS:");
  }

  Words at_node(const Words& words) const { return words + Words{"--connect", native, "--timeout", "60s"}; }

  std::uint64_t status_bytes(std::string_view name) const {
    const std::string status = contents(status_file);
    return 1024 * std::stoull(status.substr(status.find(name) + name.size()));
  }

  /// The most that has been resident, less the program itself.
  std::uint64_t peak_bytes() const { return status_bytes("VmHWM:") - bytes_at_start; }

  std::string http_get(const std::string& target) const {
    const Socket socket(http);
    socket.send("GET " + target + " HTTP/1.0\r\n\r\n");
    return received_from(socket);
  }

  double metric(const std::string& name) const {
    const std::string sheet = http_get("/metrics");
    const std::string start = "\nshoal_" + name + " ";
    BOOST_TEST_REQUIRE(contains(sheet, start));
    return std::stod(sheet.substr(sheet.find(start) + start.size()));
  }
  double used(const std::string& pool) const {
    return metric("memory_pool_used_bytes{pool=\"" + pool + "\"}");
  }
  double refusals(const std::string& pool) const {
    return metric("memory_pool_refusals_total{pool=\"" + pool + "\"}");
  }

  Words sql_words(const std::string& sql, const Words& flags = {}) {
    return at_node(Words{"sql", "--file", folder.write("query.sql", sql)} + flags);
  }

  void put(const std::string& key, const std::string& value) {
    output(at_node({"put", "s", key, "-"}), {.input = value});
  }

  void check_small_gets() {
    BOOST_TEST(contains(output(at_node({"get", "s", "small"})), "tea"));
    BOOST_TEST(http_get("/v1/stores/s/keys/small").ends_with("\r\n\r\ntea"));
    const Socket socket(redis);
    socket.send("GET s:small\r\nQUIT\r\n");
    BOOST_TEST(received_from(socket) == "$3\r\ntea\r\n+OK\r\n");
  }

  std::optional<Process> node;
  std::string native;
  std::string redis;
  std::string http;
  std::string status_file;
  std::uint64_t bytes_at_start = 0;
};

BOOST_FIXTURE_TEST_SUITE(bounds, SmallNode)

BOOST_AUTO_TEST_CASE(constants_are_worked_out_within_the_limits_of_the_query_and_of_the_node) {
  start_node();
  BOOST_TEST(metric("memory_budget_bytes") == static_cast<double>(small_node_bytes));
  // Each column is 4 MiB, and all of them over a gigabyte.
  const std::string column =
      fmt::format("replace(replace('{0}', 'a', '{0}'), 'a', '{0}')", std::string(160, 'a'));
  const std::string sql = "SELECT " + repeated_text(column + ", ", 300) + "1";
  BOOST_TEST(exits(run(sql_words(sql, {"--memory", "16MB"})), 3, "limit of 8 MiB of text"));
  BOOST_TEST(exits(run(sql_words(sql, {"--memory", "900GB"})), 3, "its own memory"));
  BOOST_TEST(peak_bytes() < small_node_bytes / 2);
  await("the memory to be given back", [&] { return used("queries") == 0; });
}

BOOST_AUTO_TEST_CASE(a_query_that_asks_for_more_than_the_node_has_spills_within_it) {
  start_node();
  std::string csv = "n\n";
  for (int row = 0; row < 200; ++row) csv += fmt::format("{}\n", row);
  output(at_node({"archive", "t", folder.write("t.csv", csv)}));
  // It sorts 160 MB.
  const std::string sql = fmt::format(
      "SELECT a.n, b.n, a.pad FROM (SELECT n, n || '{}' AS pad FROM t) a, t b ORDER BY 1 DESC, 2 DESC OFFSET "
      "39999",
      std::string(4000, 'x'));
  const Words vast = {"--memory", "900GB", "--cache", "900GB", "--spill"};
  BOOST_TEST(contains(output(sql_words(sql, vast + Words{"900TB"})), "\n0,0,0xxx"));
  BOOST_TEST(exits(run(sql_words(sql, vast + Words{"0"})), 3, "The node holds them to a share"));
  BOOST_TEST(peak_bytes() < small_node_bytes);
}

BOOST_AUTO_TEST_CASE(a_query_ends_when_its_caller_leaves) {
  start_node();
  const std::string search =
      fmt::format("SELECT strpos({}, {} || 'b') AS at", sql_for_letters(21), sql_for_letters(20));
  BOOST_TEST(output(sql_words(search)) == "at\n0\n");

  // It would take 10^11 steps.
  const std::string endless =
      fmt::format("SELECT {} LIKE '%{}b%'", sql_for_letters(22), repeated_text("a_", 20'000));
  const auto await_start = [&] { await("the query to begin", [&] { return used("queries") > 8'000'000; }); };
  const auto await_end = [&] {
    const auto left = std::chrono::steady_clock::now();
    await("the query to end", [&] { return used("queries") == 0; });
    // A query that hears nothing for 20 s ends anyway.
    BOOST_TEST((std::chrono::steady_clock::now() - left < std::chrono::seconds(18)));
  };
  for (const int signal : {SIGINT, SIGKILL}) {
    const Process caller = start(sql_words(endless));
    await_start();
    caller.signal(signal);
    await_end();
  }
  {
    const Socket caller(http);
    caller.send(
        fmt::format("POST /v1/sql HTTP/1.0\r\nContent-Length: {}\r\n\r\n{}", endless.size(), endless));
    await_start();
  }
  await_end();

  const Process caller = start(sql_words(endless));
  await_start();
  node->signal(SIGTERM);
  BOOST_TEST(exits(node->wait(), 0, "stopped"));
}

BOOST_AUTO_TEST_CASE(a_search_is_withdrawn_when_its_caller_leaves) {
  start_node("[delay]\nmin = '3s'\nalpha = 100\n");
  output(at_node({"store", "create", "s", "--engine", "searchable"}));
  {
    const Socket by_http(http);
    by_http.send("GET /v1/stores/s/search?q=tea HTTP/1.0\r\n\r\n");
    const Process by_command = start(at_node({"search", "s", "tea"}));
    await("both searches to wait", [&] { return metric("read_queue_length") == 2; });
  }
  await("both to leave the queue", [&] { return metric("read_queue_length") == 0; });
  BOOST_TEST(metric("replica_dropped_total") == 2);
}

BOOST_AUTO_TEST_CASE(sigterm_ends_a_node_that_is_stuck) {
  configure();
  BOOST_TEST_REQUIRE(mkfifo((folder / "log").c_str(), 0600) == 0);
  const int log = open((folder / "log").c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC);
  Process stuck = spawn({"/bin/bash", "-c", "exec \"$0\" node --config node.toml 2>log", program("shoal")});
  std::string lines;
  await("the node to listen", [&] {
    for (char byte = 0; read(log, &byte, 1) == 1;) lines += byte;
    return contains(lines, "listening on");
  });
  // Nobody reads its log, so it cannot write that it is stopping.
  while (write(log, "\n", 1) == 1) {
  }
  stuck.signal(SIGTERM);
  BOOST_TEST(stuck.wait().code == 3);
  close(log);
}

BOOST_AUTO_TEST_CASE(a_write_picks_many_fields_out_of_many) {
  start_node();
  output(at_node({"store", "create", "s"}));
  // Each name against each member would be 10^10 comparisons, which is longer than any time-out here.
  std::vector<std::string> members;
  std::vector<std::string> names;
  for (int index = 0; index < 100'000; ++index) {
    members.push_back(fmt::format("\"f{}\":1", index));
    names.push_back(fmt::format("F{}", index + 99'999));
  }
  put("k", "{" + join(members, ",") + "}");
  BOOST_TEST(output(at_node({"put", "s", "k", "-", "--transform", "fields"}), {.input = join(names, ",")}) ==
             "{\"f99999\":1}\n");
}

BOOST_AUTO_TEST_CASE(callers_that_do_not_read_are_held_to_the_budget_on_every_gateway) {
  start_node();
  output(at_node({"store", "create", "s"}));
  const std::string large(1'000'000, 'v');
  put("large", large);
  put("small", "tea");
  const std::vector<std::tuple<std::string, int, std::string>> gateways = {
      {redis, 11, repeated_text("GET s:large\r\n", 150)},
      {native, 11, repeated_text(native_get_frame("large"), 60)},
      {http, 60, repeated_text("GET /v1/stores/s/keys/large HTTP/1.1\r\nHost: localhost\r\n\r\n", 12)}};
  for (const auto& [address, count, requests] : gateways) {
    const double refused_before = refusals("replies");
    std::deque<Socket> hogs;
    while (std::ssize(hogs) < count) hogs.emplace_back(address).send(requests);
    await("the node to refuse a reply", [&] { return refusals("replies") > refused_before; });
    check_small_gets();
    await("the node to finish its reads", [&] { return metric("read_queue_length") == 0; });
    BOOST_TEST(peak_bytes() < small_node_bytes);
    hogs.clear();
    await("the memory to be given back", [&] {
      return used("replies") < 100'000 && used("reads") == 0 && metric("read_queue_length") == 0;
    });
  }
  BOOST_TEST(http_get("/v1/stores/s/keys/large").ends_with(large));

  // A caller that reads gets a pipeline that is several times the node's memory for replies.
  const Socket reader(redis);
  reader.send(repeated_text("GET s:large\r\n", 60) + "QUIT\r\n");
  BOOST_TEST((received_from(reader) == repeated_text("$1000000\r\n" + large + "\r\n", 60) + "+OK\r\n"));
}

BOOST_AUTO_TEST_CASE(requests_are_held_to_the_budget) {
  start_node();
  output(at_node({"store", "create", "s"}));
  put("small", "tea");
  const auto head_for = [](std::size_t bytes) {
    return fmt::format("PUT /v1/stores/s/keys/k HTTP/1.0\r\nContent-Length: {}\r\n\r\n", bytes);
  };
  const auto answer_to = [&](std::size_t bytes) {
    const Socket socket(http);
    socket.send(head_for(bytes));
    return received_from(socket);
  };
  BOOST_TEST(contains(answer_to(60'000'000), "in the node's configuration"));
  BOOST_TEST(exits(run(at_node({"put", "s", "k", "-"}), {.input = std::string(std::size_t{20} << 20, 'v')}),
                   2, "in the node's configuration"));

  const Socket unfinished(http);
  unfinished.send(head_for(7'000'000) + std::string(6'000'000, 'v'));
  await("the body to arrive", [&] { return used("requests") >= 6'000'000; });
  BOOST_TEST(contains(answer_to(3'000'000), "memory for requests is full"));
  const Socket by_redis(redis);
  by_redis.send("*3\r\n$3\r\nSET\r\n$3\r\ns:k\r\n$3000000\r\n" + std::string(3'000'000, 'v') + "\r\n");
  BOOST_TEST(contains(received_from(by_redis, "\r\n"), "memory for requests is full"));
  check_small_gets();
  put("other", "a small write");
}

BOOST_AUTO_TEST_CASE(pipelines_larger_than_the_memory_for_requests_are_slowed_and_not_refused) {
  start_node();
  output(at_node({"store", "create", "s"}));
  constexpr int commands = 200;
  const auto load = [&](int client) {
    const Socket socket(redis);
    for (int index = 0; index < commands; ++index)
      socket.send(redis_set(fmt::format("s:{}-{}", client, index), 100'000));
    socket.send("QUIT\r\n");
    return received_from(socket);
  };
  std::vector<std::future<std::string>> clients(3);
  for (int client = 0; client < 3; ++client) clients[client] = std::async(std::launch::async, load, client);
  for (auto& client : clients) BOOST_TEST(client.get() == repeated_text("+OK\r\n", commands + 1));
}

BOOST_AUTO_TEST_CASE(a_caller_that_must_give_way_to_others_large_messages_is_told_so) {
  start_node();
  output(at_node({"store", "create", "s"}));
  const Socket larger(redis);
  larger.send(redis_set("s:a", 1) + redis_set("s:b", 7'000'000).substr(0, 5'000'000));
  await("most of it to arrive", [&] { return used("input") > 5'000'000; });
  const Socket smaller(redis);
  smaller.send(redis_set("s:c", 1'000'000));
  BOOST_TEST(received_from(smaller, "\r\n") == "+OK\r\n");
  BOOST_TEST(received_from(larger).starts_with("+OK\r\n-TRYAGAIN too many large messages"));
}

BOOST_FIXTURE_TEST_CASE(a_key_reaches_its_replicas_whatever_its_size_and_cannot_outgrow_the_budget,
                        LocalCluster) {
  const auto append = [&] {
    return run({"put", "s", "k", "-", "--transform", "append", "--timeout", "60s"},
               {.input = '"' + std::string(3'000'000, 'v') + '"'});
  };
  start_nodes({"--nodes", "3", "--partitions", "3"});
  output({"store", "create", "s"});
  kill_node(2);
  for (int piece = 0; piece < 3; ++piece) BOOST_TEST(exits(append(), 0));
  output({"cluster", "stop"});

  // The key is larger than the 8 MB that one request may take from here on, and the third node lacks it.
  const std::string config = "shoal-data/cluster.toml";
  folder.write(config, "memory = '64MB'\n" + contents(folder / config));
  start_nodes();
  await("the hints to be delivered", [&] { return run({"cluster", "push-hints"}).code == 0; });
  BOOST_TEST(exits(append(), 2, "Store less under one key"));
  output({"put", "s", "k", "small", "--timeout", "60s"});
  for (int node = 0; node < 3; ++node) BOOST_TEST(status(node)["up"].flag());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
