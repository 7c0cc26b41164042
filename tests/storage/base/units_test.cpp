#include <shoal/text.hpp>

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

BOOST_AUTO_TEST_CASE(sizes_and_times_take_units) {
  BOOST_TEST(must(parse_size("512")) == 512U);
  BOOST_TEST(must(parse_size("64MB")) == 64'000'000U);
  BOOST_TEST(must(parse_size("1.5 gib")) == 3U << 29);
  BOOST_TEST(must(parse_time("250ms")).count() == 250);
  BOOST_TEST(must(parse_time("1.5m")).count() == 90'000);
}

BOOST_AUTO_TEST_CASE(an_unclear_quantity_is_refused_and_never_rounded_to_zero) {
  for (const char* text : {"", "MB", "-1", "1e3", "nan", "inf", "0.1", "10 parsecs", "99999999999TB"})
    BOOST_TEST(!parse_size(text), text);
  for (const char* text : {"10", "0.1ms", "9999h"}) BOOST_TEST(!parse_time(text), text);
  for (const char* text : {"", "+1", "1 ", "1.0", "18446744073709551616"})
    BOOST_TEST(!parse_count(text), text);
}

BOOST_AUTO_TEST_CASE(quantities_print_for_people) {
  BOOST_TEST(format_size(999) == "999 B");
  BOOST_TEST(format_size(999'960) == "1.0 MB");
  BOOST_TEST(format_count(100) == "100");
  BOOST_TEST(format_count(1'032'527) == "1,032,527");
}

}  // namespace
}  // namespace shoal::testing
