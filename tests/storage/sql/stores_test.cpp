#include <fmt/core.h>

#include "storage/base/text.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

struct People : TestTables {
  People() {
    std::string csv = "_key,name,age,_value\n";
    for (int row = 0; row < 20'000; ++row)
      csv += fmt::format("k{0},person {0}_{1},{1},whole {0}\n", row, row % 90);
    add("people", csv, 500);
    turn_into_store("people");
    add("blobs", "_key,_value\na,first\nb,second\n");
    turn_into_store("blobs");
    add("visits", "who,door\nk1,1\nk1,2\nk7,2\nnobody,3\n");
  }

  std::string access(const std::string& rest) const {
    std::vector<std::string> lines = must(run("EXPLAIN SELECT " + rest)).rows;
    std::erase_if(lines, [](const std::string& line) {
      return line.find(" store ") == std::string::npos && line.find(" where ") == std::string::npos;
    });
    for (std::string& line : lines) line = std::string(trim_spaces(line));
    return join(lines, "; ");
  }
};

BOOST_FIXTURE_TEST_CASE(a_star_leaves_out_the_whole_value_unless_there_are_no_fields, People) {
  BOOST_TEST(answer("SELECT * FROM people WHERE _key = 'k3'") == "k3|person 3_3|3");
  BOOST_TEST(answer("SELECT p.*, _value FROM people p WHERE _key = 'k3'") == "k3|person 3_3|3|whole 3");
  BOOST_TEST(answer("SELECT * FROM blobs ORDER BY 1") == "a|first; b|second");
  BOOST_TEST(answer("SELECT y, _value FROM people p (x, y) WHERE x = 'k3'") == "person 3_3|whole 3");
  BOOST_TEST(answer("SELECT count(*) FROM people NATURAL JOIN (SELECT 'k3' AS _key, 'x' AS _value) t") ==
             "1");
}

BOOST_FIXTURE_TEST_CASE(a_schema_names_the_store_whatever_else_has_its_name, People) {
  const std::string with = "WITH blobs AS (SELECT 1 AS one) ";
  BOOST_TEST(answer(with + "SELECT count(*) FROM blobs") == "1");
  BOOST_TEST(answer(with + "SELECT count(blobs._key) FROM store.blobs") == "2");
  BOOST_TEST(answer("SELECT 1 FROM store.visits").ends_with("there is no store \"visits\""));
  BOOST_TEST(answer("SELECT 1 FROM public.blobs").find("schemas are not supported") != std::string::npos);
}

BOOST_FIXTURE_TEST_CASE(a_name_that_the_parser_would_cut_keeps_its_version, People) {
  const std::string name(63, 'n');
  for (const std::string& each : {name, name + "@2", name + "x"}) {
    add("next", "_key,_value\na," + each + "\n");
    turn_into_store("next", each);
  }
  BOOST_TEST(answer("SELECT _value FROM \"" + name + "@2\"") == name + "@2");
  BOOST_TEST(answer("SELECT _value FROM store." + name + "X AS t") == name + "x");
  BOOST_TEST(answer("SELECT _value FROM " + name + " t") == name);
}

BOOST_FIXTURE_TEST_CASE(conditions_on_the_key_become_lookups, People) {
  const auto keys = [&](const std::string& condition) {
    const std::string plan = access("age FROM people WHERE " + condition);
    return plan.starts_with("look up store people: ") ? plan.substr(22, plan.find(',') - 22) : "no lookup";
  };
  BOOST_TEST(keys("'k1' = _key") == "1 key");
  BOOST_TEST(keys("_key IN ('k1', 'k2', 'k1', NULL)") == "2 keys");
  BOOST_TEST(keys("_key = 'k1' OR (_key IN ('k2', 'k3') AND age > 2)") == "3 keys");
  BOOST_TEST(keys("_key IN ('k1', 'k2') AND _key = 'k2'") == "1 key");
  BOOST_TEST(keys("1 = 0") == "0 keys");
  for (const char* condition :
       {"_key = 'k1' OR age = 2", "_key <> 'k1'", "_key NOT IN ('k1', 'k2')", "_key = name"})
    BOOST_TEST(keys(condition) == "no lookup", condition);
  BOOST_TEST(
      answer("SELECT age FROM people WHERE _key = 'k1' OR (_key IN ('k2', 'k3') AND age > 2) ORDER BY 1") ==
      "1; 3");
}

BOOST_FIXTURE_TEST_CASE(a_lookup_spreads_through_a_join_on_the_key, People) {
  const std::string left =
      "door, age FROM visits LEFT JOIN people ON who = _key WHERE who IN ('k7', 'nobody')";
  BOOST_TEST(access(left).find("look up store people: 2 keys") != std::string::npos);
  BOOST_TEST(answer("SELECT " + left + " ORDER BY 1") == "2|7; 3|NULL");
  const std::string kept = "count(*) FROM people LEFT JOIN visits ON who = _key AND who = 'k7'";
  BOOST_TEST(access(kept).starts_with("scan store people"));
  BOOST_TEST(answer("SELECT " + kept) == "20000");
}

BOOST_FIXTURE_TEST_CASE(like_searches_for_its_longest_text, People) {
  const std::string like = "_key FROM people WHERE name LIKE 'p%son 1234\\_6_'";
  BOOST_TEST(access(like).starts_with("search store people: 'son 1234_6' in name, 2 of 4 columns"));
  BOOST_TEST(answer("SELECT " + like) == "k1234");
  for (const char* condition : {"name LIKE '%12%'", "name NOT LIKE '%1234%'", "name ILIKE '%PERSON%'",
                                "name LIKE '%1234%' OR age = 1", "_key LIKE '%1234%'"})
    BOOST_TEST(access(std::string("1 FROM people WHERE ") + condition).starts_with("scan store"), condition);
}

BOOST_FIXTURE_TEST_CASE(a_filter_that_may_fail_stays_behind_a_guard_that_is_too_large_to_send, People) {
  BOOST_TEST(access("name FROM people WHERE age <> 0 AND 90 / age = 45")
                 .ends_with("on the replicas, where age <> 0 AND (90 / age) = 45"));
  std::string guard = "age = 1";
  for (int age = 2; age < 200; ++age) guard += fmt::format(" OR age = {}", age);
  const std::string rest = "count(*) FROM people WHERE (" + guard + ") AND 90 / age = 45 AND name <> ''";
  BOOST_TEST(access(rest).find("on the replicas, where name <> ''; where ") != std::string::npos);
  BOOST_TEST(answer("SELECT " + rest) == "223");
}

BOOST_FIXTURE_TEST_CASE(the_largest_store_of_a_join_streams_and_needs_no_room, People) {
  const QuerySetting tight{.limits = {.memory_bytes = 100'000, .spill_bytes = 0}, .seed = 5};
  for (const auto& [kind, count] :
       {std::pair("", "3"), std::pair("LEFT", "20001"), std::pair("FULL", "20002")}) {
    const auto sql = fmt::format("SELECT count(*), max(name) FROM people {} JOIN visits ON who = _key", kind);
    BOOST_TEST(split(must(run(sql, tight)).rows.at(0), '|').front() == count);
  }
  const std::string twice = "SELECT count(a.name), count(b.name) FROM people a JOIN people b USING (_key)";
  BOOST_TEST(run(twice, tight).error().message.find("needs more than its memory limit") != std::string::npos);
  const QueryOutcome spilled = must(run(twice, {.limits = {.memory_bytes = 200'000}}));
  BOOST_TEST(spilled.rows.at(0) == "20000|20000");
  BOOST_TEST(spilled.counts.spilled_bytes > 0);
}

BOOST_FIXTURE_TEST_CASE(a_store_is_not_read_once_its_rows_cannot_matter, People) {
  BOOST_TEST(must(run("SELECT name FROM people JOIN visits ON who = _key WHERE door + 1 = 9")).store_pages ==
             0);
  const QueryOutcome first = must(run("SELECT name FROM people, blobs LIMIT 3"));
  BOOST_TEST(first.rows.size() == 3);
  BOOST_TEST(first.store_pages <= 4);
  BOOST_TEST(must(run("SELECT name FROM people LIMIT 600 OFFSET 500")).rows.size() == 600);
}

}  // namespace
}  // namespace shoal::testing
