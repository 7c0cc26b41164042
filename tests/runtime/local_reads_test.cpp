// Gets that read a node of the caller's process on the caller's own thread.

#include "actors/shards/local_reads.hpp"

#include <fmt/core.h>

#include <atomic>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <future>
#include <random>
#include <shoal/node.hpp>
#include <thread>

#include "actors/versions/open_versions.hpp"
#include "runtime/client/session.hpp"
#include "tests/support/testing.hpp"

// The sanitizers have an operator new of their own.
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define SHOAL_COUNTS_ALLOCATIONS

namespace {
thread_local std::size_t own_allocations = 0;
}  // namespace

void* operator new(std::size_t bytes) {
  ++own_allocations;
  if (void* memory = std::malloc(std::max<std::size_t>(bytes, 1))) return memory;
  throw std::bad_alloc();
}

void operator delete(void* memory) noexcept {
  std::free(memory);
}

void operator delete(void* memory, std::size_t /*bytes*/) noexcept {
  std::free(memory);
}
#endif

namespace shoal::testing {
namespace {

constexpr int local_records = 2000;

std::string local_value(int key, std::uint64_t edition) {
  return fmt::format(R"({{"id":"{}","edition":"{}"}})", key, edition);
}

/// A node whose store "s" has one version, with a client inside its process and one through a socket.
struct LocalNode {
  LocalNode() { push(1); }

  void push(int edition, bool compresses = false) const {
    std::string rows = "id,edition\n";
    for (int key = 0; key < local_records; ++key) rows += fmt::format("{},{}\n", key, edition);
    must(remote.push("s", {folder.write("rows.csv", rows)}, {.key = "id", .compress = compresses}));
  }

  Result<std::optional<std::string>> viewed(std::string_view store, std::string_view key) const {
    std::optional<std::string> seen;
    const Result<bool> is_found = inside.view(store, key, [&](std::string_view value) { seen = value; });
    if (!is_found) return is_found.error();
    BOOST_TEST(*is_found == seen.has_value());
    return seen;
  }

  std::string version_folder(int version) const {
    return folder / fmt::format("data/node-0/stores/s/version-{}", version);
  }

  bool is_mapped(int version) const {
    std::ifstream maps("/proc/self/maps");
    return std::string(std::istreambuf_iterator<char>(maps), {}).find(version_folder(version)) !=
           std::string::npos;
  }

  TempFolder folder{TempFolder::Medium::memory};
  std::optional<Node> node = must(Node::open(folder / "data"));
  Client remote = must(Client::connect({node->address()}, {.timeout = std::chrono::minutes(1)}));
  Client inside = must(node->client());
  const LocalReads& local = *Session::of(inside).local_reads();
};

BOOST_FIXTURE_TEST_SUITE(local_reads, LocalNode)

BOOST_AUTO_TEST_CASE(they_answer_as_a_router_does) {
  std::mt19937 random(19);
  for (const bool is_compressed : {false, true}) {
    push(2, is_compressed);
    for (const std::size_t count : {1, 2, 63, 64, 65, 500}) {
      std::vector<std::string> keys(count);
      for (std::string& key : keys) key = std::to_string(random() % (local_records * 3 / 2));
      const Values expected = must(remote.multi_get("s", keys));
      const Values found = must(inside.multi_get("s", keys));
      BOOST_TEST((found.version == expected.version && found.values == expected.values));
      BOOST_TEST((must(inside.get("s", keys.back())) == expected.values.back()));
      BOOST_TEST((must(viewed("s", keys.front())) == expected.values.front()));
    }
  }
  // Of 48, since a node that is held up for long sends reads to its router.
  BOOST_TEST(local.answered() > 24U);
}

#ifdef SHOAL_COUNTS_ALLOCATIONS
BOOST_AUTO_TEST_CASE(views_come_to_allocate_nothing_and_gets_only_their_strings) {
  // The least of several rounds, since a thread that moves to another core fills another slot.
  const auto allocations_of = [](const auto& read) {
    std::size_t least = SIZE_MAX;
    for (int round = 0; round < 10; ++round) {
      const std::size_t before = own_allocations;
      for (int key = 0; key < 100; ++key) must(read(std::to_string(key)));
      least = std::min(least, own_allocations - before);
    }
    return least;
  };
  BOOST_TEST(allocations_of([&](const std::string& key) { return inside.view("s", key, [](auto) {}); }) ==
             0U);
  BOOST_TEST(allocations_of([&](const std::string& key) { return inside.get("s", key); }) == 100U);
}
#endif

BOOST_AUTO_TEST_CASE(a_view_of_any_other_store_goes_through_the_router) {
  must(remote.create_store("w", {.engine = "memory"}));
  must(remote.put("w", "k", "written"));
  must(remote.push("h", {folder / "rows.csv"}, {.key = "id", .hybrid = true}));
  must(remote.put("h", "1", "over"));
  BOOST_TEST((must(viewed("w", "k")) == "written"));
  BOOST_TEST(!must(viewed("w", "other")));
  BOOST_TEST((must(viewed("h", "1")) == "over"));
  BOOST_TEST((must_fail(viewed("t", "1")).code == ErrorCode::unknown_store));
  BOOST_TEST(contains(must_fail(viewed("s", std::string(65'537, 'k'))).message, "64 KiB"));
  BOOST_TEST(local.answered() == 0U);
}

BOOST_AUTO_TEST_CASE(threads_see_each_swap_once_it_is_acknowledged) {
  push(2);
  // Odd while a swap is under way. Version 2 is live at 0, version 1 at 2, and so on.
  std::atomic<unsigned> step = 0;
  std::atomic<int> settled_reads = 0;
  std::atomic<int> wrong = 0;
  const auto read = [&](int key) {
    const unsigned before = step;
    const auto value = inside.get("s", std::to_string(key));
    const auto both = inside.multi_get("s", {"1", "2"});
    const bool is_settled = before % 2 == 0 && step == before;
    const bool is_whole = both && both->values[0] == local_value(1, both->version) &&
                          both->values[1] == local_value(2, both->version);
    const std::uint64_t live = 2 - before / 2 % 2;
    if (!value || !is_whole || (is_settled && (*value != local_value(key, live) || both->version != live)))
      ++wrong;
    if (is_settled) ++settled_reads;
  };
  std::vector<std::jthread> readers(3);
  for (std::jthread& reader : readers) {
    reader = std::jthread([&](const std::stop_token& stop) {
      for (int key = 0; !stop.stop_requested(); std::this_thread::yield()) read(key++ % local_records);
    });
  }
  for (unsigned round = 0; round < 20; ++round) {
    ++step;
    must(remote.swap("s", 1 + round % 2));
    ++step;
    for (const int enough = settled_reads + 20; settled_reads < enough;) read(0);
  }
  readers.clear();
  BOOST_TEST(wrong == 0);
  BOOST_TEST(local.answered() > 0U);
}

BOOST_AUTO_TEST_CASE(a_view_holds_up_no_change_and_keeps_its_files_only_until_it_ends) {
  BOOST_TEST(must(inside.view("s", "7", [&](std::string_view value) {
    push(2);
    BOOST_TEST((must(inside.get("s", "7")) == local_value(7, 2)));
    push(3);
    BOOST_TEST(is_mapped(1));
    BOOST_TEST(value == local_value(7, 1));
  })));
  BOOST_TEST(!is_mapped(1));
  BOOST_TEST(!is_mapped(2));
}

BOOST_AUTO_TEST_CASE(a_dropped_store_is_gone_and_another_of_its_name_is_read) {
  must(inside.get("s", "7"));
  must(Session::of(remote).change("s", [](auto out) { out.setDrop(); }));
  BOOST_TEST((must_fail(inside.get("s", "7")).code == ErrorCode::unknown_store));
  push(5);
  BOOST_TEST((must(inside.get("s", "7")) == local_value(7, 5)));
}

BOOST_AUTO_TEST_CASE(a_node_can_be_closed_while_threads_read_it) {
  const Client brief = must(node->client({.timeout = std::chrono::milliseconds(200)}));
  const auto read_until_refused = [&] {
    for (;; std::this_thread::yield()) {
      const auto value = brief.get("s", "7");
      if (!value || *value != local_value(7, 1)) return !value;
    }
  };
  auto first = std::async(std::launch::async, read_until_refused);
  auto second = std::async(std::launch::async, read_until_refused);
  while (local.answered() < 100) must(inside.get("s", "1"));
  node.reset();
  BOOST_TEST((first.get() && second.get()));
  BOOST_TEST(!is_mapped(1));
}

BOOST_AUTO_TEST_CASE(damage_is_an_error_and_never_a_value_or_a_missing_key) {
  const Client brief = must(node->client({.timeout = std::chrono::seconds(2)}));
  const std::string record = local_value(1234, 1);
  BOOST_TEST((must(brief.get("s", "1234")) == record));
  for (const auto& entry : std::filesystem::directory_iterator(version_folder(1))) {
    std::fstream file(entry.path(), std::ios::in | std::ios::out | std::ios::binary);
    const std::size_t place = std::string(std::istreambuf_iterator<char>(file), {}).find(record);
    if (place != std::string::npos) file.seekp(static_cast<std::streamoff>(place)).put('[');
  }
  BOOST_TEST((must_fail(brief.get("s", "1234")).code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(a_blocking_get_in_a_callback_is_still_refused) {
  std::promise<Result<std::optional<std::string>>> inner;
  inside.get_async("s", "1", [&](const auto&) { inner.set_value(inside.get("s", "2")); });
  BOOST_TEST(contains(must_fail(inner.get_future().get()).message, "inside a callback"));
}

BOOST_AUTO_TEST_SUITE_END()

/// The snapshots of a node at epoch 5, with no actors.
struct BareNode {
  BareNode() {
    set_epoch(5);
    context.open_versions.set(std::make_shared<OpenVersions>());
    reads.open(context);
  }

  void set_epoch(std::uint64_t epoch) {
    reads.change([&] { context.catalog.set(std::make_shared<Catalog>(Catalog{.epoch = epoch})); });
  }

  bool may_read() { return static_cast<bool>(LocalReads::Reading(reads)); }

  NodeContext context;
  LocalReads reads;
};

BOOST_FIXTURE_TEST_SUITE(local_reads_of_a_node_that_may_be_behind, BareNode)

BOOST_AUTO_TEST_CASE(they_wait_for_a_catalog_that_a_caller_has_seen_elsewhere) {
  BOOST_TEST(may_read());
  BOOST_TEST(reads.known_epoch().get() == 5U);
  reads.known_epoch().raise(6);
  BOOST_TEST(!may_read());
  set_epoch(6);
  BOOST_TEST(may_read());
}

BOOST_AUTO_TEST_CASE(they_stop_when_its_heartbeats_do) {
  const Time awake_until = from_now(100ms);
  context.awake_until = awake_until;
  while (from_now({}) <= awake_until) (void)may_read();
  BOOST_TEST(!may_read());
  context.awake_until = never;
  BOOST_TEST(may_read());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
