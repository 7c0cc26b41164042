#include "storage/forms/columns/arrow_columns.hpp"

#include <fmt/core.h>

#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/exact_conversion.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

using JsonValues = std::vector<std::string>;

ArrowArrayPointer array_of_json(const ArrowField& field, const JsonValues& values) {
  ArrowJsonBuilder builder(field);
  for (const std::string& value : values) must(builder.add_json(value));
  return builder.finish();
}

JsonValues json_of_array(const ArrowField& field, const ArrowArrayPointer& array) {
  const ArrowJsonWriter writer(field, *array);
  JsonValues values(array->length);
  for (std::size_t row = 0; row < values.size(); ++row) must(writer.append_json(row, values[row]));
  return values;
}

struct ArrowSample {
  ArrowField field;
  std::string sql_type;
  JsonValues values;
};

std::vector<ArrowSample> arrow_samples() {
  const JsonValues texts{R"("")", R"("é\n")", R"("longer than twelve bytes")"};
  const JsonValues reals{"-0.0", "0.5", "65504.0", R"("NaN")", R"("Infinity")", R"("-Infinity")"};
  const ArrowField item{"item", "l"};
  return {
      {{"c", "n"}, "text", {}},
      {{"c", "b"}, "boolean", {"true", "false"}},
      {{"c", "c"}, "bigint", {"-128", "127"}},
      {{"c", "C"}, "bigint", {"0", "255"}},
      {{"c", "s"}, "bigint", {"-32768", "32767"}},
      {{"c", "S"}, "bigint", {"65535"}},
      {{"c", "i"}, "bigint", {"-2147483648", "7"}},
      {{"c", "I"}, "bigint", {"4294967295"}},
      {{"c", "l"}, "bigint", {"-9223372036854775808", "9223372036854775807"}},
      {{"c", "L"}, "decimal(38,0)", {"0", "18446744073709551615"}},
      {{"c", "e"}, "double precision", reals},
      {{"c", "f"}, "double precision", {"0.1", "1e-45", R"("NaN")"}},
      {{"c", "g"}, "double precision", reals},
      {{"c", "d:9,2,32"}, "decimal(38,2)", {"-9999999.99", "0.10"}},
      {{"c", "d:18,0,64"}, "decimal(38,0)", {"-999999999999999999"}},
      {{"c", "d:38,30"}, "decimal(38,30)", {"-99999999.999999999999999999999999999999", "1"}},
      {{"c", "d:20,2,256"}, "decimal(38,2)", {"-1.25", "1.25"}},
      {{"c", "d:38,35"}, "text", {"1.5"}},
      {{"c", "d:5,-2"}, "text", {"1200"}},
      {{"c", "d:76,3,256"}, "text", {"-1e70", "0.001"}},
      {{"c", "tdD"}, "date", {R"("0001-01-01")", R"("9999-12-31")"}},
      {{"c", "tdm"}, "date", {R"("1969-12-31")"}},
      {{"c", "tss:"}, "timestamp", {R"("0001-01-01T00:00:00")", R"("9999-12-31T23:59:59")"}},
      {{"c", "tsm:Asia/Tokyo"}, "timestamp", {R"("1969-12-31T23:59:59.999Z")"}},
      {{"c", "tsu:UTC"}, "timestamp", {R"("9999-12-31T23:59:59.999999Z")"}},
      {{"c", "tsn:"},
       "timestamp(9)",
       {R"("1677-09-21T00:12:43.145224192")", R"("2262-04-11T23:47:16.854775807")"}},
      {{"c", "tts"}, "text", {R"("23:59:59")"}},
      {{"c", "ttn"}, "text", {R"("00:00:00.000000001")"}},
      {{"c", "tDs"}, "decimal(38,0)", {"-9223372036854775808"}},
      {{"c", "tDn"}, "decimal(38,9)", {"1.000000001"}},
      {{"c", "u"}, "text", texts},
      {{"c", "U"}, "text", texts},
      {{"c", "vu"}, "text", texts},
      {{"c", "z"}, "text", {R"("")", R"("AP8=")"}},
      {{"c", "w:2"}, "text", {R"("AP8=")"}},
      {{"c", "+l", true, {item}}, "text", {"[]", "[1,null]"}},
      {{"c", "+s", true, {item}}, "text", {R"({"item":null})", R"({"item":3})"}},
  };
}

/// Tables made of Arrow columns, whose values are given as JSON.
struct ArrowTables : TestTables {
  void add_arrow(const std::string& name, const std::vector<std::pair<ArrowField, JsonValues>>& columns) {
    ArrowField schema{.format = "+s"};
    ArrowBatch batch{columns.front().second.size()};
    for (const auto& [field, values] : columns) {
      schema.children.push_back(field);
      batch.columns.push_back(array_of_json(field, values));
    }
    TableIntake intake({.segment_rows = 2});
    must(intake.begin_batches(schema));
    must(intake.add_batch(batch));
    add(name, intake);
  }

  /// With ! for one that is not nullable, and - for a column that is computed.
  std::string arrow_types(const std::string& sql) const {
    std::vector<std::string> names;
    for (const std::string& encoded : must(run(sql)).arrow_fields) {
      const ArrowField field = encoded.empty() ? ArrowField{.format = "-"} : must(decode_field(encoded));
      names.push_back(field.format + (field.is_nullable ? "" : "!"));
    }
    return join(names, " ");
  }
};

std::string converted(SqlType from, std::string_view text, SqlType to) {
  const auto column = convert_exactly(Column::repeat(from, parse_value(from, text).value(), 1), to);
  return column ? format_value(to, column->at(0)) : "refused";
}

BOOST_FIXTURE_TEST_SUITE(arrow_columns, ArrowTables)

BOOST_AUTO_TEST_CASE(every_type_comes_back_from_a_page_as_it_was) {
  std::mt19937_64 random(17);
  for (ArrowSample sample : arrow_samples()) {
    for (const char* index_format : {"", "c", "L"}) {
      ArrowField& field = sample.field;
      if (*index_format != 0 && (sample.values.empty() || is_nested(field))) continue;
      field.index_format = index_format;
      for (const bool has_nulls : {false, true}) {
        BOOST_TEST_CONTEXT(field.type_name() << " " << has_nulls) {
          JsonValues values(60, "null");
          for (std::string& value : values) {
            if (!sample.values.empty() && (!has_nulls || random() % 3 != 0))
              value = sample.values[random() % sample.values.size()];
          }
          const auto array = slice_array(array_of_json(field, values), 3, 57);
          const TableColumn column = must(column_for(field));
          BOOST_TEST(column.type.name() == sample.sql_type);
          const std::size_t first = random() % 10;
          std::string page;
          encode_page(must(import_column(field, array, first, 45, column.type)), PageCompression::zstd, page);
          const auto back =
              must(export_column(must(decode_page(page, column.type, 45)), must(field_for(column))));
          BOOST_TEST(json_of_array(field, back) == json_of_array(field, slice_array(array, first, 45)),
                     boost::test_tools::per_element());
        }
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(the_slot_of_a_null_is_cleared_and_never_judged) {
  const auto array = make_array({.length = 2,
                                 .null_count = -1,
                                 .buffers = {arrow_buffer(std::vector<std::uint8_t>{1}),
                                             arrow_buffer(std::vector<std::int64_t>{5, INT64_MAX})}});
  const Column column = must(import_column({"at", "tss:"}, array, 0, 2, timestamp_type));
  BOOST_TEST(column.values<std::int64_t>()[0] == 5'000'000);
  BOOST_TEST(column.values<std::int64_t>()[1] == 0);
  BOOST_TEST(column.is_null(1));
}

BOOST_AUTO_TEST_CASE(numbers_and_texts_are_not_copied_and_outlive_their_array) {
  auto numbers = array_of_json({"n", "l"}, {"1", "2"});
  BOOST_TEST(must(import_column({"n", "l"}, numbers, 0, 2, integer_type)).slots.get() == numbers->buffers[1]);
  const ArrowField field{.name = "t", .format = "u", .index_format = "i"};
  auto texts = array_of_json(field, {R"("tea")", R"("tea")"});
  const Column column = must(import_column(field, texts, 0, 2, text_type));
  BOOST_TEST(static_cast<const void*>(column.at(1).text.data()) == texts->dictionary->buffers[2]);
  texts = nullptr;
  BOOST_TEST(column.at(1).text == "tea");
}

BOOST_AUTO_TEST_CASE(a_value_out_of_range_is_refused_by_name) {
  for (const auto& [format, count] : {std::pair<const char*, std::int64_t>{"tss:", 253'402'300'800},
                                      {"tsm:", INT64_MIN},
                                      {"tsu:UTC", INT64_MAX},
                                      {"tdm", 1},
                                      {"tdD", 2'932'897}}) {
    const ArrowField field{"when", format};
    const auto array = make_array({.length = 1, .buffers = {nullptr, arrow_buffer(std::vector{count})}});
    BOOST_TEST(contains(must_fail(import_column(field, array, 0, 1, sql_type_of(field))).message,
                        "column \"when\""));
  }
  const auto refusal = [](SqlType type, const SqlValue& value, const char* format) {
    return must_fail(export_column(Column::repeat(type, value, 1), {"x", format})).message;
  };
  BOOST_TEST(refusal(integer_type, {128}, "c") == "column \"x\": the type int8 cannot hold \"128\" exactly");
  BOOST_TEST(contains(refusal(integer_type, {-1}, "L"), "cannot hold"));
  BOOST_TEST(contains(refusal(decimal_type(2), {1000}, "d:3,2"), "cannot hold"));
  BOOST_TEST(contains(refusal(real_type, {.real = 0.1}, "f"), "cannot hold"));
  BOOST_TEST(contains(refusal(timestamp_type, {1}, "tsm:"), "cannot hold"));
  BOOST_TEST(contains(refusal(text_type, {.text = "\xff"}, "u"), "not UTF-8"));
}

BOOST_AUTO_TEST_CASE(a_conversion_never_changes_a_value) {
  BOOST_TEST(converted(decimal_type(2), "3.00", integer_type) == "3");
  BOOST_TEST(converted(decimal_type(2), "3.50", integer_type) == "refused");
  BOOST_TEST(converted(decimal_type(17), "0.07103605819788694", real_type) == "0.07103605819788694");
  BOOST_TEST(converted(integer_type, "9007199254740993", real_type) == "refused");
  BOOST_TEST(converted(real_type, "0.1", decimal_type(2)) == "0.10");
  BOOST_TEST(converted(real_type, "0.125", decimal_type(2)) == "refused");
  BOOST_TEST(converted(real_type, "1e23", decimal_type(0)) == "refused");
  BOOST_TEST(converted(real_type, "1e300", integer_type) == "refused");
  BOOST_TEST(converted(real_type, "NaN", integer_type) == "refused");
  BOOST_TEST(converted(text_type, "1.5", decimal_type(2)) == "1.50");
  BOOST_TEST(converted(text_type, "007", integer_type) == "refused");
  BOOST_TEST(converted(text_type, "2024-01-01T02:00:00+02:00", timestamp_type) == "2024-01-01 00:00:00");
  BOOST_TEST(converted(nano_timestamp_type, "2024-01-01 00:00:00.000000001", timestamp_type) == "refused");
  BOOST_TEST(converted(timestamp_type, "2024-01-01 00:00:00", date_type) == "2024-01-01");
  BOOST_TEST(converted(boolean_type, "true", integer_type) == "refused");
}

BOOST_AUTO_TEST_CASE(nanoseconds_keep_every_digit) {
  add_arrow("t", {{{"at", "tsn:UTC"},
                   {R"("2024-01-31T12:00:00.000000002Z")", R"("2024-01-31T12:00:00.000000001Z")", "null",
                    R"("1969-12-31T23:59:59.999999999Z")", R"("2024-01-31T12:00:00.000000001Z")",
                    R"("2024-01-31T12:00:00Z")"}}});
  add("u", "at\n2024-01-31 12:00:00\n9999-12-31 00:00:00\n");
  BOOST_TEST(answer("SELECT at, count(*) FROM t GROUP BY 1 ORDER BY 1") ==
             "1969-12-31 23:59:59.999999999|1; 2024-01-31 12:00:00|1; 2024-01-31 12:00:00.000000001|2; "
             "2024-01-31 12:00:00.000000002|1; NULL|1");
  BOOST_TEST(answer("SELECT min(at), max(at) FROM t") ==
             "1969-12-31 23:59:59.999999999|2024-01-31 12:00:00.000000002");
  for (const auto& [condition, count] :
       {std::pair("at = '2024-01-31 12:00:00.000000001'", "2"),
        {"at > timestamp '2024-01-31 12:00:00.000000001'", "1"},
        {"at > timestamp '2024-01-31 12:00:00'", "3"},
        {"at < date '9999-12-31'", "5"},
        {"at::date = '1969-12-31'", "1"},
        {"at::timestamp(6) = '2024-01-31 12:00:00'", "4"},
        {"at IN ('2024-01-31 12:00:00.000000002', timestamp '2024-01-31 12:00')", "2"},
        {"at IN (SELECT at FROM u)", "1"}}) {
    BOOST_TEST(answer(fmt::format("SELECT count(*) FROM t WHERE {}", condition)) == count, condition);
  }
  BOOST_TEST(answer("SELECT count(*) FROM u WHERE at < '2024-01-31 12:00:00.000000001'") == "1");
  BOOST_TEST(answer("SELECT at + interval '1 month', extract(second FROM at), extract(epoch FROM at), "
                    "extract(year FROM at), "
                    "date_trunc('second', at), at::timestamp::text FROM t WHERE at < '1970-01-01'") ==
             "1970-01-31 23:59:59.999999999|59.999999999|-0.000000001|1969|1969-12-31 23:59:59|1969-12-31 "
             "23:59:59.999999999");
  BOOST_TEST(must(run("SELECT * FROM t WHERE at > '2024-01-31 12:00:00.000000001'")).counts.fetches == 1U);
  add("v", "at\n2024-01-31T12:00:00.123456789\n", 10, "at timestamp(9)");
  BOOST_TEST(answer("SELECT * FROM v") == "2024-01-31 12:00:00.123456789");
}

BOOST_AUTO_TEST_CASE(a_column_that_is_passed_on_keeps_its_type) {
  add_arrow("a", {{{"id", "s", false}, {"1", "2"}}, {{"score", "f"}, {"0.5", "null"}}});
  add_arrow("b", {{{"id", "i", false}, {"2", "3"}}});
  BOOST_TEST(arrow_types("SELECT *, id AS again, id + 1, 7 FROM a ORDER BY score LIMIT 1") == "s! f s! - -");
  BOOST_TEST(arrow_types("SELECT a.id, b.id FROM a JOIN b ON a.id = b.id") == "s! i!");
  BOOST_TEST(arrow_types("SELECT a.id, b.id FROM a LEFT JOIN b ON a.id = b.id") == "s! i");
  BOOST_TEST(arrow_types("SELECT a.id, b.id FROM a RIGHT JOIN b ON a.id = b.id") == "s i!");
  BOOST_TEST(arrow_types("SELECT id, a.id FROM a FULL JOIN b USING (id)") == "i s");
  BOOST_TEST(arrow_types("WITH w AS (SELECT id k FROM a) SELECT DISTINCT k FROM (SELECT * FROM w) x") ==
             "s!");
  BOOST_TEST(arrow_types("SELECT id, min(id), count(*), sum(id) FROM a GROUP BY 1") == "s! s - -");
  BOOST_TEST(
      arrow_types("SELECT (SELECT b.id FROM b WHERE b.id = a.id), CASE WHEN id > 1 THEN id END FROM a") ==
      "i s");
  BOOST_TEST(arrow_types("SELECT id FROM a UNION SELECT id FROM b") == "i!");
  BOOST_TEST(arrow_types("SELECT id, id FROM a UNION ALL SELECT 100000, NULL") == "- s");
  BOOST_TEST(arrow_types("SELECT * FROM (SELECT id::bigint, id AS own, score::float8 FROM a) x") == "- s! -");
  BOOST_TEST(arrow_types("SELECT coalesce(score, 0.1) FROM a") == "-");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
