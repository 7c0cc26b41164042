#include "storage/base/memory_budget.hpp"

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

BOOST_AUTO_TEST_SUITE(memory_budget)

BOOST_AUTO_TEST_CASE(the_shares_add_up_to_the_whole) {
  const MemoryBudget budget(512'000'000);
  std::uint64_t sum = budget.cache_share() + budget.write_buffer_share() + budget.search_log_share() +
                      budget.search_index_share();
  for (const auto& pool : {budget.queries(), budget.input(), budget.requests(), budget.reads(),
                           budget.replies(), budget.key_filters()})
    sum += pool->limit();
  BOOST_TEST(sum == budget.total());
}

BOOST_AUTO_TEST_CASE(a_reservation_holds_its_bytes_until_it_ends) {
  const auto pool = std::make_shared<MemoryPool>(1000);
  {
    MemoryReservation first(pool);
    BOOST_TEST(first.try_resize(600));
    MemoryReservation second(pool);
    BOOST_TEST(!second.try_resize(401));
    BOOST_TEST(!second.try_resize(UINT64_MAX));
    BOOST_TEST(second.try_resize(400));
    second.resize(900);
    const MemoryReservation moved(std::move(second));
    BOOST_TEST(pool->used() == 1500);
    BOOST_TEST(pool->room() == 0);
    BOOST_TEST(first.try_resize(100));
  }
  BOOST_TEST(pool->used() == 0);
  BOOST_TEST(pool->refusals() == 2);
}

BOOST_AUTO_TEST_CASE(a_full_pool_still_admits_small_callers) {
  const auto pool = std::make_shared<MemoryPool>(1'000'000);
  BOOST_TEST(pool->admits(5'000'000));
  MemoryReservation hog(pool);
  hog.resize(1'000'000);
  BOOST_TEST(!pool->admits(100'000));
  BOOST_TEST(pool->admits(10'000));
  BOOST_TEST(!pool->admits(10'000, 60'000));
  hog.resize(3'000'000);
  BOOST_TEST(!pool->admits(10'000));
  BOOST_TEST(pool->admits(100));
}

BOOST_AUTO_TEST_CASE(the_lowest_limit_of_a_cgroup_and_its_ancestors_counts) {
  const TempFolder root;
  const std::uint64_t machine = allowed_memory_bytes(root.path());
  root.write("proc/self/cgroup", "0::/system.slice/shoal.service\n");
  root.write("sys/fs/cgroup/system.slice/shoal.service/memory.max", "max\n");
  BOOST_TEST(allowed_memory_bytes(root.path()) == machine);
  root.write("sys/fs/cgroup/system.slice/memory.max", "300000000\n");
  BOOST_TEST(allowed_memory_bytes(root.path()) == 300'000'000);

  // In a container, version 1 names a path that is not mounted.
  root.write("proc/self/cgroup", "5:cpu:/other\n4:blkio,memory:/docker/1f\n");
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  BOOST_TEST(allowed_memory_bytes(root.path()) == machine);
  root.write("sys/fs/cgroup/memory/memory.limit_in_bytes", "200000000\n");
  BOOST_TEST(allowed_memory_bytes(root.path()) == 200'000'000);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
