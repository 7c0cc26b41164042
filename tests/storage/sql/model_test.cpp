#include <fmt/core.h>
#include <sqlite3.h>

#include <algorithm>
#include <cstdlib>

#include "storage/base/text.hpp"
#include "tests/storage/sql/query_maker.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

/// The same tables in Shoal and in SQLite.
class TwinTables {
 public:
  TwinTables() {
    sqlite3* opened = nullptr;
    BOOST_REQUIRE(sqlite3_open(":memory:", &opened) == SQLITE_OK);
    database_.reset(opened);
    // Release 3.40 loses rows of RIGHT and FULL joins to some of its own optimizations.
    sqlite3_test_control(SQLITE_TESTCTRL_OPTIMIZATIONS, opened, 0xffffffff);
  }

  /// Values are below `range`. Some tables are sorted by `a`, so that statistics can rule segments out.
  void add(const std::string& name, std::size_t rows, std::size_t range, std::uint64_t segment_rows,
           std::mt19937_64& random, bool is_store = false) {
    const std::string columns = "a bigint, b bigint, c bigint, s text";
    const bool is_sorted = random() % 2 == 0;
    std::string csv = is_store ? "_key,a,b,c,s,_value\n" : "a,b,c,s\n";
    std::string inserts = fmt::format("CREATE TABLE {} ({});", name, columns);
    const auto number = [&] { return random() % 8 == 0 ? "" : std::to_string(random() % range); };
    const auto literal = [](const std::string& cell) { return cell.empty() ? "NULL" : "'" + cell + "'"; };
    for (std::size_t row = 0; row < rows; ++row) {
      std::vector<std::string> cells{is_sorted ? std::to_string(row * range / rows) : number(), number(),
                                     number(), ""};
      for (std::size_t letters = random() % 4; letters > 0; --letters)
        cells[3] += static_cast<char>('a' + random() % 2);
      // A row of nothing but empty cells is no row in a CSV file.
      if (join(cells, "").empty()) cells[0] = "0";
      csv += is_store ? fmt::format("k{},{},v\n", row, join(cells, ",")) : join(cells, ",") + "\n";
      inserts += fmt::format("INSERT INTO {} VALUES ({}, {}, {}, {});", name, literal(cells[0]),
                             literal(cells[1]), literal(cells[2]), literal(cells[3]));
    }
    tables_.add(name, csv, segment_rows, is_store ? "_key text, " + columns + ", _value text" : columns);
    if (is_store) tables_.turn_into_store(name);
    expected(inserts);
  }

  std::vector<std::string> expected(const std::string& sql) const {
    std::vector<std::string> rows;
    const auto take = [](void* into, int count, char** cells, char**) {
      std::vector<std::string> texts(count);
      std::transform(cells, cells + count, texts.begin(),
                     [](const char* cell) { return cell == nullptr ? "NULL" : cell; });
      static_cast<std::vector<std::string>*>(into)->push_back(join(texts, "|"));
      return 0;
    };
    BOOST_REQUIRE_MESSAGE(sqlite3_exec(database_.get(), sql.c_str(), take, &rows, nullptr) == SQLITE_OK,
                          sqlite3_errmsg(database_.get()) << ": " << sql);
    return rows;
  }

  QueryCounts check(const QueryMaker::Made& query, std::vector<std::string> rows,
                    const QuerySetting& setting) const {
    BOOST_TEST_INFO_SCOPE("query: " << query.sql << "\ncache factor " << setting.cache_factor << ", spill "
                                    << setting.limits.spill_bytes);
    QueryOutcome outcome = must(tables_.run(query.sql, setting));
    if (!query.is_ordered) {
      std::ranges::sort(rows);
      std::ranges::sort(outcome.rows);
    }
    BOOST_REQUIRE_MESSAGE(outcome.rows == rows, outcome.rows.size()
                                                    << " rows: " << join(outcome.rows, "; ").substr(0, 400)
                                                    << "\nexpected " << rows.size() << ": "
                                                    << join(rows, "; ").substr(0, 400));
    return outcome.counts;
  }

 private:
  TestTables tables_;
  std::unique_ptr<sqlite3, decltype(&sqlite3_close)> database_{nullptr, sqlite3_close};
};

/// SHOAL_SEEDS=FIRST-LAST runs others.
std::pair<std::uint64_t, std::uint64_t> seed_range(std::uint64_t count) {
  const char* asked = std::getenv("SHOAL_SEEDS");
  if (asked == nullptr) return {1, count};
  const std::vector<std::string> ends = split(asked, '-');
  return {std::stoull(ends.front()), std::stoull(ends.back())};
}

BOOST_AUTO_TEST_CASE(any_layout_order_and_cache_gives_the_rows_that_sqlite_does) {
  std::uint64_t reissues = 0;
  for (auto [seed, last] = seed_range(30); seed <= last; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    std::mt19937_64 random(seed);
    TwinTables twins;
    for (const char* name : {"t0", "t1", "t2", "t3"}) {
      const std::size_t rows = random() % 10 == 0 ? 0 : 1 + random() % 16;
      twins.add(name, rows, 7, 2 + random() % 6, random);
    }
    for (int round = 0; round < 12; ++round) {
      const QueryMaker::Made query = QueryMaker(random).query();
      const std::vector<std::string> rows = twins.expected(query.sql);
      const QueryCounts roomy = twins.check(query, rows, {.seed = random()});
      BOOST_REQUIRE(roomy.fetches <= roomy.segments);
      const QueryCounts spilling =
          twins.check(query, rows, {.limits = {.threads = 2}, .seed = random(), .cache_factor = 1});
      BOOST_REQUIRE(spilling.fetches <= spilling.segments);
      const QueryCounts tight =
          twins.check(query, rows, {.limits = {.spill_bytes = 0}, .seed = random(), .cache_factor = 1});
      reissues += tight.fetches > tight.segments;
      twins.check(query, rows,
                  {.limits = {.spill_bytes = random() % 600},
                   .strategy = round % 2 == 0 ? FetchStrategy::pull : FetchStrategy::skipper,
                   .seed = random(),
                   .cache_factor = 1.7});
    }
  }
  BOOST_TEST(reissues > 0);
}

BOOST_AUTO_TEST_CASE(stores_among_the_tables_give_the_rows_that_sqlite_does) {
  for (auto [seed, last] = seed_range(30); seed <= last; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    std::mt19937_64 random(seed);
    TwinTables twins;
    for (const char* name : {"t0", "t1", "t2", "t3"}) {
      const std::size_t rows = random() % 10 == 0 ? 0 : 1 + random() % 16;
      const bool is_store = random() % 3 != 0;
      twins.add(name, rows, 7, 2 + random() % 6, random, is_store);
    }
    for (int round = 0; round < 12; ++round) {
      const QueryMaker::Made query = QueryMaker(random).query();
      const std::vector<std::string> rows = twins.expected(query.sql);
      twins.check(query, rows, {.limits = {.threads = 2}, .seed = random()});
      twins.check(query, rows,
                  {.limits = {.spill_bytes = 0},
                   .strategy = round % 2 == 0 ? FetchStrategy::pull : FetchStrategy::skipper,
                   .seed = random(),
                   .cache_factor = 1});
    }
  }
}

BOOST_AUTO_TEST_CASE(joins_groups_and_sorts_that_outgrow_memory_spill_and_stay_right) {
  std::mt19937_64 random(7);
  TwinTables twins;
  twins.add("t0", 30'000, 20'000, 9000, random);
  twins.add("t1", 20'000, 20'000, 1500, random);
  twins.expected("CREATE INDEX by_a ON t1 (a); CREATE INDEX by_b ON t1 (b); CREATE INDEX by_c ON t0 (c)");
  const std::vector<QueryMaker::Made> queries{
      {"SELECT x.s, y.c, z.a FROM t0 x JOIN t1 y ON x.a = y.a JOIN t0 z ON z.c = y.b"},
      {"SELECT x.a, y.s FROM t0 x LEFT JOIN t1 y ON x.b = y.b AND y.c > x.c"},
      {"SELECT a, s FROM t0 WHERE NOT EXISTS (SELECT 1 FROM t1 WHERE t1.a = t0.c)"},
      {"SELECT a, s, count(*), sum(b), count(DISTINCT c) FROM t0 GROUP BY a, s"},
      {"SELECT s, a, b FROM t0 ORDER BY s DESC NULLS FIRST, a NULLS LAST, b NULLS LAST", true},
      {"SELECT b, c FROM t0 ORDER BY b NULLS LAST, c NULLS LAST LIMIT 3000 OFFSET 9000", true}};
  for (const QueryMaker::Made& query : queries) {
    const std::vector<std::string> rows = twins.expected(query.sql);
    const QueryCounts counts = twins.check(
        query, rows, {.limits = {.memory_bytes = 200'000, .threads = 2}, .seed = 1, .cache_factor = 1});
    BOOST_TEST(counts.spilled_bytes > 0);
    BOOST_TEST(counts.fetches <= counts.segments);
    twins.check(query, rows, {.limits = {.threads = 3}, .seed = 2});
  }
  const QueryMaker::Made counted{"SELECT count(*), sum(x.c) FROM t0 x JOIN t1 y ON x.b = y.b"};
  twins.check(counted, twins.expected(counted.sql),
              {.limits = {.memory_bytes = 20'000, .spill_bytes = 0}, .seed = 3, .cache_factor = 2});
}

}  // namespace
}  // namespace shoal::testing
