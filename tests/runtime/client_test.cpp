#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <fstream>
#include <future>
#include <map>
#include <shoal/hedging.hpp>
#include <shoal/node.hpp>
#include <thread>

#include "actors/routing/store_pages.hpp"
#include "runtime/client/session.hpp"
#include "runtime/client/sliced_read.hpp"
#include "storage/base/file.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr int records = 5000;

std::string value_of(int key, int edition) {
  return fmt::format(R"({{"id":"{}","edition":"{}"}})", key, edition);
}

/// An embedded node whose store "s" has one version, and a client of it through a socket.
struct Embedded {
  Embedded() { push(1); }

  std::uint64_t push(int edition) const {
    std::string rows = "id,edition\n";
    for (int key = 0; key < records; ++key) rows += fmt::format("{},{}\n", key, edition);
    return must(client.push("s", {folder.write("rows.csv", rows)}, {.key = "id"}));
  }

  TempFolder folder{TempFolder::Medium::memory};
  std::optional<Node> node = must(Node::open(folder / "data"));
  Client client = must(Client::connect({node->address()}, {.timeout = std::chrono::minutes(1)}));
};

BOOST_FIXTURE_TEST_SUITE(client_library, Embedded)

BOOST_AUTO_TEST_CASE(a_client_can_be_destroyed_on_another_thread_than_made_it) {
  std::optional<Client> moved = must(Client::connect({node->address()}));
  auto destroyed = std::async(std::launch::async, [&] { moved.reset(); });
  BOOST_TEST((destroyed.wait_for(std::chrono::minutes(1)) == std::future_status::ready));
}

BOOST_AUTO_TEST_CASE(embedded_and_remote_clients_answer_alike) {
  for (const Client& each : {client, must(node->client())}) {
    BOOST_TEST((must(each.get("s", "7")) == value_of(7, 1)));
    BOOST_TEST(!must(each.get("s", "")));
    BOOST_TEST(must(each.multi_get("s", {})).version == 1U);
    BOOST_TEST((must_fail(each.get("t", "7")).code == ErrorCode::unknown_store));
    // Cap'n Proto's text ends at a zero byte, which would turn this name into "s".
    const std::string_view cut_short("s\0t", 3);
    BOOST_TEST((must_fail(each.get(cut_short, "7")).code == ErrorCode::invalid));
    BOOST_TEST((must_fail(each.scan(cut_short, [](auto, auto) { return true; })).code == ErrorCode::invalid));
    BOOST_TEST((must_fail(each.rollback(cut_short)).code == ErrorCode::invalid));
    BOOST_TEST(contains(must_fail(each.get("s", std::string(65'537, 'k'))).message, "64 KiB"));
  }
}

BOOST_AUTO_TEST_CASE(a_multi_get_of_more_keys_than_one_message_holds_keeps_their_order) {
  std::vector<std::string> keys(70'000);
  for (std::size_t index = 0; index < keys.size(); ++index)
    keys[index] = std::to_string(index % (2 * std::size_t{records}));
  const Values answer = must(client.multi_get("s", keys));
  int wrong = 0;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const int key = std::stoi(keys[index]);
    wrong +=
        answer.values.at(index) == (key < records ? std::optional(value_of(key, 1)) : std::nullopt) ? 0 : 1;
  }
  BOOST_TEST(wrong == 0);
}

BOOST_AUTO_TEST_CASE(a_scan_gives_every_record_of_one_version_though_another_is_swapped_in) {
  std::map<std::string, std::string> seen;
  must(client.scan("s", [&](std::string_view key, std::string_view value) {
    if (seen.empty()) push(2);
    return seen.emplace(key, value).second;
  }));
  std::map<std::string, std::string> expected;
  for (int key = 0; key < records; ++key) expected[std::to_string(key)] = value_of(key, 1);
  BOOST_TEST((seen == expected));
}

BOOST_AUTO_TEST_CASE(reads_that_belong_together_fail_if_their_store_is_dropped_and_pushed_anew) {
  Session& session = Session::of(client);
  ReadPin pin;
  must(session.read("s", &pin, {"1"}));
  auto pager = scan_pages("s");
  must(pager.next(session));
  must(session.change("s", [](auto out) { out.setDrop(); }));
  BOOST_TEST(push(2) == pin.version);
  BOOST_TEST(contains(must_fail(session.read("s", &pin, {"2"})).message, "was dropped"));
  BOOST_TEST(contains(must_fail(pager.next(session)).message, "was dropped"));
}

BOOST_AUTO_TEST_CASE(only_a_live_version_that_is_read_stays_mapped) {
  const auto is_mapped = [&](const std::string& version) {
    std::ifstream maps("/proc/self/maps");
    return std::string(std::istreambuf_iterator<char>(maps), {})
               .find(folder / "data/node-0/stores/s/" + version) != std::string::npos;
  };
  must(client.get("s", "1"));
  BOOST_TEST(is_mapped("version-1"));
  push(2);
  push(3);
  BOOST_TEST(!is_mapped("version-1"));
  BOOST_TEST(!is_mapped("version-2"));
}

BOOST_AUTO_TEST_CASE(threads_that_share_a_client_never_see_two_versions_in_one_answer) {
  push(2);
  std::atomic<int> reads = 0;
  std::atomic<int> wrong = 0;
  std::vector<std::jthread> readers(4);
  for (std::jthread& reader : readers) {
    reader = std::jthread([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++reads) {
        const auto answer = client.multi_get("s", {"1", "2", "3"});
        for (int key = 1; key <= 3; ++key)
          wrong +=
              answer && answer->values[key - 1] == value_of(key, static_cast<int>(answer->version)) ? 0 : 1;
      }
    });
  }
  for (int round = 0; round < 10 || reads < 100; ++round) {
    BOOST_TEST(must(client.rollback("s")) == 1U);
    BOOST_TEST(must(client.multi_get("s", {"1"})).version == 1U);
    must(client.swap("s", 2));
  }
  readers.clear();
  BOOST_TEST(wrong == 0);
  BOOST_TEST(must(client.versions("s")).back().live);
}

BOOST_AUTO_TEST_CASE(every_callback_is_called_once_even_if_the_client_is_destroyed_first) {
  std::atomic<int> calls = 0;
  {
    const Client brief = must(Client::connect({node->address()}));
    for (int count = 0; count < 2000; ++count) brief.get_async("s", "1", [&](const auto&) { ++calls; });
  }
  BOOST_TEST(calls == 2000);
}

BOOST_AUTO_TEST_CASE(a_blocking_call_in_a_callback_is_refused_and_does_not_hang) {
  const auto inner = std::make_shared<std::promise<Result<std::optional<std::string>>>>();
  client.get_async("s", "1", [&, inner](const auto&) { inner->set_value(client.get("s", "2")); });
  BOOST_TEST(contains(must_fail(inner->get_future().get()).message, "inside a callback"));
}

BOOST_AUTO_TEST_CASE(a_folder_runs_in_one_place_at_a_time_and_keeps_its_data) {
  BOOST_TEST(contains(must_fail(Node::open(folder / "data")).message, "another process"));
  const Client inside = must(node->client());
  node.reset();
  BOOST_TEST(contains(must_fail(inside.versions("s")).message, "stopped"));
  node = must(Node::open(folder / "data"));
  BOOST_TEST((must(must(node->client()).get("s", "7")) == value_of(7, 1)));
}

BOOST_AUTO_TEST_CASE(a_client_reconnects_to_a_node_that_restarts) {
  const std::string address = node->address();
  node.reset();
  BOOST_TEST((must_fail(Client::connect({address})).code == ErrorCode::unavailable));
  const std::string config = must(read_file(folder / "data/cluster.toml", 1000));
  node = must(Node::start(folder.write("data/node.toml", config + fmt::format("address = '{}'\n", address))));
  BOOST_TEST((must(client.get("s", "7")) == value_of(7, 1)));
}

BOOST_AUTO_TEST_CASE(a_pipelined_reader_gives_each_task_its_own_values_in_order) {
  const Client resolving = must(Client::connect(
      {node->address()}, {.resolver = [](auto, auto, const auto& siblings) { return siblings.front(); }}));
  for (const Client& through : {client, resolving}) {
    auto reader = must(PipelinedReader::open(through, "s", {.fan_out = 3, .keys_per_access = 2}));
    for (int task = 0; task < static_cast<int>(PipelinedReader::tasks_max); ++task) {
      std::vector<std::string> keys;
      keys.reserve(task);
      for (int key = 0; key < task; ++key) keys.push_back(key == 5 ? "missing" : std::to_string(task + key));
      must(reader.prefetch(keys));
    }
    BOOST_TEST((must_fail(reader.prefetch({"1"})).code == ErrorCode::busy));
    for (int task = 0; task < static_cast<int>(PipelinedReader::tasks_max); ++task) {
      const Values found = must(reader.take());
      BOOST_REQUIRE(std::ssize(found.values) == task);
      for (int key = 0; key < task; ++key)
        BOOST_TEST(found.values[key].value_or("none") == (key == 5 ? "none" : value_of(task + key, 1)));
    }
    BOOST_TEST(contains(must_fail(reader.take()).message, "prefetch"));
  }
}

BOOST_AUTO_TEST_CASE(a_pipelined_task_fails_alone_and_one_that_is_abandoned_does_no_harm) {
  BOOST_TEST(contains(must_fail(PipelinedReader::open(client, "s", {.fan_out = 0})).message, "fan_out"));
  auto reader = must(PipelinedReader::open(client, "s"));
  must(reader.prefetch({"1", std::string(100'000, 'k'), "2"}));
  must(reader.prefetch({"3"}));
  must(reader.prefetch(std::vector<std::string>(100'000, "4")));
  BOOST_TEST((must_fail(reader.take()).code == ErrorCode::too_large));
  BOOST_TEST((must(reader.take()).values.at(0) == value_of(3, 1)));
  reader = must(PipelinedReader::open(client, "nowhere"));
  must(reader.prefetch({"1"}));
  BOOST_TEST((must_fail(reader.take()).code == ErrorCode::unknown_store));
}

BOOST_AUTO_TEST_CASE(a_pipelined_task_never_mixes_two_versions) {
  push(2);
  auto reader = must(PipelinedReader::open(client, "s", {.fan_out = 1}));
  for (const std::uint64_t version : {1, 2, 1}) {
    must(reader.prefetch(std::vector<std::string>(2000, "7")));
    must(client.swap("s", version));
    const Values found = must(reader.take());
    BOOST_TEST(std::ranges::count(found.values, value_of(7, static_cast<int>(found.version))) == 2000);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
