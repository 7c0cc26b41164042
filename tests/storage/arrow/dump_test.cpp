#include <shoal/errors.hpp>
#include "storage/dump/record_survey.hpp"
#include "storage/dump/row_batcher.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/schemas/serializer.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using DumpedRecords = std::vector<std::pair<std::string, std::string>>;

/// A line for each column: its name, its type and its values.
std::string dumped(RowPlan plan, const DumpedRecords& records) {
  RowBatcher batcher(std::move(plan));
  for (const auto& [key, value] : records) must(batcher.add(key, value));
  const ArrowBatch batch = batcher.finish();
  std::string text;
  for (std::size_t i = 0; i < batch.columns.size(); ++i) {
    const ArrowField& column = batcher.schema().children[i];
    text += fmt::format("{} {}:", column.name, column.type_name());
    for (std::size_t row = 0; row < batch.rows; ++row)
      must(ArrowJsonWriter(column, *batch.columns[i]).append_json(row, text += ' '));
    text += '\n';
  }
  return text;
}

/// The same, and then the warnings.
std::string surveyed(const DumpedRecords& records, RecordSurvey survey = RecordSurvey()) {
  for (const auto& [key, value] : records) survey.add(key, value);
  std::vector<std::string> warnings;
  std::string text = dumped(survey.finish(warnings), records);
  for (const std::string& warning : warnings) text += warning;
  return text;
}

std::string column_of(std::string_view one, std::string_view other) {
  const std::string text =
      surveyed({{"a", fmt::format(R"({{"v":{}}})", one)}, {"b", fmt::format(R"({{"v":{}}})", other)}});
  const std::size_t start = text.find("\nv ") + 3;
  return text.substr(start, text.size() - start - 1);
}

RowPlan recorded_plan() {
  return RowPlan::of(RecordColumns{
      {.format = "+s",
       .children = {{.name = "id", .format = "s"}, {.name = "day", .format = "tdD", .is_nullable = false}}},
      {"id"}});
}

BOOST_AUTO_TEST_SUITE(dumped_rows)

BOOST_AUTO_TEST_CASE(a_field_gets_a_type_that_holds_all_its_values) {
  BOOST_TEST(column_of("1", "null") == "int64: 1 null");
  BOOST_TEST(column_of("1", "18446744073709551615") == "uint64: 1 18446744073709551615");
  BOOST_TEST(column_of("-1", "18446744073709551615") == "decimal128(20, 0): -1 18446744073709551615");
  BOOST_TEST(column_of("1", "2.5e-7") == "double: 1.0 2.5e-07");
  BOOST_TEST(column_of("9007199254740993", "0.5") == "decimal128(17, 1): 9007199254740993.0 0.5");
  BOOST_TEST(column_of("1e400", "1") == R"(arrow.json<string>: "1e400" "1")");
  BOOST_TEST(column_of(R"("007")", R"("")") == R"(string: "007" "")");
  BOOST_TEST(column_of(R"("7")", "7") == R"(arrow.json<string>: "\"7\"" "7")");
  BOOST_TEST(column_of("[]", "[true]") == "list<bool>: [] [true]");
  BOOST_TEST(
      column_of(R"({"a":1})", R"({"b":[1,"x"]})") ==
      R"(struct<a: int64, b: list<arrow.json<string>>>: {"a":1,"b":null} {"a":null,"b":["1","\"x\""]})");
  BOOST_TEST(column_of("{}", "null") == R"(arrow.json<string>: "{}" null)");
  BOOST_TEST(column_of(R"({"a":1,"a":2})", "null") == R"(arrow.json<string>: "{\"a\":1,\"a\":2}" null)");
  BOOST_TEST(
      contains(column_of(std::string(200, '[') + std::string(200, ']'), "[]"), "list<arrow.json<string>>"));
}

BOOST_AUTO_TEST_CASE(what_is_not_an_object_is_kept_whole_and_names_do_not_clash) {
  BOOST_TEST(surveyed({{"a", R"({"_key":1,"_key_2":2,"_value":3})"}, {"b", R"({"x":1,"x":2})"}, {"c", ""}}) ==
             R"(_key string: "a" "b" "c"
_key_3 int64: 1 null null
_key_2 int64: 2 null null
_value_2 int64: 3 null null
_value string: null "{\"x\":1,\"x\":2}" ""
)");
  BOOST_TEST(surveyed({{"\xff", "\xfe"}}) == "_key binary: \"/w==\"\n_value binary: \"/g==\"\n");
  BOOST_TEST(surveyed({}) == "_key string:\n");
}

BOOST_AUTO_TEST_CASE(records_with_too_many_names_are_kept_whole) {
  DumpedRecords records(2001);
  for (std::size_t i = 0; i < records.size(); ++i) records[i] = {"k", fmt::format(R"({{"{}":1}})", i)};
  const std::string text = surveyed(records);
  BOOST_TEST(contains(text, R"(_value string: "{\"0\":1}")"));
  BOOST_TEST(contains(text, "more than 2000 field names"));
}

BOOST_AUTO_TEST_CASE(later_writes_change_only_the_columns_that_they_do_not_fit) {
  const std::pair<std::string, std::string> loaded{"1", R"({"id":1,"day":"2024-01-31"})"};
  BOOST_TEST(surveyed({loaded, {"2", R"({"id":2,"new":true})"}}, RecordSurvey(recorded_plan())) ==
             "id int16: 1 2\nday date32: \"2024-01-31\" null\nnew bool: null true\n");
  const std::string text =
      surveyed({loaded, {"x", R"({"id":2,"day":"soon"})"}}, RecordSurvey(recorded_plan()));
  BOOST_TEST(
      contains(text, "_key string: \"1\" \"x\"\nid int16: 1 2\nday string: \"2024-01-31\" \"soon\"\n"));
  BOOST_TEST(contains(text, R"(key "x": the column "day": "soon" does not fit the type date32)"));
}

BOOST_AUTO_TEST_CASE(a_record_that_the_plan_would_change_is_an_error) {
  for (const char* value : {"text", R"({"id":2,"day":"2024-01-31"})", R"({"id":1,"day":"2024-01-31","x":1})",
                            R"({"id":1,"day":5})"})
    BOOST_TEST(!RowBatcher(recorded_plan()).add("1", value));
}

BOOST_AUTO_TEST_CASE(a_schema_gives_the_types_and_its_versions_are_merged) {
  const auto record_of = [](std::string_view fields) {
    return must(
        make_serializer({"avro", fmt::format(R"({{"type":"record","name":"R","fields":[{}]}})", fields)}));
  };
  const auto first = record_of(R"({"name":"n","type":"int"},{"name":"next","type":["null","R"]})");
  const auto second = record_of(R"({"name":"n","type":"long"},
      {"name":"at","type":{"type":"long","logicalType":"timestamp-millis"}},
      {"name":"m","type":{"type":"map","values":["int","string"]}})");
  BOOST_TEST(
      dumped(RowPlan::of({first->type(), second->type()}, nullptr),
             {{"a", R"({"n":1,"next":{"n":2,"next":null}})"}, {"b", R"({"n":3,"at":1500,"m":{"k":4}})"}}) ==
      R"(_key string: "a" "b"
n int64: 1 3
next arrow.json<string>: "{\"n\":2,\"next\":null}" null
at timestamp[ms, tz=UTC]: null "1970-01-01T00:00:01.500Z"
m map<string, arrow.json<string>>: null {"k":"4"}
)");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
