#include <mutex>
#include <shoal/errors.hpp>

#include "storage/build/file_build.hpp"
#include "tests/storage/forms/columns/columns_build.hpp"
#include "tests/support/heap_bytes.hpp"

namespace shoal::testing {
namespace {

/// The most that the heap had grown at any disk call of a build with runs of 512 KiB.
std::size_t heap_for_columns(std::size_t records) {
  Pairs pairs;
  for (std::size_t id = 0; id < records; ++id) pairs.emplace_back(std::to_string(id), std::string(1000, 'x'));
  const std::size_t before = heap_bytes();
  std::size_t peak = before;
  std::mutex mutex;
  set_disk_fault([&](DiskCall, const std::string&) {
    const std::lock_guard lock(mutex);
    peak = std::max(peak, heap_bytes());
    return 0;
  });
  const ColumnsBuild build(
      pairs, {.partitions = 1, .memory_bytes_max = 4 << 20, .chunk_bytes_max = 1 << 20, .threads = 1});
  set_disk_fault({});
  return peak - before;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(writing)

BOOST_AUTO_TEST_CASE(the_bytes_depend_only_on_the_records) {
  Pairs pairs = RandomRecords(1).records(1000);
  const ColumnsBuild first(pairs, {.partitions = 4, .chunk_bytes_max = 16384, .threads = 1});
  BOOST_TEST(first.manifest.partitions[2].size() > 1U);

  std::ranges::reverse(pairs);
  pairs.push_back(pairs.front());
  const ColumnsBuild second(pairs, {.partitions = 4, .chunk_bytes_max = 16384, .threads = 3});
  BOOST_TEST((files_of(first.folder) == files_of(second.folder)));

  // So a node can make one partition again, from another form.
  std::erase_if(pairs, [](const auto& pair) { return digest_of(pair.first).partition(4) != 2; });
  const ColumnsBuild alone(pairs, {.partitions = 4, .memory_bytes_max = 1 << 20, .chunk_bytes_max = 16384});
  BOOST_TEST((alone.manifest.partitions[2] == first.manifest.partitions[2]));
}

BOOST_AUTO_TEST_CASE(a_repeated_key_follows_the_policy) {
  const Pairs pairs{{"k", "first"}, {"k", "last"}};
  BOOST_TEST(ColumnsBuild(pairs, {.on_duplicate = DuplicatePolicy::keep_first}).scan_all().at("k") ==
             "first");
  BOOST_TEST(ColumnsBuild(pairs, {.on_duplicate = DuplicatePolicy::keep_last}).scan_all().at("k") == "last");
  BOOST_TEST(must_fail(build_pairs(pairs, TempFolder(), {.layout = BuildLayout::columns})).reason ==
             "duplicate_key");
}

BOOST_AUTO_TEST_CASE(files_of_lines_make_columns_and_flat_files_do_not) {
  const TempFolder input;
  const std::string path = input.write("log", "one\ntwo\n");
  const BuildOptions options{.layout = BuildLayout::columns, .durable = false};
  const Manifest manifest =
      must(build_from_files({path}, {.format = "lines"}, TempFolder().path(), options)).manifest;
  BOOST_TEST((manifest.layout == BuildLayout::columns));
  BOOST_TEST(manifest.records() == 2U);
  BOOST_TEST(
      contains(must_fail(build_from_files({path}, {.format = "flat"}, TempFolder().path(), options)).message,
               "has no records"));
}

BOOST_AUTO_TEST_CASE(json_logs_take_at_most_a_fifth) {
  RandomRecords random(2);
  Pairs pairs;
  std::size_t input_bytes = 0;
  for (std::size_t id = 0; id < 2000; ++id) {
    pairs.emplace_back(
        std::to_string(id),
        fmt::format(
            R"({{"id":{},"time":"2024-05-01T10:{:02}:{:02}.{:03}Z","level":"{}","path":"/items/{}","ms":{}.{}}})",
            id, id / 60, id % 60, random.below(1000), random.one_of({"info", "info", "warn"}),
            random.below(10'000), random.below(500), random.below(10)));
    input_bytes += pairs.back().second.size();
  }
  BOOST_TEST(ColumnsBuild(pairs).manifest.bytes() <= input_bytes / 5);
}

BOOST_AUTO_TEST_CASE(four_times_the_input_needs_no_more_memory) {
  const std::size_t small = heap_for_columns(8000);
  BOOST_TEST(small > 0U);
  BOOST_TEST(heap_for_columns(32'000) < small + (1 << 20));
}

BOOST_AUTO_TEST_CASE(a_write_that_fails_fails_the_build_and_leaves_nothing) {
  for (const std::string_view ending : {".data", ".index"}) {
    const TempFolder folder(TempFolder::Medium::memory);
    set_disk_fault([&](DiskCall call, const std::string& path) {
      return call == DiskCall::write && path.ends_with(ending) ? ENOSPC : 0;
    });
    const auto built = build_pairs(numbered_pairs(100), folder, {.layout = BuildLayout::columns});
    set_disk_fault({});
    BOOST_TEST((must_fail(built).code == ErrorCode::disk_full));
    BOOST_TEST(files_of(folder).empty());
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
