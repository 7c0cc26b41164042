#include "storage/base/backoff.hpp"

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using namespace std::chrono_literals;

std::vector<std::int64_t> delays_in_ms(Backoff backoff, std::size_t count) {
  std::vector<std::int64_t> delays(count);
  for (std::int64_t& delay : delays) delay = backoff.next() / 1ms;
  return delays;
}

BOOST_AUTO_TEST_SUITE(backoffs)

BOOST_AUTO_TEST_CASE(delays_grow_to_the_ceiling_and_stay_there) {
  BOOST_TEST((delays_in_ms({10ms, 50ms}, 5) == std::vector<std::int64_t>{10, 20, 40, 50, 50}));
  BOOST_TEST((delays_in_ms({10ms, 35ms, Backoff::Growth::linear}, 5) ==
              std::vector<std::int64_t>{10, 20, 30, 35, 35}));
  BOOST_TEST(delays_in_ms({1ms, 30s}, 1000).back() == 30'000);
}

BOOST_AUTO_TEST_CASE(jitter_depends_only_on_the_number_given_and_stays_below_the_delay) {
  Backoff one(1ms, 8ms);
  Backoff other = one;
  for (const std::uint64_t random : {0UL, 1'000'000UL, 123'456'789UL, ~0UL}) {
    const Backoff::Delay bound = one.peek();
    const Backoff::Delay delay = one.next(random);
    BOOST_TEST((delay >= 0ms && delay < bound && delay == other.next(random)));
  }
  BOOST_TEST(one.is_at_ceiling());
  BOOST_TEST((Backoff(0ms, 0ms).next(7) == 0ms));
}

BOOST_AUTO_TEST_CASE(it_can_be_shortened_and_begun_again) {
  Backoff backoff(1ms, 64ms);
  while (!backoff.is_at_ceiling()) backoff.next();
  backoff.shorten_to(5ms);
  BOOST_TEST((delays_in_ms(backoff, 2) == std::vector<std::int64_t>{5, 10}));
  backoff.reset();
  BOOST_TEST((backoff.next() == 1ms));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
