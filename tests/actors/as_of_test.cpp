#include "actors/catalog/as_of.hpp"

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t nine_on_the_31st = 1'706'691'600'000;

BOOST_AUTO_TEST_SUITE(as_of_times)

BOOST_AUTO_TEST_CASE(every_spelling_of_one_instant_reads_the_same) {
  for (const char* text : {"2024-01-31T09:00:00Z", "2024-01-31 09:00:00Z", "2024-01-31t09:00z",
                           "2024-01-31T10:00:00+01:00", "2024-01-31T10:00:00+0100", "2024-01-31T10:00+01",
                           "2024-01-30T23:30:00-09:30", "20240131T090000Z", "2024-01-31T09:00:00.000Z"})
    BOOST_TEST(must(parse_as_of(text)) == nine_on_the_31st, text);
}

BOOST_AUTO_TEST_CASE(a_fraction_is_rounded_down) {
  BOOST_TEST(must(parse_as_of("2024-01-31T09:00:00.5Z")) == nine_on_the_31st + 500);
  BOOST_TEST(must(parse_as_of("2024-01-31T09:00:00,123999999+00:00")) == nine_on_the_31st + 123);
}

BOOST_AUTO_TEST_CASE(a_time_without_a_zone_or_out_of_the_calendar_is_refused) {
  for (const char* text :
       {"", "yesterday", "1706691600", "2024-01-31", "2024-01-31T09:00:00", "2024-02-30T09:00:00Z",
        "2024-01-31T24:00:00Z", "2024-01-31T09:60:00Z", "2024-01-31T09:00:00.Z", "2024-01-31T09:00:00Z ",
        "2024-01-31T09:00:00+1", "2024-01-31T09:00:00+24:00", "2024-1-31T09:00:00Z", "2024-01-31T09Z"})
    BOOST_TEST(must_fail(parse_as_of(text)).reason == "bad_as_of", text);
}

BOOST_AUTO_TEST_CASE(the_start_of_1970_is_not_taken_for_no_time) {
  BOOST_TEST(must(parse_as_of("1970-01-01T00:00:00Z")) == 1U);
  BOOST_TEST(must(parse_as_of("1900-01-01T00:00:00Z")) == 1U);
}

BOOST_AUTO_TEST_CASE(what_is_shown_reads_back) {
  BOOST_TEST(as_of_text(0).empty());
  BOOST_TEST(as_of_text(nine_on_the_31st) == "2024-01-31T09:00:00Z");
  BOOST_TEST(as_of_text(nine_on_the_31st + 7) == "2024-01-31T09:00:00.007Z");
  BOOST_TEST(must(parse_as_of(as_of_text(nine_on_the_31st + 7))) == nine_on_the_31st + 7);
}

BOOST_AUTO_TEST_CASE(only_the_future_is_refused) {
  must(check_as_of_has_passed(nine_on_the_31st, nine_on_the_31st));
  BOOST_TEST(must_fail(check_as_of_has_passed(nine_on_the_31st + 1, nine_on_the_31st)).reason ==
             "as_of_in_future");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
