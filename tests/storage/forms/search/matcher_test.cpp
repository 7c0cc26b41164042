#include "storage/forms/matching/matcher.hpp"

#include <thread>

#include "storage/base/file.hpp"
#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// Its automaton has a state for each way that the last thousands of letters can be.
const Query intricate_query{"a[ab]{1000}[ab]{1000}[ab]{1000}c", "", Query::Match::regex};

std::string random_as_and_bs(std::size_t count) {
  std::string text = RandomData(1).bytes(count, 2);
  for (char& letter : text) letter = letter == 0 ? 'a' : 'b';
  return text;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(matcher)

BOOST_AUTO_TEST_CASE(a_needle_is_found_wherever_trying_each_place_finds_it) {
  const std::vector<std::string> letters{"k", "K", "\u212a", "é", "É", "\xc3", "\xa9", "\U00010400", "1"};
  std::size_t matches = 0;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    RandomData random(seed);
    const std::size_t alphabet = 1 + random.below(letters.size());
    std::string text;
    while (text.size() < 600)
      text += letters[random.below(random.below(12) == 0 ? alphabet : std::min<std::size_t>(alphabet, 3))];
    const Needle needle(text.substr(random.below(500), 1 + random.below(60)), seed % 4 != 0);
    std::size_t count = 0;
    std::size_t next = std::string_view::npos;
    for (std::size_t at = text.size(); at-- > 0;) {
      if (needle.match_start(std::string_view(text).substr(at))) {
        next = at;
        ++count;
      }
      if (at % 37 == 0) BOOST_TEST_REQUIRE(needle.find(text, at) == next, "seed " << seed);
    }
    BOOST_TEST_REQUIRE(needle.count(text) == count, "seed " << seed);
    matches += count;
  }
  BOOST_TEST(matches > 1000U);
}

/// Trying each place would take 30 billion steps.
BOOST_AUTO_TEST_CASE(a_long_needle_that_nearly_matches_everywhere_is_found_in_any_case) {
  const std::string text = std::string(2'000'000, 'a') + "b";
  BOOST_TEST(Needle(std::string(16'000, 'A') + "B", true).find(text) == 2'000'000U - 16'000);
  BOOST_TEST(Needle(std::string(16'000, 'A'), true).count(text) == 2'000'000U - 15'999);
}

BOOST_AUTO_TEST_CASE(an_expression_is_stopped_in_the_middle_of_one_text_and_its_work_ends) {
  const std::string text = random_as_and_bs(4'000'000);
  const std::size_t threads = must(list_folder("/proc/self/task")).size();
  for (const bool wants_place : {false, true}) {
    int checks = 0;
    const Matcher matcher = must(Matcher::compile(intricate_query, [&]() -> Result<> {
      if (++checks < 4) return {};
      return Error{ErrorCode::timeout, "enough"};
    }));
    BOOST_TEST(
        !(wants_place ? matcher.find(text, 0, text.size()).has_value() : matcher.matches_content(text)));
    BOOST_CHECK(must_fail(matcher.status()).code == ErrorCode::timeout);
    BOOST_TEST(checks == 4);
  }
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (must(list_folder("/proc/self/task")).size() > threads) {
    BOOST_REQUIRE(std::chrono::steady_clock::now() < give_up);
    std::this_thread::yield();
  }
}

BOOST_AUTO_TEST_CASE(an_intricate_expression_that_is_not_stopped_gives_the_right_answer) {
  const Matcher matcher = must(Matcher::compile(intricate_query));
  const std::string before(100'000, '.');
  const std::string after = random_as_and_bs(3000) + "c.";
  const std::string text = before + "a" + after;
  BOOST_TEST(matcher.matches_content(text));
  BOOST_TEST(!matcher.matches_content(before + "b" + after));
  BOOST_CHECK(matcher.find(text, 5, text.size()).value().data() == &text[before.size()]);
  must(matcher.status());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
