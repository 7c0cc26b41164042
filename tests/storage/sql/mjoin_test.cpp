#include <fmt/core.h>

#include <set>

#include "storage/base/text.hpp"
#include "storage/sql/mjoin/subplans.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

/// Each set is written with its first segment on the right.
SubplanBox box(std::initializer_list<std::string> sets) {
  return {sets.begin(), sets.end()};
}

struct Numbers : TestTables {
  Numbers() {
    std::string csv = "k,mixed,word\n";
    for (int row = 0; row < 400; ++row) csv += fmt::format("{},{},w{:03}\n", row, row * 37 % 400, row);
    add("one", csv, 50);
    add("two", csv, 100);
  }
};

BOOST_AUTO_TEST_CASE(the_arrival_of_c1_evicts_c3_as_in_the_paper) {
  SubplanSet pending(box({"11", "11", "11"}));
  pending.remove(box({"11", "01", "10"}));
  const auto all = pending.counts_within(pending.segments());
  BOOST_TEST((all == std::vector<std::vector<double>>{{3, 3}, {2, 4}, {4, 2}}));
  const SubplanBox at_hand = box({"11", "01", "11"});
  BOOST_TEST((pending.counts_within(at_hand) == std::vector<std::vector<double>>{{1, 1}, {2, 0}, {2, 0}}));
  const auto victim = choose_eviction(pending, at_hand, box({"11", "01", "10"}));
  BOOST_TEST((victim->relation == 2 && victim->segment == 1));
}

BOOST_AUTO_TEST_CASE(a_tie_in_progress_evicts_the_segment_with_fewer_pending_subplans) {
  SubplanSet pending(box({"11", "111"}));
  pending.remove(box({"10", "100"}));
  const auto victim = choose_eviction(pending, box({"11", "001"}), box({"11", "000"}));
  BOOST_TEST((victim->relation == 0 && victim->segment == 1));
}

BOOST_AUTO_TEST_CASE(a_set_of_subplans_agrees_with_a_list_of_them) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 50; ++round) {
    SubplanSet set(box({"1111", "1111", "1111"}));
    std::set<int> listed;
    for (int subplan = 0; subplan < 64; ++subplan) listed.insert(subplan);
    while (!listed.empty()) {
      const SubplanBox taken{SegmentSet(4, random()), SegmentSet(4, random()), SegmentSet(4, random())};
      std::size_t within = 0;
      for (const SubplanBox& part : set.boxes_within(taken))
        within += part[0].count() * part[1].count() * part[2].count();
      set.remove(taken);
      BOOST_REQUIRE(within == std::erase_if(listed, [&](int subplan) {
                      return taken[0][subplan % 4] && taken[1][subplan / 4 % 4] && taken[2][subplan / 16];
                    }));
      BOOST_REQUIRE(set.size() == static_cast<double>(listed.size()));
    }
    BOOST_TEST(set.empty());
  }
}

BOOST_AUTO_TEST_CASE(subplans_are_counted_without_being_listed) {
  const SubplanBox all(6, ~SegmentSet(1000));
  SubplanSet set(all);
  SubplanBox half = all;
  half[3] >>= 500;
  set.remove(half);
  BOOST_TEST(set.size() == 5e17);
}

BOOST_FIXTURE_TEST_CASE(statistics_and_empty_segments_prune_subplans, Numbers) {
  for (const char* filter : {"k BETWEEN 60 AND 70", "k IN (51, 99)", "word LIKE 'w07%'",
                             "k = 55.0 OR k IS NULL", "99.5 > k AND k > 49"}) {
    BOOST_TEST(
        must(run(std::string("SELECT count(*) FROM (SELECT * FROM one) t WHERE ") + filter)).counts.fetches ==
            1,
        filter);
  }
  const auto joined = must(
      run("SELECT count(*) FROM one, two WHERE one.mixed = two.mixed AND one.k < 100 AND two.k / 100 = 0"));
  BOOST_TEST(joined.rows.at(0) == "100");
  BOOST_TEST(joined.counts.fetches == 6);
  BOOST_TEST(joined.counts.subplans_pruned == 6 * 4 + 2 * 3);
}

BOOST_FIXTURE_TEST_CASE(a_small_cache_spills_or_reissues_and_a_smaller_one_is_refused, Numbers) {
  const std::string sql = "SELECT count(*) FROM one, two WHERE one.mixed = two.k";
  const auto spilled = must(run(sql, {.limits = {.cache_bytes = 1200}, .seed = 1}));
  const auto reissued = must(run(sql, {.limits = {.cache_bytes = 1200, .spill_bytes = 0}, .seed = 1}));
  BOOST_TEST((spilled.rows.at(0) == "400" && reissued.rows.at(0) == "400"));
  BOOST_TEST(spilled.counts.fetches == 12);
  BOOST_TEST(reissued.counts.fetches > 12);
  BOOST_TEST(contains(must_fail(run(sql, {.limits = {.cache_bytes = 1199}})).message, "needs 1200 bytes"));
}

BOOST_FIXTURE_TEST_CASE(a_limit_ends_the_fetching, Numbers) {
  const auto outcome = must(run("SELECT k FROM one LIMIT 3", {.strategy = FetchStrategy::pull}));
  BOOST_TEST(outcome.rows.size() == 3);
  BOOST_TEST(outcome.counts.fetches == 1);
}

BOOST_FIXTURE_TEST_CASE(a_damaged_segment_fails_the_query_and_is_named, Numbers) {
  objects.at("two/2")[30] ^= 1;
  const Error error = must_fail(run("SELECT sum(k) FROM two"));
  BOOST_TEST((error.code == ErrorCode::damaged));
  BOOST_TEST(contains(error.message, "segment two/2"));
}

BOOST_FIXTURE_TEST_CASE(a_query_past_its_memory_limit_fails_if_it_cannot_spill, Numbers) {
  const std::string sql = "SELECT one.k, two.word FROM one, two ORDER BY 2, 1 OFFSET 159999";
  BOOST_TEST(contains(must_fail(run(sql, {.limits = {.memory_bytes = 1'000'000, .spill_bytes = 0}})).message,
                      "memory limit of 1"));
  BOOST_TEST(must(run(sql, {.limits = {.memory_bytes = 1'000'000}})).rows.at(0) == "399|w399");
}

BOOST_FIXTURE_TEST_CASE(explain_shows_the_plan_and_what_it_needs_without_fetching, Numbers) {
  const auto outcome =
      must(run("EXPLAIN SELECT count(*) FROM one JOIN two t ON one.k = t.mixed WHERE one.k < 100"));
  BOOST_TEST(outcome.counts.fetches == 0);
  const std::string text = join(outcome.rows, "\n");
  for (const char* part :
       {"block 1: MJoin", "scan one: 2 of 8 segments, 1 of 3 columns, device memory, groups [0]",
        "where k < 100", "on k = t.mixed", "needs: segments 6, disk groups 1"}) {
    BOOST_TEST(contains(text, part));
  }
}

}  // namespace
}  // namespace shoal::testing
