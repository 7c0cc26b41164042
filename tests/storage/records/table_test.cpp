#include "storage/base/limits.hpp"
#include "tests/storage/records/reading.hpp"

namespace shoal::testing {
namespace {

constexpr std::string_view clean =
    "007 {\"id\":\"007\",\"name\":\"Ann\"}\n8 {\"id\":\"8\",\"name\":\"Bo\"}\n";

/// The record of the row with id 1, given its name as JSON writes it.
std::string named(std::string_view json) {
  return R"(1 {"id":"1","name":")" + std::string(json) + "\"}\n";
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_table_reads_the_same_however_it_was_saved) {
  for (const char* text : {
           "id,name\n007,Ann\n8,Bo\n",
           "id,name\r\n007,Ann\r8,Bo",
           "id,name\r\r\n007,Ann\r\r\n8,Bo\r\r\n\x1a",
           "id;name\n007;Ann\n8;Bo\n",
           "id\tname\n007\tAnn\n8\tBo\n",
           "id|name\n007|Ann\n8|Bo\n",
           "\"id\",\"name\"\n\"007\",\"Ann\" \n\"8\",\"Bo\"\n",
           "\"id\"\t\"name\"\n007\t\"Ann\"\n8\tBo\n",
           "'id','name'\n'007','Ann'\n'8','Bo'\n",
           "\n\nid,name\n\n007,Ann\n,\n  \n,,,\n8,Bo\n\n",
           "sep=:\nid:name\n007:Ann\n8:Bo\n",
           "\"sep=;\"\r\nid;name\n007;Ann\n8;Bo\n",
           "id,name,\n007,Ann,\n8,Bo\n",
           "id,name\n007,Ann,\n8,Bo,,\n",
           " id , name \n007,Ann\n8,Bo\n",
       }) {
    const Reading reading = read(text);
    BOOST_TEST(gives(reading, clean), text);
    BOOST_TEST(reading.notices == "");
  }
}

BOOST_AUTO_TEST_CASE(a_title_is_passed_over_with_a_notice) {
  for (const std::string title : {"Staff\n", "Staff,\n,\n", "Staff, by id; final\n\n",
                                  "# by: me, today\n# v2\n", "ID\n", "\"Staff\" list\n", "\"Staff\n"}) {
    const Reading reading = read(title + "id,name\n007,Ann\n8,Bo\n");
    BOOST_TEST(gives(reading, clean), title);
    BOOST_TEST(contains(reading.notices, "as a title"));
  }
}

BOOST_AUTO_TEST_CASE(rows_that_could_be_records_are_never_taken_for_a_title) {
  const std::string text = "Staff,2024\nid,name\n007,Ann\n8,Bo\n";
  BOOST_TEST(refuses(read(text), {"line 1", "no column \"id\"", "--skip-rows 1"}));
  BOOST_TEST(gives(read(text, {.key = "id", .skip_rows = 1}), clean));
  BOOST_TEST(refuses(read("Staff\nid,name\n1,a\n", {.key = "id", .skip_rows = 0}), {"--skip-rows 1"}));
}

BOOST_AUTO_TEST_CASE(cells_stay_exactly_as_typed) {
  BOOST_TEST(gives(read("id,name\n1, 1.50 \n"), named(" 1.50 ")));
  BOOST_TEST(gives(read("id,name\n1,\"a,\"\"b\"\"\r\nc\"\n"), named(R"(a,\"b\"\r\nc)")));
  BOOST_TEST(gives(read(std::string("id,name\n1,\\\t\x1f") + '\0' + "é\n"), named(R"(\\\t\u001f\u0000é)")));
}

BOOST_AUTO_TEST_CASE(a_space_after_every_separator_belongs_to_it_unless_told_otherwise) {
  const Reading reading = read("id, name\n1, \"a, b\"\n");
  BOOST_TEST(gives(reading, named("a, b")));
  BOOST_TEST(contains(reading.notices, "--delimiter ','"));
  BOOST_TEST(gives(read("id, name\n1, a\n", {.key = "id", .delimiter = ","}), named(" a")));
}

BOOST_AUTO_TEST_CASE(stray_quotes_are_text) {
  BOOST_TEST(gives(read("id,name\n1,5\" nail\n"), named(R"(5\" nail)")));
  BOOST_TEST(gives(read("id,name\n1,\"Big\" Joe\n"), named(R"(\"Big\" Joe)")));
}

BOOST_AUTO_TEST_CASE(a_faulty_quote_is_reported_at_the_line_where_it_opened) {
  BOOST_TEST(refuses(read("id,a,b\n1,\"x\ny\",\"open\n2,c,d\n"), {"line 3", "never closed", "--quote none"}));
  BOOST_TEST(refuses(read("id,name\n1,\"open\n2,\"b\"\n"), {"line 2", "after its closing quote"}));
  BOOST_TEST(refuses(read("id,name\n1,\"say \"hi\" now\"\n"), {"line 2", "double any quote"}));
  BOOST_TEST(gives(read("id,name\n1,\"open\n", {.key = "id", .quote = "none"}), named(R"(\"open)")));
}

BOOST_AUTO_TEST_CASE(quotes_between_tabs_enclose_only_if_the_file_uses_them_so) {
  BOOST_TEST(gives(read("id\tname\n1\t\"open\n"), named(R"(\"open)")));
  BOOST_TEST(gives(read("id\tname\n1\t\"a\nb\"\n"), named(R"(a\nb)")));
  BOOST_TEST(gives(read("id\tname\n1\t\"a \"\"b\"\"\"\n"), named(R"(a \"b\")")));
  const Reading close_call = read("id\tname\n1\t\"Heroes\"\n");
  BOOST_TEST(gives(close_call, named(R"(\"Heroes\")")));
  BOOST_TEST(contains(close_call.notices, "--quote double"));
}

BOOST_AUTO_TEST_CASE(quotes_between_tabs_never_swallow_rows) {
  const std::string rows = "a\t\"one\nb\ttwo\"\n";
  BOOST_TEST(refuses(read("id\tname\n" + rows), {"line 2", "--quote none"}));
  BOOST_TEST(refuses(read(long_table('\t') + rows), {"line 20002", "--quote none"}));
  BOOST_TEST(read("id\tname\n" + rows, {.key = "id", .quote = "none"}).count == 2U);
  BOOST_TEST(read("id\tname\n" + rows, {.key = "id", .quote = "double"}).count == 1U);
}

BOOST_AUTO_TEST_CASE(a_ragged_row_is_an_error_unless_padding_is_asked_for) {
  BOOST_TEST(refuses(read("id,name\n2,b\n1\n"), {"line 3", "has 1 cell,", "--pad-rows"}));
  BOOST_TEST(gives(read("id,name\n1\n", {.key = "id", .pad_rows = true}), named("")));
  BOOST_TEST(
      refuses(read("id,name\n1,a,b\n2,c,d\n", {.key = "id", .pad_rows = true}), {"line 2", "3 cells"}));
}

BOOST_AUTO_TEST_CASE(an_unquoted_comma_cannot_pass_for_a_trailing_separator) {
  BOOST_TEST(refuses(read("id,name,note\n1,Ann,\n2,Lee, Bo,\n"), {"line 3", "4 cells"}));
}

BOOST_AUTO_TEST_CASE(two_separators_that_fit_equally_are_ambiguous) {
  const std::string text = "1,5;2\n3,5;4\n";
  BOOST_TEST(
      refuses(read(text, {.key = "id", .columns = "id,name"}), {"--delimiter ','", "--delimiter ';'"}));
  BOOST_TEST(gives(read("id;name, full\n1;a, b\n"), "1 {\"id\":\"1\",\"name, full\":\"a, b\"}\n"));
}

BOOST_AUTO_TEST_CASE(any_one_character_can_separate) {
  BOOST_TEST(gives(read("id§name\n1§£,\n", {.key = "id", .delimiter = "§"}), named("£,")));
  BOOST_TEST(gives(read("id\tname\n1\ta\n", {.key = "id", .delimiter = "\\t"}), named("a")));
}

BOOST_AUTO_TEST_CASE(one_column_is_a_table_too) {
  BOOST_TEST(gives(read("id\na;b\nid\n"), "a;b {\"id\":\"a;b\"}\nid {\"id\":\"id\"}\n"));
}

BOOST_AUTO_TEST_CASE(no_cell_is_hidden_by_an_empty_or_repeated_name) {
  const Reading reading = read(",id,a,a,a_2,\n0,1,2,3,4,5\n");
  BOOST_TEST(gives(reading, R"(1 {"column_1":"0","id":"1","a":"2","a_3":"3","a_2":"4","column_6":"5"})"
                            "\n"));
  BOOST_TEST(contains(reading.notices, "column 4 is now \"a_3\""));
  BOOST_TEST(refuses(read("id,id\n1,2\n"), {"several columns", "--columns"}));
}

BOOST_AUTO_TEST_CASE(the_headers_of_joined_files_are_no_records) {
  const Reading reading = read("id,name\n007,Ann\n\xef\xbb\xbf\"id\",\"name\"\n8,Bo\n");
  BOOST_TEST(gives(reading, clean));
  BOOST_TEST(contains(reading.notices, "line 3"));
}

BOOST_AUTO_TEST_CASE(a_last_row_of_totals_is_kept_and_pointed_out) {
  const Reading reading = read("id,name\n1,5\nTotal,5\n");
  BOOST_TEST(reading.count == 2U);
  BOOST_TEST(contains(reading.notices, "seems to be a total"));
}

BOOST_AUTO_TEST_CASE(a_file_with_no_header_needs_its_columns_named) {
  BOOST_TEST(refuses(read("007,Ann\n8,Bo\n"), {"line 1", "--columns"}));
  BOOST_TEST(gives(read("007,Ann\n8,Bo\n", {.key = "id", .columns = "id, name"}), clean));
  BOOST_TEST(refuses(read("1;a;b\n", {.key = "id", .columns = "id,name"}), {"3 cells", "--columns names 2"}));
}

BOOST_AUTO_TEST_CASE(a_key_column_matches_whatever_its_case_and_spaces) {
  BOOST_TEST(gives(read(" Номер\u00a0,b\n1,2\n", {.key = "НОМЕР "}), "1 {\"Номер\":\"1\",\"b\":\"2\"}\n"));
  BOOST_TEST(read("ID,id\n1,2\n").records.starts_with("2 "));
  BOOST_TEST(refuses(read("ID,Id\n1,2\n"), {"several columns"}));
}

BOOST_AUTO_TEST_CASE(a_wrong_or_missing_key_is_answered_with_the_columns) {
  const std::string text = "Staff\nid,name\n1,a\n";
  BOOST_TEST(refuses(read(text, {.key = "nmae"}), {"line 2", "Did you mean \"name\"?", R"("id", "name")"}));
  BOOST_TEST(refuses(read(text, {}), {"--key is needed", R"("id", "name")"}));
}

BOOST_AUTO_TEST_CASE(several_key_columns_are_joined_so_that_keys_cannot_collide) {
  BOOST_TEST(read("a,b\nx:y,\\\n", {.key = "b,a"}).records.starts_with(R"(\\:x\:y {)"));
  BOOST_TEST(read("a,\"b,c\"\nx,\n", {.key = "a,\"b,c\""}).records.starts_with("x: {"));
  BOOST_TEST(read("id,b\nx:y,1\n").records.starts_with("x:y {"));
}

BOOST_AUTO_TEST_CASE(an_empty_key_is_an_error) {
  BOOST_TEST(refuses(read("id,name\n1,a\n,b\n"), {"line 3", "key \"id\" is empty"}));
  BOOST_TEST(refuses(read("a,b,c\n,,1\n", {.key = "a,b"}), {"line 2", "is empty"}));
}

BOOST_AUTO_TEST_CASE(a_row_is_placed_at_the_line_where_it_starts) {
  BOOST_TEST(read("sep=,\nTitle\nid,name\n1,\"a\r\nb\rc\"\n\n2,d\n").places == "data:4 data:8 ");
}

BOOST_AUTO_TEST_CASE(a_row_may_reach_each_limit_but_not_pass_it) {
  const std::string key(key_bytes_max, 'k');
  BOOST_TEST(read("id,name\n" + key + ",a\n").count == 1U);
  BOOST_TEST(refuses(read("id,name\nk" + key + ",a\n"), {"line 2", "64 KiB"}, ErrorCode::too_large));
  BOOST_TEST(refuses(read("id,name\n" + repeat(",", 200'000)), {"line 2", "100000"}, ErrorCode::too_large));

  const std::string cell(value_bytes_max - std::string_view(R"({"id":"1","name":""})").size(), 'x');
  BOOST_TEST(read("id,name\n1," + cell).records.size() == value_bytes_max + 3);
  BOOST_TEST(refuses(read("id,name\n1,x" + cell), {"line 2", "64 MiB"}, ErrorCode::too_large));
  BOOST_TEST(
      refuses(read("id,name\n1,\"" + cell + key), {"line 2", "quote", "64 MiB"}, ErrorCode::too_large));
}

}  // namespace shoal::testing
