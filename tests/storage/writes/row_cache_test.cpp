#include "storage/writes/engines/row_cache.hpp"

#include <future>
#include <random>
#include <thread>

#include <shoal/errors.hpp>
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// A cache before a map.
struct CachedMap {
  explicit CachedMap(std::uint64_t bytes_max = 1 << 20) : cache(bytes_max) {}

  Result<> write(std::vector<Engine::Change> changes, const Result<>& outcome = {}) {
    return cache.write(changes, [&] {
      if (while_syncing) while_syncing();
      {
        const std::lock_guard lock(mutex);
        for (const auto& [key, value] : outcome ? changes : std::vector<Engine::Change>())
          value ? void(stored[std::string(key)] = *value) : void(stored.erase(std::string(key)));
      }
      if (after_storing) after_storing();
      return outcome;
    });
  }

  std::string get(std::string_view key) {
    const auto read = [&](std::string_view wanted, std::string& value) -> Result<bool> {
      std::unique_lock lock(mutex);
      ++reads;
      const auto found = stored.find(std::string(wanted));
      const bool is_there = found != stored.end();
      if (is_there) value = found->second;
      lock.unlock();
      if (after_reading) std::exchange(after_reading, nullptr)();
      return is_there;
    };
    std::string seen;
    must(cache.get_many({&key, 1}, read, [&](std::size_t /*place*/, std::optional<std::string_view> value) {
      seen = value.value_or("nothing");
      return true;
    }));
    return seen;
  }

  RowCache cache;
  std::mutex mutex;
  std::map<std::string, std::string> stored;
  int reads = 0;
  std::function<void()> after_reading;
  std::function<void()> while_syncing;
  std::function<void()> after_storing;
};

BOOST_FIXTURE_TEST_SUITE(row_cache, CachedMap)

BOOST_AUTO_TEST_CASE(it_equals_the_database_and_keeps_to_its_size) {
  constexpr std::uint64_t bytes_max = 256 << 10;
  CachedMap small(bytes_max);
  std::mt19937_64 random(1);
  for (int round = 0; round < 30'000; ++round) {
    const std::string key = std::to_string(random() % 3000);
    const std::string value(random() % 50 == 0 ? 20'000 : random() % 200,
                            static_cast<char>('a' + round % 26));
    if (const auto choice = random() % 4; choice < 2)
      must(small.write(
          {{key, choice == 0 && round % 3 == 0 ? std::nullopt : std::optional(std::string_view(value))}}));
    BOOST_TEST_REQUIRE(small.get(key) == (small.stored.contains(key) ? small.stored[key] : "nothing"));
    if (round % 1000 == 0) BOOST_TEST_REQUIRE(small.cache.bytes() <= bytes_max);
  }
  BOOST_TEST(small.cache.bytes() > bytes_max / 2);
}

BOOST_AUTO_TEST_CASE(what_was_written_or_read_is_not_read_again_until_it_is_forgotten) {
  stored["b1"] = "read";
  must(write({{"a1", "written"}}));
  for (int round = 0; round < 2; ++round) BOOST_TEST(get("a1") + get("b1") == "writtenread");
  BOOST_TEST(reads == 1);
  stored.clear();
  cache.forget("a");
  BOOST_TEST(get("a1") + get("b1") == "nothingread");
}

BOOST_AUTO_TEST_CASE(a_failed_write_is_not_shown) {
  must(write({{"k", "old"}}));
  must_fail(write({{"k", "new"}}, Error{ErrorCode::disk_full}));
  BOOST_TEST(get("k") == "old");
}

BOOST_AUTO_TEST_CASE(no_reader_waits_for_a_sync) {
  stored["uncached"] = "old";
  std::future<std::string> both;
  while_syncing = [&] {
    both = std::async(std::launch::async, [&] { return get("uncached") + get("fresh"); });
    BOOST_TEST((both.wait_for(std::chrono::seconds(20)) == std::future_status::ready));
  };
  must(write({{"uncached", "new"}, {"fresh", "new"}}));
  BOOST_TEST(both.get() == "oldnothing");
}

BOOST_AUTO_TEST_CASE(a_slow_reader_does_not_put_back_what_a_write_has_replaced) {
  stored["k"] = "old";
  after_reading = [&] { must(write({{"k", std::nullopt}})); };
  BOOST_TEST(get("k") == "old");
  BOOST_TEST(get("k") == "nothing");
}

BOOST_AUTO_TEST_CASE(a_reader_that_meets_a_write_in_the_database_then_finds_all_of_it_in_the_cache) {
  must(write({{"cached", "old"}}));
  std::promise<void> has_read;
  after_reading = [&] { has_read.set_value(); };
  std::future<std::string> both;
  after_storing = [&] {
    both = std::async(std::launch::async, [&] {
      const std::string first = get("uncached");
      return first + get("cached");
    });
    has_read.get_future().wait();
    // Time for a reader that does not wait to go wrong.
    both.wait_for(std::chrono::milliseconds(20));
  };
  must(write({{"uncached", "new"}, {"cached", "new"}}));
  BOOST_TEST(both.get() == "newnew");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
