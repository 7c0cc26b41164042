#include <fmt/core.h>

#include <mutex>

#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "tests/support/heap_bytes.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::size_t value_bytes = 500;

class CountingSource final : public RecordSource {
 public:
  explicit CountingSource(std::size_t records) : left_(records) {}

  Result<bool> next(Record& record) override {
    if (left_ == 0) return false;
    value_ = fmt::format("{:.<{}}", --left_, value_bytes);
    record = {std::string_view(value_).substr(0, 8), value_};
    return true;
  }
  Place describe(std::uint64_t /*origin*/) const override { return {}; }

 private:
  std::size_t left_;
  std::string value_;
};

struct BuildNeeds {
  /// The most that the heap had grown at any disk call.
  std::size_t heap_bytes = 0;
  /// Of the largest segment. Indexing makes no disk call, and takes memory in proportion to this.
  std::uint64_t segment_records = 0;
};

BuildNeeds needs_of(std::size_t input_bytes) {
  const TempFolder folder(TempFolder::Medium::memory);
  CountingSource source(input_bytes / value_bytes);
  const std::size_t before = heap_bytes();
  std::size_t peak = before;
  std::mutex mutex;
  set_disk_fault([&](DiskCall, const std::string&) {
    const std::lock_guard lock(mutex);
    peak = std::max(peak, heap_bytes());
    return 0;
  });
  const auto built = build_chunks(source, folder.path(),
                                  {.partitions = 1,
                                   .layout = BuildLayout::records,
                                   .memory_bytes_max = 4 << 20,
                                   .threads = 1,
                                   .durable = false,
                                   .segment_symbols = 128 << 10});
  set_disk_fault({});
  const Manifest manifest = must(built).manifest;
  BOOST_TEST(manifest.partition_records(0) == input_bytes / value_bytes);
  BuildNeeds needs{peak - before};
  for (const ChunkSummary& segment : manifest.partitions[0])
    needs.segment_records = std::max<std::uint64_t>(needs.segment_records, segment.records);
  return needs;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_searchable_build_needs_no_more_memory_for_four_times_the_input) {
  constexpr std::size_t small_bytes = std::size_t{8} << 20;
  const BuildNeeds small = needs_of(small_bytes);
  const BuildNeeds large = needs_of(4 * small_bytes);
  BOOST_TEST(small.heap_bytes > 0U);
  BOOST_TEST(large.heap_bytes < small.heap_bytes + small_bytes / 8);
  BOOST_TEST(large.segment_records == small.segment_records);
}

}  // namespace shoal::testing
