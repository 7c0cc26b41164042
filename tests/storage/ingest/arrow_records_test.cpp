#include "storage/ingest/arrow_records.hpp"

#include "storage/base/limits.hpp"
#include "storage/ingest/record_columns.hpp"
#include "tests/storage/ingest/arrow_rows.hpp"
#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

std::shared_ptr<RowsFromJson> named_rows(std::vector<std::string> rows, std::size_t batch_rows = 2) {
  return std::make_shared<RowsFromJson>(std::vector<ArrowField>{{"id", "l"}, {"name", "u"}}, std::move(rows),
                                        batch_rows);
}

Reading read_rows(std::shared_ptr<ArrowSource> rows, ReaderOptions options = {.key = "id"}) {
  options.batches = std::move(rows);
  return read_paths({}, std::move(options));
}

std::string columns_of(std::vector<ArrowField> columns) {
  return encode_columns({{.format = "+s", .children = std::move(columns)}, {"id"}});
}

BOOST_AUTO_TEST_SUITE(arrow_records)

BOOST_AUTO_TEST_CASE(a_row_is_an_object_with_all_its_columns) {
  const auto rows =
      named_rows({R"({"id":-9223372036854775808,"name":"a\"b"})", R"({"id":2})", R"({"id":3,"name":""})"});
  rows->file_rows = 2;
  const Reading reading = read_rows(rows, {.key = "ID"});
  BOOST_TEST(gives(reading,
                   "-9223372036854775808 {\"id\":-9223372036854775808,\"name\":\"a\\\"b\"}\n"
                   "2 {\"id\":2,\"name\":null}\n3 {\"id\":3,\"name\":\"\"}\n"));
  BOOST_TEST(reading.places == "part-0:1 part-0:2 part-1:1 ");
  BOOST_TEST(!rows->has_left_its_thread);
}

BOOST_AUTO_TEST_CASE(keys_are_those_of_the_same_rows_as_json) {
  const std::vector<ArrowField> columns = {{"big", "L"},       {"real", "g"},  {"flag", "b"},
                                           {"price", "d:9,2"}, {"day", "tdD"}, {"at", "tsu:UTC"},
                                           {"text", "u"},      {"bytes", "z"}};
  const std::string row =
      R"({"big":18446744073709551615,"real":1.5,"flag":true,"price":12.50,"day":"2024-02-29",)"
      R"("at":"2024-02-29T01:02:03Z","text":"a:b\\c","bytes":"AP8="})";
  for (const char* key : {"big", "real", "flag", "price", "day", "at", "text", "bytes", "text,at,big"}) {
    const auto rows = std::make_shared<RowsFromJson>(columns, std::vector{row});
    BOOST_TEST(gives(read_rows(rows, {.key = key}), read(row, {.key = key}).records));
  }
}

BOOST_AUTO_TEST_CASE(a_bad_key_is_refused_with_its_file_and_row) {
  const auto rows = [] {
    auto made =
        named_rows({R"({"id":1,"name":"a"})", R"({"id":2,"name":"b"})", R"({"id":3,"name":""})", "{}"});
    made->file_rows = 2;
    return made;
  };
  const Reading reading = read_rows(rows());
  BOOST_TEST(refuses(reading, {"part-1 row 2", R"(the key "id" is null)"}));
  BOOST_TEST(reading.count == 3U);
  BOOST_TEST(refuses(read_rows(rows(), {.key = "name"}), {"part-1 row 1", "is empty"}));
  BOOST_TEST(refuses(read_rows(rows(), {.key = "nam"}), {"no column", R"(Did you mean "name")"}));
  BOOST_TEST(refuses(read_rows(rows(), {}), {"`key` is needed", R"("id", "name")"}));
  const std::string long_name = R"({"name":")" + std::string(key_bytes_max + 1, 'x') + "\"}";
  BOOST_TEST(refuses(read_rows(named_rows({long_name}), {.key = "name"}), {"row 1", "64 KiB"},
                     ErrorCode::too_large));
  const ArrowField list{.name = "id", .format = "+l", .children = {{"item", "l"}}};
  BOOST_TEST(refuses(read_rows(std::make_shared<RowsFromJson>(std::vector{list}, std::vector<std::string>())),
                     {"list<int64>", "another `key`"}));
}

BOOST_AUTO_TEST_CASE(flags_for_text_are_refused) {
  BOOST_TEST(
      refuses(read_rows(named_rows({}), {.key = "id", .delimiter = ";"}), {"`delimiter` is for text"}));
  BOOST_TEST(refuses(read_rows(named_rows({}), {.key = "id", .skip_rows = 1}), {"`skip_rows`"}));
  BOOST_TEST(refuses(read_rows(named_rows({}), {.key = "id", .format = "csv"}), {"`format`"}));
}

BOOST_AUTO_TEST_CASE(reading_ahead_keeps_the_order_and_goes_only_so_far) {
  constexpr std::size_t count = 600;
  std::vector<std::string> texts(count);
  for (std::size_t row = 0; row < count; ++row)
    texts[row] = fmt::format(R"({{"id":{},"name":"{}"}})", row, std::string(100'000, 'x'));
  const auto rows = named_rows(texts, 10);
  rows->last_word = invalid("the file is cut short");
  const auto records = must(open_arrow_records(rows, {"id"}, BatchReading::ahead));
  Record record;
  for (std::size_t row = 0; row < count; ++row) {
    BOOST_REQUIRE(must(records->next(record)));
    BOOST_REQUIRE(record.key == std::to_string(row) && record.value == texts[row]);
    BOOST_REQUIRE(records->describe(record.origin).line == row + 1);
    if (row == 0) {
      BOOST_TEST(must(decode_columns(records->columns()))->key.front() == "id");
      while (rows->rows_read() < count / 3) std::this_thread::yield();
    }
    BOOST_REQUIRE(rows->rows_read() < row + count / 2);
  }
  BOOST_TEST(rows->has_left_its_thread.load());
  for (int time = 0; time < 2; ++time)
    BOOST_TEST(contains(must_fail(records->next(record)).message, "cut short"));
}

BOOST_AUTO_TEST_CASE(columns_are_merged_and_checked) {
  const std::string narrow = columns_of({{"id", "i"}});
  const std::string wide = columns_of({{"id", "l"}, {"name", "u"}});
  BOOST_TEST(must(merge_columns(narrow, wide)) == wide);
  BOOST_TEST(must(merge_columns("", wide)).empty());
  BOOST_TEST(contains(must_fail(merge_columns(wide, columns_of({{"id", "tdD"}}))).message, "id"));
  BOOST_CHECK(must_fail(decode_columns(wide.substr(1))).code == ErrorCode::damaged);

  const auto key_of = [](const Result<std::string>& merged) {
    return must(decode_columns(must(merged)))->key;
  };
  BOOST_TEST(key_of(merge_columns(narrow, columns_of({{"id", "g"}}))).empty());
  BOOST_TEST(key_of(merge_untyped(wide, {"name"})).empty());
  BOOST_TEST(key_of(merge_untyped(wide, {"ID"})).size() == 1U);

  ColumnsCheck check(wide);
  must(check.add(R"({"id":1})"));
  BOOST_TEST(contains(must_fail(check.add(R"({"id":"1"})")).message, "id"));
}

BOOST_AUTO_TEST_CASE(a_parquet_file_that_cannot_be_read_says_why) {
  const std::string start("PAR1\x15\x04\x15\x10\x15\x14", 10);
  BOOST_TEST(
      refuses(read(gzip(start), {.key = "id"}, "a.parquet.gz"), {"a.parquet.gz", "Parquet", "Unpack it"}));
  BOOST_TEST(refuses(read(start, {.key = "id", .format = "csv"}), {"is Parquet", "Leave out `format`"}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
