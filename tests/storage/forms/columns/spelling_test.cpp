#include <shoal/errors.hpp>

#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "tests/storage/forms/columns/columns_build.hpp"

namespace shoal::testing {
namespace {

/// Records whose only field has each value in turn. An empty one stands for a record that lacks the field.
Pairs records_of_field(const std::vector<std::string>& values) {
  Pairs pairs;
  for (const std::string& value : values)
    pairs.emplace_back(std::to_string(pairs.size()),
                       value.empty() ? "{}" : fmt::format(R"({{"v":{}}})", value));
  return pairs;
}

std::string shown(const Column& column) {
  std::string text = column.type.name() + ":";
  for (std::size_t row = 0; row < column.size; ++row)
    text += fmt::format(" {}", column.is_null(row) ? "-" : format_value(column.type, column.at(row)));
  return text;
}

std::string typed(const std::vector<std::string>& values) {
  const Pairs pairs = records_of_field(values);
  const ColumnsBuild build(pairs);
  BOOST_TEST((build.scan_all() == model_of(pairs)));
  const RecordPage page = build.first_page();
  return shown(must(page.values(page.fields().front())));
}

std::string of_type(SqlType type, std::string_view values) {
  return fmt::format("{}: {}", type.name(), values);
}

}  // namespace

BOOST_AUTO_TEST_SUITE(spellings)

BOOST_AUTO_TEST_CASE(numbers_are_typed_however_they_are_usually_written) {
  BOOST_TEST(typed({"1", "-9223372036854775808", "9223372036854775807"}) ==
             of_type(integer_type, "1 -9223372036854775808 9223372036854775807"));
  BOOST_TEST(typed({R"("12")", R"("-3")"}) == of_type(integer_type, "12 -3"));
  BOOST_TEST(typed({"1.50", "-0.25", "3.00"}) == of_type(decimal_type(2), "1.50 -0.25 3.00"));
  BOOST_TEST(typed({"1.5", "2", "0.125"}) == of_type(decimal_type(3), "1.500 2.000 0.125"));
  BOOST_TEST(typed({"1.5", "2.0", "0.125"}) == of_type(decimal_type(3), "1.500 2.000 0.125"));
  BOOST_TEST(typed({"0.30000000000000004", "12345.0"}) == of_type(real_type, "0.30000000000000004 12345"));
  BOOST_TEST(typed({"true", "false"}) == of_type(boolean_type, "true false"));
}

BOOST_AUTO_TEST_CASE(times_are_typed_and_taken_to_utc) {
  BOOST_TEST(typed({R"("2024-02-29")", R"("0001-01-01")"}) == of_type(date_type, "2024-02-29 0001-01-01"));
  BOOST_TEST(typed({R"("2024-01-31T09:00:00.250Z")", R"("1969-12-31T23:59:59.999Z")"}) ==
             of_type(timestamp_type, "2024-01-31 09:00:00.25 1969-12-31 23:59:59.999"));
  BOOST_TEST(typed({R"("2024-01-01 01:00:00+05:30")"}) == of_type(timestamp_type, "2023-12-31 19:30:00"));
  BOOST_TEST(typed({R"("2024-01-01T23:00:00-08:00")"}) == of_type(timestamp_type, "2024-01-02 07:00:00"));
  BOOST_TEST(typed({R"("2024-01-01T00:00:00.000000001")"}) ==
             of_type(nano_timestamp_type, "2024-01-01 00:00:00.000000001"));
}

BOOST_AUTO_TEST_CASE(texts_are_kept_without_their_escapes) {
  BOOST_TEST(typed({R"("a")", R"("é\"")"}) == of_type(text_type, "a é\""));
  BOOST_TEST(typed({R"("a")", R"("\u00e9\ud83d\udc1f")"}) == of_type(text_type, "a é\U0001f41f"));
  BOOST_TEST(typed({R"("1")", R"("007")"}) == of_type(text_type, "1 007"));
  BOOST_TEST(typed({"[1, 2]", R"({"a":1})"}) == of_type(text_type, R"([1, 2] {"a":1})"));
}

BOOST_AUTO_TEST_CASE(one_odd_value_among_many_changes_the_spelling_only_if_all_then_fit) {
  for (const auto& [odd, type, exceptions] : {std::tuple("0.125", decimal_type(3), 0U),
                                              {"1e3", decimal_type(1), 1U},
                                              {"\"\"", decimal_type(1), 1U}}) {
    std::vector<std::string> values(1000, "0.5");
    values[998] = odd;
    const RecordPage page = ColumnsBuild(records_of_field(values)).first_page();
    BOOST_TEST(page.fields().front().spelling.type().name() == type.name());
    BOOST_TEST(page.fields().front().exceptions == exceptions);
  }
}

BOOST_AUTO_TEST_CASE(a_rare_round_number_shows_how_zeros_are_written) {
  std::vector<std::string> values(1000, "0.25");
  std::fill_n(values.begin(), 300, "1.5");
  values[998] = "2.0";
  BOOST_TEST(ColumnsBuild(records_of_field(values)).first_page().fields().front().exceptions == 0U);
}

BOOST_AUTO_TEST_CASE(a_page_tells_typed_values_from_exceptions_nulls_and_whole_values) {
  Pairs pairs = records_of_field({"2.5", "null", "", "-0.0", "-7.25", "3.0"});
  pairs.emplace_back("6", R"({"v":1,"v":2})");
  pairs.emplace_back("10", R"({"w":null,"v":1.0})");
  const RecordPage page = ColumnsBuild(pairs).first_page();
  BOOST_REQUIRE(page.find("v") != nullptr);
  BOOST_TEST(page.find("V") == nullptr);
  const PageField& field = *page.find("v");
  BOOST_TEST(field.nulls == 1U);
  BOOST_TEST(field.last_place == 1U);
  BOOST_TEST(shown(must(page.keys())) == of_type(text_type, "0 1 2 3 4 5 6 10"));
  BOOST_TEST(shown(must(page.whole_values()).texts) == of_type(text_type, R"({"v":1,"v":2})"));

  // A double has a negative zero, and a decimal has none.
  BOOST_TEST(shown(must(page.values(field))) == of_type(real_type, "2.5 - - -0 -7.25 3 - 1"));
  BOOST_TEST(shown(must(page.contents(field))) == of_type(text_type, "2.5 - - -0.0 -7.25 3.0 - 1.0"));
  BOOST_TEST(shown(RecordPage::bounds(field).value()) == of_type(real_type, "-7.25 3"));
  BOOST_TEST(!RecordPage::bounds(*page.find("w")));

  const RecordPage mixed = ColumnsBuild(records_of_field({"1", R"("a\/")", "2"})).first_page();
  const SparseTexts exceptions = must(mixed.exceptions(mixed.fields().front()));
  BOOST_TEST(exceptions.at(1).value() == R"("a\/")");
  BOOST_TEST(!exceptions.at(2));
}

BOOST_AUTO_TEST_CASE(the_bounds_of_a_field_are_its_least_and_greatest_typed_values) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    const RecordPage page = ColumnsBuild(RandomRecords(seed).records(100)).first_page();
    for (const PageField& field : page.fields()) {
      const Column forwarded =
          must(decode_page(must(page.encoded_values(field)), field.spelling.stored_type(), page.rows()));
      BOOST_TEST(shown(forwarded) == shown(must(page.stored_values(field))));

      const Column column = must(page.values(field));
      std::vector<SqlValue> values;
      for (std::size_t row = 0; row < page.rows(); ++row) {
        if (!column.is_null(row)) values.push_back(column.at(row));
      }
      BOOST_TEST(values.size() == field.typed);
      const auto bounds = RecordPage::bounds(field);
      BOOST_REQUIRE(bounds.has_value() == (!values.empty() && column.type != text_type));
      if (!bounds) continue;
      std::ranges::sort(
          values, [&](const auto& one, const auto& other) { return order_of(column.type, one, other) < 0; });
      BOOST_TEST(order_of(column.type, values.front(), bounds->at(0)) == 0);
      BOOST_TEST(order_of(column.type, values.back(), bounds->at(1)) == 0);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_typed_value_is_what_sql_makes_of_its_text) {
  for (std::uint64_t seed = 100; seed < 130; ++seed) {
    const RecordPage page = ColumnsBuild(RandomRecords(seed).records(100)).first_page();
    for (const PageField& field : page.fields()) {
      // A cast ignores a time zone.
      if (field.spelling.zone_minutes != 0) continue;
      const Column column = must(page.values(field));
      const Column contents = must(page.contents(field));
      for (std::size_t row = 0; row < page.rows(); ++row) {
        if (column.is_null(row)) continue;
        const auto parsed = parse_value(column.type, contents.at(row).text);
        BOOST_TEST_INFO("seed " << seed << ": " << quote(contents.at(row).text));
        BOOST_REQUIRE(parsed && order_of(column.type, *parsed, column.at(row)) == 0);
      }
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
