#include <sys/resource.h>
#include <unistd.h>

#include <future>

#include "runtime/process/runtime.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

int own_niceness() {
  return getpriority(PRIO_PROCESS, gettid());
}

BOOST_AUTO_TEST_SUITE(lanes)

BOOST_AUTO_TEST_CASE(a_thread_that_background_work_calls_for_has_the_usual_priority) {
  std::promise<int> urgent;
  std::promise<int> reader;
  Runtime runtime;
  runtime.run_blocking(Workload::bulk, [&] {
    runtime.run_blocking(Workload::urgent, [&] { urgent.set_value(own_niceness()); });
    runtime.run_on(Executor::reader_thread, [&] { reader.set_value(own_niceness()); });
  });
  BOOST_TEST(urgent.get_future().get() == own_niceness());
  BOOST_TEST(reader.get_future().get() == own_niceness());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
