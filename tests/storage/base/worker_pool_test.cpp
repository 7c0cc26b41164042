#include "storage/base/worker_pool.hpp"

#include <array>
#include <latch>
#include <set>
#include <shoal/errors.hpp>

#include "storage/base/in_parallel.hpp"
#include "storage/base/workers.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

BOOST_AUTO_TEST_SUITE(worker_pools)

BOOST_AUTO_TEST_CASE(a_pool_runs_every_job_on_as_many_threads_as_it_may_have) {
  std::mutex mutex;
  std::multiset<std::thread::id> runs;
  std::latch side_by_side(3);
  {
    WorkerPool pool("test", 3, Priority::usual);
    for (int job = 0; job < 100; ++job) {
      pool.run([&, job] {
        if (job < 3) side_by_side.arrive_and_wait();
        const std::lock_guard lock(mutex);
        runs.insert(std::this_thread::get_id());
      });
    }
  }
  BOOST_TEST(runs.size() == 100U);
  BOOST_TEST(std::set(runs.begin(), runs.end()).size() == 3U);
}

BOOST_AUTO_TEST_CASE(no_two_jobs_have_one_worker_s_number_and_a_failure_stops_the_rest) {
  std::array<std::atomic<bool>, 3> is_busy{};
  Workers workers(is_busy.size());
  const auto job = [&](unsigned worker) -> Result<> {
    if (is_busy.at(worker).exchange(true)) return invalid("shared");
    std::this_thread::yield();
    is_busy.at(worker) = false;
    return {};
  };
  for (int count = 0; count < 50; ++count) must(workers.submit(job));
  must(workers.finish());
  must(workers.submit([](unsigned) -> Result<> { return invalid("bad"); }));
  BOOST_TEST(must_fail(workers.finish()).message == "bad");
  BOOST_TEST(must_fail(workers.submit(job)).message == "bad");
}

BOOST_AUTO_TEST_CASE(a_parallel_run_visits_each_number_once_and_gives_the_lowest_failure) {
  std::array<std::atomic<int>, 200> visits{};
  must(run_in_parallel(visits.size(), 4, [&](std::size_t index, unsigned worker) -> Result<> {
    ++visits.at(index);
    return worker < 4 ? Result<>() : invalid("worker {}", worker);
  }));
  BOOST_TEST(std::ranges::all_of(visits, [](const auto& count) { return count == 1; }));
  const auto failing = [](std::size_t index, unsigned) {
    return index < 7 ? Result<>() : invalid("{}", index);
  };
  BOOST_TEST(must_fail(run_in_parallel(200, 4, failing)).message == "7");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
