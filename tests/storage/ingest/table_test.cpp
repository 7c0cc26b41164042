#include "storage/base/limits.hpp"
#include "storage/ingest/text/row_parser.hpp"
#include "tests/storage/ingest/reading.hpp"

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
  BOOST_TEST(refuses(read(text), {"line 1", "no column \"id\"", "`skip_rows=1`"}));
  BOOST_TEST(gives(read(text, {.key = "id", .skip_rows = 1}), clean));
  BOOST_TEST(refuses(read("Staff\nid,name\n1,a\n", {.key = "id", .skip_rows = 0}), {"`skip_rows=1`"}));
}

BOOST_AUTO_TEST_CASE(cells_stay_exactly_as_typed) {
  BOOST_TEST(gives(read("id,name\n1, 1.50 \n"), named(" 1.50 ")));
  BOOST_TEST(gives(read("id,name\n1,\"a,\"\"b\"\"\r\nc\"\n"), named(R"(a,\"b\"\r\nc)")));
  BOOST_TEST(gives(read(std::string("id,name\n1,\\\t\x1f") + '\0' + "é\n"), named(R"(\\\t\u001f\u0000é)")));
}

BOOST_AUTO_TEST_CASE(a_space_after_every_separator_belongs_to_it_unless_told_otherwise) {
  const Reading reading = read("id, name\n1, \"a, b\"\n");
  BOOST_TEST(gives(reading, named("a, b")));
  BOOST_TEST(contains(reading.notices, "`delimiter=','`"));
  BOOST_TEST(gives(read("id, name\n1, a\n", {.key = "id", .delimiter = ","}), named(" a")));
}

BOOST_AUTO_TEST_CASE(stray_quotes_are_text) {
  BOOST_TEST(gives(read("id,name\n1,5\" nail\n"), named(R"(5\" nail)")));
  BOOST_TEST(gives(read("id,name\n1,\"Big\" Joe\n"), named(R"(\"Big\" Joe)")));
}

BOOST_AUTO_TEST_CASE(a_faulty_quote_is_reported_at_the_line_where_it_opened) {
  BOOST_TEST(refuses(read("id,a,b\n1,\"x\ny\",\"open\n2,c,d\n"), {"line 3", "never closed", "`quote=none`"}));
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
  BOOST_TEST(contains(close_call.notices, "`quote=double`"));
}

BOOST_AUTO_TEST_CASE(quotes_between_tabs_never_swallow_rows) {
  const std::string rows = "a\t\"one\nb\ttwo\"\n";
  BOOST_TEST(refuses(read("id\tname\n" + rows), {"line 2", "`quote=none`"}));
  BOOST_TEST(refuses(read(long_table('\t') + rows), {"line 20002", "`quote=none`"}));
  BOOST_TEST(read("id\tname\n" + rows, {.key = "id", .quote = "none"}).count == 2U);
  BOOST_TEST(read("id\tname\n" + rows, {.key = "id", .quote = "double"}).count == 1U);
}

BOOST_AUTO_TEST_CASE(rows_that_stray_quotes_may_have_joined_are_pointed_out) {
  const std::string rows = "1,\"Night train,1990\n2,Harbour,1991\n3,Single 12\",1992\n4,Dawn,1993\n";
  const std::string text = "id,title,year\n" + rows;
  BOOST_TEST(read(text).count == 2U);
  BOOST_TEST(contains(read(text).notices, "lines 2 to 4 are read as one row"));
  BOOST_TEST(contains(read(text).notices, "`quote=none`"));
  for (const auto& [quote, count] : {std::pair{"none", 4U}, {"double", 2U}}) {
    const Reading settled = read(text, {.key = "id", .quote = quote});
    BOOST_TEST(settled.count == count);
    BOOST_TEST(settled.notices == "");
  }
  for (const std::string& other :
       {std::string("id;a\r\n1;\"x\r\n\r\n2;y\"\r\n"), long_table() + "a,\"x\nb,y\"\n",
        std::string("id,a,b\n1,\"p,q\",\"x\n2,r,y\"\n")}) {
    BOOST_TEST(contains(read(other).notices, "look like whole rows"), other.substr(0, 40));
  }
}

BOOST_AUTO_TEST_CASE(ordinary_cells_of_several_lines_get_no_notice) {
  for (const char* text : {"id,a\n1,\"12 Main St\nSpringfield, IL\"\n", "id,a,b\n1,\"one\ntwo\",3\n",
                           "id,a\n1,\"x,y\nz,w\"\n", "id\n\"a\nb\"\n"}) {
    BOOST_TEST(read(text).count == 1U, text);
    BOOST_TEST(read(text).notices == "", text);
  }
}

BOOST_AUTO_TEST_CASE(a_backslash_escapes_quotes_when_asked) {
  const ReaderOptions escaped{.key = "id", .escape = "backslash"};
  // Each cell as written, and as JSON writes its value.
  for (const auto& [cell, json] :
       {std::pair<std::string, std::string>{R"("pipe 3\" wide")", R"(pipe 3\" wide)"},
        {R"("\"a\",b\"")", R"(\"a\",b\")"},
        {R"("C:\\dir\\")", R"(C:\\dir\\)"},
        {R"("a\nb ""c""")", R"(a\\nb \"c\")"},
        {R"(3\" nail)", R"(3\" nail)"},
        {R"(\\host\dir)", R"(\\\\host\\dir)"}}) {
    BOOST_TEST(gives(read("id,name\n1," + cell + "\n", escaped), named(json)), cell);
    BOOST_TEST(gives(read("id\tname\r\n1\t" + cell, escaped), named(json)), cell);
  }
  BOOST_TEST(gives(read("id,name\n1,'it\\'s'\n", {.key = "id", .quote = "single", .escape = "backslash"}),
                   named("it's")));
  BOOST_TEST(refuses(read("id,name\n1,\"open\\\"\n", escaped), {"line 2", "never closed"}));
  BOOST_TEST(refuses(read("id\n1\n", {.key = "id", .escape = "slash"}), {"`escape`", "backslash"}));
}

BOOST_AUTO_TEST_CASE(an_escape_may_fall_at_the_end_of_any_read) {
  const std::string row = R"(1,"\\\"\\")"
                          "\n";
  RowParser parser({.has_backslash_escapes = true});
  for (std::size_t bytes = 0; bytes < row.size(); ++bytes)
    BOOST_TEST((parser.parse(row.substr(0, bytes), false) != RowParser::Outcome::row), bytes);
  BOOST_REQUIRE(parser.parse(row, false) == RowParser::Outcome::row);
  BOOST_TEST(parser.cells()[1] == R"(\"\)");
}

BOOST_AUTO_TEST_CASE(a_fault_that_an_escape_or_single_quotes_explain_names_the_flag) {
  for (const std::string cell : {R"("pipe 3\" wide")", R"("3\"")", R"("a\",b")"})
    BOOST_TEST(refuses(read("id,name\n1," + cell + "\n"), {"line 2", "`escape=backslash`"}), cell);
  BOOST_TEST(refuses(read("id,name\n1,'a,b'\n"), {"line 2", "`quote=single`"}));
  BOOST_TEST(gives(read("id,name\n1,\"C:\\dir\\\"\n"), named(R"(C:\\dir\\)")));
}

BOOST_AUTO_TEST_CASE(cells_in_single_quotes_are_pointed_out) {
  for (const char* text : {"id,name\n1,'a'\n", "id\tname\n1\t'a'\n", "id;name\r\n1;'a'\r\n"}) {
    BOOST_TEST(gives(read(text), named("'a'")));
    BOOST_TEST(contains(read(text).notices, "`quote=single`"));
    for (const std::string quote : {"single", "double", "none"}) {
      const Reading settled = read(text, {.key = "id", .quote = quote});
      BOOST_TEST(gives(settled, named(quote == "single" ? "a" : "'a'")));
      BOOST_TEST(settled.notices == "");
    }
  }
  BOOST_TEST(read("id,name\n1,'Heroes'\n2,'tis\n3,O'Hara\n4,\"'a'\"\n").notices == "");
}

BOOST_AUTO_TEST_CASE(a_ragged_row_is_an_error_unless_padding_is_asked_for) {
  BOOST_TEST(refuses(read("id,name\n2,b\n1\n"), {"line 3", "has 1 cell,", "`pad_rows`"}));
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
      refuses(read(text, {.key = "id", .columns = "id,name"}), {"`delimiter=','`", "`delimiter=';'`"}));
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
  BOOST_TEST(refuses(read("id,id\n1,2\n"), {"several columns", "`columns`"}));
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
  BOOST_TEST(refuses(read("007,Ann\n8,Bo\n"), {"line 1", "`columns`"}));
  BOOST_TEST(gives(read("007,Ann\n8,Bo\n", {.key = "id", .columns = "id, name"}), clean));
  BOOST_TEST(refuses(read("1;a;b\n", {.key = "id", .columns = "id,name"}), {"3 cells", "`columns` names 2"}));
}

BOOST_AUTO_TEST_CASE(a_key_column_matches_whatever_its_case_and_spaces) {
  BOOST_TEST(gives(read(" Номер\u00a0,b\n1,2\n", {.key = "НОМЕР "}), "1 {\"Номер\":\"1\",\"b\":\"2\"}\n"));
  BOOST_TEST(read("ID,id\n1,2\n").records.starts_with("2 "));
  BOOST_TEST(refuses(read("ID,Id\n1,2\n"), {"several columns"}));
}

BOOST_AUTO_TEST_CASE(a_wrong_or_missing_key_is_answered_with_the_columns) {
  const std::string text = "Staff\nid,name\n1,a\n";
  BOOST_TEST(refuses(read(text, {.key = "nmae"}), {"line 2", "Did you mean \"name\"?", R"("id", "name")"}));
  BOOST_TEST(refuses(read(text, {}), {"`key` is needed", R"("id", "name")"}));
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
