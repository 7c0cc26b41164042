#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "storage/base/text.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/sql/expr/characters.hpp"
#include "storage/sql/expr/row_keys.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

/// `id` rises. `few` and `word` have many ties, and `gappy` and `word` have NULLs. `pad` cannot be
/// compressed.
std::string mixed_csv(std::size_t rows, std::mt19937_64& random) {
  std::string csv = "id,few,gappy,price,ratio,word,pad\n";
  const auto or_null = [&](const std::string& cell) { return random() % 50 == 0 ? "" : cell; };
  for (std::size_t row = 0; row < rows; ++row) {
    csv += fmt::format("{},{},{},{}.{:02},{},{},x", row, random() % 5,
                       or_null(std::to_string(random() % 9000)), static_cast<int>(random() % 2000) - 1000,
                       random() % 100, random() % 3000 == 0 ? "NaN" : std::to_string(random() % 700),
                       or_null(fmt::format("w{}", random() % 40)));
    for (int word = 0; word < 8; ++word) csv += fmt::format("{:x}", random());
    csv += '\n';
  }
  return csv;
}

const std::string mixed_columns =
    "id bigint, few bigint, gappy bigint, price numeric(9,2), ratio double precision, word text, pad text";

BOOST_AUTO_TEST_SUITE(skipping)

BOOST_AUTO_TEST_CASE(a_value_that_only_filtered_rows_have_raises_no_error) {
  std::string csv = "ok,pattern\n";
  for (int row = 0; row < 200; ++row) csv += row % 10 == 0 ? "0,C:\\\n" : "1,a%\n";
  TestTables tables;
  tables.add("t", csv, 9000, "ok bigint, pattern text");
  BOOST_TEST(must(tables.run("SELECT ok FROM t WHERE ok = 1 AND 'abc' LIKE pattern")).rows.size() == 180U);
  must_fail(tables.run("SELECT ok FROM t WHERE ok = 0 AND 'C:x' LIKE pattern"));
}

BOOST_AUTO_TEST_CASE(the_first_rows_are_those_of_a_whole_sort) {
  std::mt19937_64 random(1);
  const std::string csv = mixed_csv(20'000, random);
  TestTables tables;
  tables.add("cold", csv, 9000, mixed_columns);
  tables.is_warm = true;
  tables.add("warm", csv, 500, mixed_columns);
  const auto one_of = [&](const std::vector<std::string>& choices) {
    return choices[random() % choices.size()];
  };
  for (int round = 0; round < 40; ++round) {
    std::string order;
    for (std::size_t keys = random() % 3; keys > 0; --keys) {
      order += one_of({"few", "gappy", "price", "ratio", "word", "price * few"}) + one_of({"", " DESC"}) +
               one_of({"", " NULLS FIRST", " NULLS LAST"}) + ", ";
    }
    const std::string rest =
        fmt::format("{} ORDER BY {}id{}", one_of({"", "WHERE few <> 2", "WHERE gappy < 9"}), order,
                    one_of({"", " DESC"}));
    const std::vector<std::string> all = must(tables.run("SELECT id, left(pad, 9) FROM cold " + rest)).rows;
    const std::size_t limit = random() % (round % 4 == 0 ? 5000 : 30);
    const std::size_t offset = std::min<std::size_t>(all.size(), random() % 2 * (random() % 9));
    const std::vector<std::string> expected(&all[0] + offset, &all[0] + std::min(all.size(), offset + limit));
    for (const char* table : {"cold", "warm"}) {
      const std::string sql =
          fmt::format("SELECT id, left(pad, 9) FROM {} {} LIMIT {} OFFSET {}", table, rest, limit, offset);
      const QueryLimits limits{.memory_bytes = round % 3 == 0 ? 100'000U : 100'000'000U,
                               .threads = 1U + round % 2};
      BOOST_TEST_INFO_SCOPE(sql);
      BOOST_REQUIRE(must(tables.run(sql, {.limits = limits, .seed = random()})).rows == expected);
    }
  }

  // A cold device is asked once for everything. A warm one is asked only for what may hold the first rows.
  const auto fetches = [&](const std::string& sql) { return must(tables.run(sql)).counts.fetches; };
  BOOST_TEST(must(tables.run("SELECT * FROM cold ORDER BY id DESC LIMIT 2")).counts.requests == 3U);
  BOOST_TEST(fetches("SELECT id FROM warm ORDER BY id DESC LIMIT 2") <= 2U);
  BOOST_TEST(fetches("SELECT * FROM warm ORDER BY -id LIMIT 2") == 41U);
  BOOST_TEST(must(tables.run("SELECT * FROM warm ORDER BY -id LIMIT 2", {.limits = {.cache_bytes = 0}}))
                 .rows.size() == 2U);
}

BOOST_AUTO_TEST_CASE(filters_on_stored_values_agree_with_those_on_decoded_ones) {
  std::mt19937_64 random(2);
  TestTables tables;
  tables.add("t", mixed_csv(3001, random), 1003, mixed_columns);
  const std::vector<std::string> operators{"<", "<=", "=", "<>", ">=", ">"};
  const std::vector<std::pair<std::string, std::string>> comparisons{{"few", "2"},
                                                                     {"few", "-1"},
                                                                     {"few", "9223372036854775807"},
                                                                     {"id", "1500"},
                                                                     {"gappy", "40"},
                                                                     {"price", "-3.5"},
                                                                     {"price", "700"},
                                                                     {"price", "-100000000000000000000.5"},
                                                                     {"word", "'w17'"}};
  for (int round = 0; round < 300; ++round) {
    std::vector<std::string> conditions;
    for (std::size_t count = 1 + random() % 3; count > 0; --count) {
      auto [left, right] = comparisons[random() % comparisons.size()];
      if (random() % 2 == 0) std::swap(left, right);
      conditions.push_back(fmt::format("{} {} {}", left, operators[random() % operators.size()], right));
    }
    const std::string condition = join(conditions, " AND ");
    BOOST_TEST_INFO_SCOPE(condition);
    BOOST_REQUIRE_EQUAL(
        tables.answer("SELECT count(*), sum(id) FROM t WHERE " + condition),
        tables.answer(
            fmt::format("SELECT count(*) FILTER (WHERE {0}), sum(id) FILTER (WHERE {0}) FROM t", condition)));
  }
}

BOOST_AUTO_TEST_CASE(a_dictionary_entry_of_rows_that_were_filtered_out_raises_no_error) {
  std::string csv = "kind,cell\n";
  for (int row = 0; row < 100; ++row) csv += row % 2 == 0 ? "1,7\n" : "2,seven\n";
  TestTables tables;
  tables.add("t", csv, 1000, "kind bigint, cell text");
  BOOST_TEST(tables.answer("SELECT count(*) FROM t WHERE kind = 1 AND cell::bigint = 7") == "50");
  must_fail(tables.run("SELECT count(*) FROM t WHERE cell::bigint = 7"));
}

BOOST_AUTO_TEST_CASE(a_join_holds_only_rows_that_may_find_a_partner_whatever_the_order_of_arrival) {
  // Keys that are far apart are hashed, and close ones have a bit each.
  for (const std::int64_t spread : {std::int64_t{1}, std::int64_t{1} << 49}) {
    std::string small = "k,tag\n";
    std::string middle = "k,m\n";
    std::string large = "m,v\n";
    for (std::int64_t row = 0; row < 100; ++row) small += fmt::format("{},{}\n", (row - 50) * spread, row);
    for (std::int64_t row = 0; row < 10'000; ++row)
      middle += fmt::format("{},{}\n", (row % 100 - 50) * spread, row);
    for (std::int64_t row = 0; row < 40'000; ++row) large += fmt::format("{},{}\n", row / 4, row % 4);
    TestTables tables;
    tables.add("small", small);
    tables.add("middle", middle);
    tables.add("large", large, 4000);
    std::uint64_t stored_bytes = 0;
    for (const auto& [name, bytes] : tables.objects) stored_bytes += bytes.size();
    for (std::uint64_t seed = 0; seed < 5; ++seed) {
      const QueryOutcome outcome =
          must(tables.run("SELECT count(*), sum(v) FROM small JOIN middle USING (k) JOIN large USING (m) "
                          "WHERE tag IN (0, 99)",
                          {.limits = {.threads = 2}, .seed = seed}));
      BOOST_TEST(outcome.rows.at(0) == "800|1200");
      BOOST_TEST(outcome.counts.fetches == outcome.counts.segments);
      // All of `middle` would take 160 kB.
      BOOST_TEST(outcome.counts.peak_cache_bytes < stored_bytes + 30'000);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_repeat_has_the_keys_of_its_first) {
  std::mt19937_64 random(3);
  constexpr std::size_t rows = 3000;
  std::vector<Column> keys{Column::allocate(integer_type, rows), Column::allocate(decimal_type(2), rows)};
  for (std::size_t row = 0; row < rows; ++row) {
    keys[0].values<std::int64_t>()[row] = static_cast<std::int64_t>(random() % 3);
    keys[0].ensure_nulls()[row] = keys[0].values<std::int64_t>()[row] == 0 && random() % 2 == 0;
    // 256 and 2⁶⁴ have the same hash.
    keys[1].values<Int128>()[row] = random() % 100 == 0 ? Int128{1} << 64 : 256;
  }
  const Repeats repeats = find_repeats(keys, rows);
  BOOST_TEST(repeats.firsts.size() < rows / 2);
  for (std::size_t row = 0; row < rows; ++row) {
    for (const Column& key : keys)
      BOOST_REQUIRE(same_value(key, row, key, repeats.firsts.at(repeats.places[row])));
  }
}

BOOST_AUTO_TEST_CASE(packed_numbers_of_every_width_are_read_and_selected_as_they_were_written) {
  std::mt19937_64 random(4);
  for (unsigned bits = 0; bits < 63; ++bits) {
    const std::size_t rows = 1 + random() % 700;
    const Column column = Column::allocate(integer_type, rows);
    const std::span written(column.values<std::int64_t>(), rows);
    for (std::int64_t& number : written) number = static_cast<std::int64_t>(random() % (1ULL << bits)) - 5;
    std::string page;
    encode_page(column, PageCompression::none, page);
    const PageValues values = must(PageValues::open(page, integer_type, rows));
    RowNumbers all(rows);
    std::iota(all.begin(), all.end(), 0);
    RowNumbers some = all;
    std::erase_if(some, [&](std::uint32_t) { return random() % 2 == 0; });
    for (const PickedRows& picked : {PickedRows(), PickedRows(some)}) {
      const RowNumbers listed = picked.value_or(all);
      const Column read = must(values.read(picked));
      for (std::size_t index = 0; index < listed.size(); ++index)
        BOOST_REQUIRE(read.values<std::int64_t>()[index] == written[listed[index]]);
      const std::int64_t pivot = written[random() % rows];
      const std::vector<std::pair<std::int64_t, std::int64_t>> ranges{
          {pivot, pivot}, {INT64_MIN, pivot}, {pivot, INT64_MAX}, {INT64_MIN, -6}, {INT64_MAX, INT64_MAX}};
      for (const auto& range : ranges) {
        RowNumbers expected = listed;
        std::erase_if(expected, [&](std::uint32_t row) {
          return written[row] < range.first || written[row] > range.second;
        });
        BOOST_REQUIRE(values.numbers()->select_between(picked, range.first, range.second) == expected);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_part_of_a_text_is_found_where_the_standard_library_finds_it) {
  std::mt19937_64 random(5);
  const auto letters = [&](std::size_t count) {
    std::string text;
    while (text.size() < count) text += "ab\xe9"[random() % 3];
    return text;
  };
  for (int round = 0; round < 5000; ++round) {
    const std::string text = letters(random() % 70);
    const std::string part = letters(random() % 6);
    const std::size_t from = random() % 30;
    BOOST_REQUIRE_EQUAL(find_text(text, part, from), text.find(part, from));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
