#include <set>
#include <thread>

#include "storage/base/file.hpp"
#include "storage/forms/lookup/format.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {

BOOST_AUTO_TEST_CASE(keys_that_share_all_eight_index_bytes_share_one_entry_and_keep_their_values) {
  const Pairs pairs = numbered_pairs(20);
  const TestBuild build(pairs, {.partitions = 1, .position_mask = 0});
  BOOST_TEST(*DirectoryShape().blocks_in(build.report.manifest.partitions[0][0].index.bytes) == 1U);
  for (const auto& [key, value] : pairs) BOOST_TEST(build.opened.get(key) == value);
  BOOST_TEST(build.opened.get("key-20") == OpenBuild::missing);
}

BOOST_AUTO_TEST_CASE(an_absent_key_with_a_stored_keys_digest_is_missing) {
  const TestBuild build(numbered_pairs(20));
  Lookup lookup = build.opened.lookup_for("key-3");
  lookup.key = "another";
  ValueBuffer buffer;
  BOOST_TEST(look_up({&lookup, 1}, buffer, 0));
  BOOST_CHECK(lookup.outcome == Lookup::Outcome::missing);
}

BOOST_AUTO_TEST_CASE(lookups_stop_at_the_limit_on_values_and_skip_keys_with_no_partition) {
  const TestBuild build({{"a", "12345"}, {"b", "678"}});
  std::vector<Lookup> lookups{build.opened.lookup_for("a"), {}, build.opened.lookup_for("b")};
  ValueBuffer buffer;
  BOOST_TEST(look_up(lookups, buffer, 8));
  BOOST_CHECK(lookups[1].outcome == Lookup::Outcome::skipped && lookups[2].value == "678");
  BOOST_TEST(!look_up(lookups, buffer, 7));
  BOOST_CHECK(lookups[2].outcome == Lookup::Outcome::skipped);
}

BOOST_AUTO_TEST_CASE(files_serve_under_any_replica_number) {
  const TestBuild build(Pairs{{"a", "1"}});
  for (const std::string kind : {".data", ".index"}) {
    must(rename_path(build.folder / ("0_0_0" + kind), build.folder / ("0_2_0" + kind)));
  }
  const auto partition = must(Partition::open(build.folder.path(), build.report.manifest, 0, 2, nullptr));
  partition->preload_index();
  Lookup lookup{partition.get(), "a", digest_of("a")};
  ValueBuffer buffer;
  BOOST_CHECK(look_up({&lookup, 1}, buffer, 1) && lookup.value == "1");
}

BOOST_AUTO_TEST_CASE(only_a_cursor_that_a_scan_could_return_is_accepted) {
  const TestBuild build(numbered_pairs(30),
                        {.partitions = 1, .chunk_bytes_max = 800, .position_mask = 0xfULL << 32});
  const Partition& partition = build.opened.partition(0);
  std::set<std::uint64_t> genuine{0};
  for (std::size_t records = 0; records < 30; ++records) {
    std::size_t room = records;
    genuine.insert(must(partition.scan(0, [&](auto, auto) { return room-- > 0; })).value());
  }
  for (const std::uint64_t chunk : {0ULL, 1ULL, 50ULL, 0xffffffffULL}) {
    for (std::uint64_t cursor = chunk << 32; cursor < (chunk << 32) + 1000; ++cursor) {
      const auto scanned = partition.scan(cursor, [](auto, auto) { return false; });
      BOOST_REQUIRE(scanned ? genuine.contains(cursor)
                            : !genuine.contains(cursor) && scanned.error().code == ErrorCode::invalid);
    }
  }
}

BOOST_AUTO_TEST_CASE(threads_share_a_compressed_partition) {
  const Pairs pairs = numbered_pairs(2000, std::string(60, 'x'));
  const TestBuild build(pairs, {.partitions = 1, .compress = true});
  std::vector<std::size_t> right(4);
  std::vector<std::jthread> threads;
  threads.reserve(right.size());
  for (std::size_t& count : right) {
    threads.emplace_back([&] {
      for (const auto& [key, value] : pairs) count += build.opened.get(key) == value ? 1 : 0;
    });
  }
  threads.clear();
  BOOST_TEST(right == std::vector<std::size_t>(4, pairs.size()));
}

}  // namespace shoal::testing
