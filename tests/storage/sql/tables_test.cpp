#include <fmt/core.h>

#include <cmath>

#include "storage/base/text.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/tables/in_place.hpp"
#include "storage/tables/segment_reader.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

std::string describe(const Column& column) {
  std::string text = column.type.name() + ":";
  for (std::size_t row = 0; row < column.size; ++row)
    text += " " + (column.is_null(row) ? "NULL" : format_value(column.type, column.at(row)));
  return text;
}

/// Archives a file as one segment, and describes each column that is read back.
struct Intake {
  std::vector<std::string> read(const std::string& name, const std::string& text, TypingOptions typing = {}) {
    const auto note = [&](const std::string& notice) { notices += notice; };
    TableIntake intake({.typing = std::move(typing), .notify = note});
    reader.on_notice = note;
    if (const auto taken = intake.read_files({folder.write(name, text)}, reader); !taken)
      return {taken.error().message};
    const auto columns = intake.settle_columns();
    if (columns && intake.segments() == 0) return {};
    const auto made = columns ? intake.make_segment(0) : columns.error();
    if (!made) return {made.error().message};
    const ColdTable table{*columns, {made->segment}};
    std::vector<std::string> described;
    for (ColumnId id = 0; id < columns->size(); ++id) {
      const ByteRange range = ranges_for(table, 0, {id}).at(0);
      const std::string bytes = made->bytes.substr(range.offset, range.bytes);
      described.push_back(
          describe(must(must(SegmentReader::open(table, 0, {id}, bytes)).read_page(0)).columns.at(0)));
    }
    return described;
  }

  std::string column_of(const std::vector<std::string>& cells, TypingOptions typing = {}) {
    return read("in.tsv", "n\tv\n1\t" + join(cells, "\n1\t") + "\n", std::move(typing)).back();
  }

  /// All the columns, with only this file's notices kept.
  std::string table_of(const std::string& name, const std::string& text, TypingOptions typing = {}) {
    notices.clear();
    return join(read(name, text, std::move(typing)), "; ");
  }

  std::string strings_of(const std::vector<std::string>& cells, TypingOptions typing = {}) {
    return table_of("in.jsonl", R"({"v":")" + join(cells, R"("}{"v":")") + R"("})", std::move(typing));
  }

  ReaderOptions reader;
  TempFolder folder{TempFolder::Medium::memory};
  std::string notices;
};

BOOST_FIXTURE_TEST_SUITE(tables, Intake)

BOOST_AUTO_TEST_CASE(inference_gives_a_type_only_where_nothing_is_lost) {
  BOOST_TEST(column_of({"1", "", " -20 "}) == "bigint: 1 NULL -20");
  BOOST_TEST(column_of({"1", "007"}) == "text: 1 007");
  BOOST_TEST(column_of({"1", "12345678901234567890"}) == "text: 1 12345678901234567890");
  BOOST_TEST(column_of({"+15550100", "+15550101"}) == "text: +15550100 +15550101");
  BOOST_TEST(column_of({"12E45", "10000"}) == "text: 12E45 10000");
  BOOST_TEST(column_of({"1", "n/a", "none"}) == "text: 1 n/a none");
  BOOST_TEST(column_of({"192.168.100.200", "172.217.164.110"}) == "text: 192.168.100.200 172.217.164.110");
  BOOST_TEST(column_of({"1.100.200.100", "2.500.000.000"}) == "bigint: 1100200100 2500000000");
  BOOST_TEST(column_of({"1.5", "0.125", "3"}) == "decimal(38,3): 1.500 0.125 3.000");
  BOOST_TEST(column_of({"1.5e-3", "2"}) == "double precision: 0.0015 2");
  BOOST_TEST(column_of({"TRUE", "false"}) == "boolean: true false");
  BOOST_TEST(column_of({"2024-01-31 10:00:00+02:00"}) == "text: 2024-01-31 10:00:00+02:00");
  BOOST_TEST(notices.empty());
}

BOOST_AUTO_TEST_CASE(decimal_commas_and_common_dates_are_understood) {
  BOOST_TEST(column_of({"1,5", "1.234,50"}) == "decimal(38,2): 1.50 1234.50");
  BOOST_TEST(column_of({"1,234.5", "12"}) == "decimal(38,1): 1234.5 12.0");
  BOOST_TEST(column_of({"1,234", "1,234,567"}) == "bigint: 1234 1234567");
  BOOST_TEST(column_of({"01.02.2024", "31.12.2024"}) == "date: 2024-02-01 2024-12-31");
  BOOST_TEST(column_of({"1/2/2024", "12/31/2024 1:05 PM"}) ==
             "timestamp: 2024-01-02 00:00:00 2024-12-31 13:05:00");
  BOOST_TEST(column_of({"5 Jan 2024", "March 7, 2024", "09-Feb-2024", "2024/3/1"}) ==
             "date: 2024-01-05 2024-03-07 2024-02-09 2024-03-01");
  BOOST_TEST(column_of({"2024-01-31T23:59:59.25Z"}) == "timestamp: 2024-01-31 23:59:59.25");
}

BOOST_AUTO_TEST_CASE(a_cell_with_two_readings_is_reported_and_stays_text_until_a_flag_settles_it) {
  BOOST_TEST(column_of({"01/01/2024", "01/02/2024"}) == "text: 01/01/2024 01/02/2024");
  BOOST_TEST(contains(
      notices, "in.tsv line 3) could start with the day or the month. To say which, add `date_order="));
  BOOST_TEST(column_of({"01/02/2024"}, {.date_order = DateOrder::day_first}) == "date: 2024-02-01");
  BOOST_TEST(column_of({"1,234"}) == "text: 1,234");
  BOOST_TEST(contains(notices, "`decimal=comma`"));
  BOOST_TEST(column_of({"1,234"}, {.decimal_mark = ','}) == "decimal(38,3): 1.234");
  BOOST_TEST(read("mixed.tsv", "a\tb\n1,5\t1.234\n").at(1) == "text: 1.234");
}

BOOST_AUTO_TEST_CASE(a_column_is_double_if_and_only_if_every_cell_keeps_its_digits) {
  BOOST_TEST(column_of({"0.0012345678901234567", "1.2e-07"}) ==
             "double precision: 0.0012345678901234567 1.2e-07");
  BOOST_TEST(column_of({"1.000000000000000056e-01"}) == "double precision: 0.1");
  std::mt19937_64 random(1);
  std::vector<std::string> printed(2000);
  for (std::string& cell : printed)
    cell = fmt::format("{}", std::ldexp(static_cast<double>(random()), -static_cast<int>(random() % 200)));
  BOOST_TEST(column_of(printed).starts_with("double precision"));
  BOOST_TEST(notices.empty());
  BOOST_TEST(column_of({"1.5e3", "9007199254740993"}) == "text: 1.5e3 9007199254740993");
  BOOST_TEST(contains(notices, R"(a double would change "9007199254740993")"));
}

BOOST_AUTO_TEST_CASE(a_json_number_has_a_decimal_point_whatever_the_text_beside_it) {
  BOOST_TEST(read("a.jsonl", "{\"v\":1.234}\n{\"v\":\"2,5\"}\n").at(0) == "text: 1.234 2,5");
  BOOST_TEST(read("a.jsonl", "{\"v\":\"2,500\"}\n{\"v\":1.234}\n").at(0) == "text: 2,500 1.234");
  BOOST_TEST(read("a.jsonl", "{\"v\":5}\n{\"v\":1e-07}\n").at(0) == "double precision: 5 1e-07");
  const std::string both = R"({"v":1.234,"s":"1,5"})";
  BOOST_TEST(table_of("a.jsonl", both) == "decimal(38,3): 1.234; text: 1,5");
  BOOST_TEST(contains(notices, "`decimal=comma`"));
  BOOST_TEST(table_of("a.jsonl", both, {.decimal_mark = ','}) == "decimal(38,3): 1.234; decimal(38,1): 1.5");
}

TypingOptions declaring(SqlType type, bool is_appending = false) {
  return {.declared = {{"v", type}}, .is_appending = is_appending};
}

BOOST_AUTO_TEST_CASE(commas_in_the_cells_of_a_file_that_commas_separate_may_be_lists) {
  const std::string lists = "k,v\n1,\"1,3\"\n2,2\n3,\"1,10\"\n4,\"1,1\"\n";
  BOOST_TEST(table_of("a.csv", lists) == "bigint: 1 2 3 4; text: 1,3 2 1,10 1,1");
  BOOST_TEST(contains(notices, "a.csv line 2) may be a list"));
  BOOST_TEST(contains(notices, "`decimal=comma`"));
  BOOST_TEST(table_of("a.csv", lists, {.decimal_mark = '.'}).ends_with("text: 1,3 2 1,10 1,1"));
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", lists, {.decimal_mark = ','}).ends_with("decimal(38,2): 1.30 2.00 1.10 1.10"));
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.tsv", "k\tv\n1\t1,10\n2\t1,1\n").ends_with("text: 1,10 1,1"));
  BOOST_TEST(contains(notices, "may be lists"));
  table_of("a.csv", "v\n\"101,102\"\n\"101,102,103\"\n");
  BOOST_TEST(contains(notices, "is read as one number"));
  BOOST_TEST(table_of("a.csv", "v\n\"101,102\"\n\"1,102,103\"\n") == "bigint: 101102 1102103");
  BOOST_TEST(notices == "");
  // A list beside it casts no doubt on a point.
  BOOST_TEST(table_of("a.csv", "a,b\n\"1,3\",1.234\n") == "text: 1,3; decimal(38,3): 1.234");

  BOOST_TEST(table_of("a.csv", "v\n\"1.234,50\"\n\"2,5\"\n") == "decimal(38,2): 1234.50 2.50");
  BOOST_TEST(contains(notices, "is read with a decimal comma"));
  for (const bool is_appending : {false, true}) {
    BOOST_TEST(table_of("a.csv", "v\n\"1,10\"\n", declaring(decimal_type(2), is_appending)) ==
               "decimal(38,2): 1.10");
    BOOST_TEST(contains(notices, "`decimal=comma`"));
  }
  BOOST_TEST(table_of("a.csv", "k;v\na;1,5\nb;2,25\n").ends_with("decimal(38,2): 1.50 2.25"));
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", "v\n\"1,234.50\"\n") == "decimal(38,2): 1234.50");
  BOOST_TEST(notices == "");
}

BOOST_AUTO_TEST_CASE(a_json_string_becomes_a_number_only_if_it_prints_back_as_written) {
  BOOST_TEST(strings_of({"1", "-20"}) == "bigint: 1 -20");
  BOOST_TEST(strings_of({"4.50", "3.25"}) == "decimal(38,2): 4.50 3.25");
  BOOST_TEST(strings_of({"0.5488135039273248", "0.5"}) == "double precision: 0.5488135039273248 0.5");
  BOOST_TEST(table_of("a.jsonl", R"({"v":1.5}{"v":"2.25"})") == "decimal(38,2): 1.50 2.25");
  BOOST_TEST(notices == "");
  const std::vector<std::vector<std::string>> changed = {{"3.1", "3.10", "3.9"},
                                                         {"3.9", "3.11"},
                                                         {"3", "3.5"},
                                                         {"1,234,567"},
                                                         {"1.5e3"},
                                                         {" 12"},
                                                         {".5"},
                                                         {"-0"},
                                                         {"1,5"}};
  for (const auto& cells : changed) {
    BOOST_TEST(strings_of(cells) == "text: " + join(cells, " "));
    BOOST_TEST(contains(notices, "stays text, since the string"));
  }
  BOOST_TEST(strings_of({"4.5", "3.25"}, {.decimal_mark = '.'}) == "decimal(38,2): 4.50 3.25");
  BOOST_TEST(notices == "");
  BOOST_TEST(strings_of({"3.1", "3.10"}, {.decimal_mark = '.'}) == "text: 3.1 3.10");
  BOOST_TEST(contains(notices, "`schema`"));
  BOOST_TEST(strings_of({"3.1", "3.10"}, declaring(decimal_type(1))) == "decimal(38,1): 3.1 3.1");
  BOOST_TEST(notices == "");
  BOOST_TEST(contains(strings_of({"3.10"}, declaring(decimal_type(1), true)), "would not print back"));
}

BOOST_AUTO_TEST_CASE(the_strings_of_a_store_are_numbers_unless_their_zeros_seem_to_matter) {
  const auto type_of = [&](const std::string& one, const std::string& other) {
    notices.clear();
    TableIntake intake({.notify = [&](const std::string& notice) { notices += notice; }});
    for (const std::string& cell : {one, other})
      must(intake.add_record("the store s", cell, R"({"v":")" + cell + "\"}"));
    return must(intake.settle_columns()).at(1).type.name();
  };
  BOOST_TEST(type_of("4.50", "3.25") == "decimal(38,2)");
  BOOST_TEST(notices == "");
  BOOST_TEST(type_of("4.5", "3.25") == "decimal(38,2)");
  BOOST_TEST(contains(notices, "keeps only its value as a number"));
  BOOST_TEST(type_of("3.9", "3.10") == "text");
  BOOST_TEST(type_of("1,3", "2,4") == "text");
}

BOOST_AUTO_TEST_CASE(cells_that_become_one_number_are_pointed_out) {
  BOOST_TEST(table_of("a.csv", "v\n3.1\n3.10\n") == "decimal(38,2): 3.10 3.10");
  BOOST_TEST(contains(notices, R"("3.1" and "3.10")"));
  BOOST_TEST(table_of("a.csv", "v\n3.1\n3.10\n", declaring(text_type)) == "text: 3.1 3.10");
  BOOST_TEST(notices == "");
  table_of("a.csv", "v\n3.1\n3.10\n", {.decimal_mark = '.'});
  BOOST_TEST(notices == "");
  table_of("a.csv", "v\n3\n3.0\n3.00\n4.50\n2.5\n");
  BOOST_TEST(notices == "");
}

BOOST_AUTO_TEST_CASE(printed_floats_are_doubles_so_that_more_can_be_appended) {
  std::mt19937_64 random(1);
  for (unsigned round = 0; round < 100; ++round) {
    const auto next = [&] {
      return fmt::format("{}", std::ldexp(random() >> 11, static_cast<int>(round % 5) * 6 - 59));
    };
    const std::string first = next();
    const std::string second = next();
    BOOST_TEST(table_of("a.jsonl", "{\"v\":" + first + "}") == "double precision: " + first);
    BOOST_TEST(table_of("a.csv", "v\n" + second, declaring(real_type, true)) ==
               "double precision: " + second);
    BOOST_TEST(notices == "");
  }
  BOOST_TEST(column_of({"12345678901234.56", "1.5"}).starts_with("decimal(38,2)"));
  BOOST_TEST(column_of({"1234567.12345678", "0.00000001"}) == "decimal(38,8): 1234567.12345678 0.00000001");
  BOOST_TEST(column_of({"0.123456789012345678"}) == "decimal(38,18): 0.123456789012345678");
  BOOST_TEST(column_of({"0.548813503927325", "0.250000000000000"}).starts_with("decimal(38,15)"));
  BOOST_TEST(column_of({"0.5488135039273248", "9007199254740993"}).starts_with("decimal(38,16)"));
  table_of("a.csv", "v\n9007199254740993\n", declaring(real_type, true));
  BOOST_TEST(contains(notices, "is rounded"));
}

BOOST_AUTO_TEST_CASE(amounts_stay_text_with_a_notice_until_they_are_declared_numbers) {
  for (const auto& [cells, numbers] :
       {std::pair<std::string, std::string>{"$4.50\n-$3\n($1.25)\n$-2\n0", "4.50 -3.00 -1.25 -2.00 0.00"},
        {"\"$1,200.00\"", "1200.00"},
        {"4.50\u00a0€", "4.50"},
        {"USD 4.5", "4.50"},
        {"2\n(3.75)\n1.50-", "2.00 -3.75 -1.50"},
        {"4.5 kg", "4.50"},
        {"12%\n-0.5 %", "12.00 -0.50"}}) {
    BOOST_TEST(table_of("a.csv", "v\n" + cells).starts_with("text: "));
    BOOST_TEST(contains(notices, "declare it a decimal with `schema`"), cells);
    BOOST_TEST(table_of("a.csv", "v\n" + cells, declaring(decimal_type(2))) == "decimal(38,2): " + numbers);
    BOOST_TEST(notices == "");
    BOOST_TEST(table_of("a.csv", "v\n" + cells, declaring(text_type)).starts_with("text: "));
    BOOST_TEST(notices == "");
    BOOST_TEST(
        contains(table_of("a.csv", "v\n" + cells, declaring(decimal_type(2), true)), " in the table, but "));
  }
  BOOST_TEST(contains(table_of("a.csv", "v\n$1\n€2\n", declaring(integer_type)), "several units"));
  BOOST_TEST(table_of("a.csv", "v\n$1\n€2\n") == "text: $1 €2");
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", "v\n(1)\n(2)\n") == "text: (1) (2)");
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", "a,b\n$HOME,CAD100\n$5 off,CAD200\n") ==
             "text: $HOME $5 off; text: CAD100 CAD200");
  BOOST_TEST(notices == "");
}

BOOST_AUTO_TEST_CASE(a_first_row_that_looks_like_a_record_is_pointed_out) {
  for (const char* text : {"101,Alder,4.5\n102,Birch,3.25\n", "Ann;2024-01-31\nBo;2024-02-01\n",
                           "AB-1\tx\nAB-22\ty\n", "a@example.org,Ann\nb@example.org,Bo\n", "1,NA\n2,5\n",
                           "1990,x\n1991,y\n", "7\n8\n", "1,2,3\n4,5,6\n", "101,Alder\n"}) {
    reader = {};
    table_of("a.csv", text);
    BOOST_TEST(contains(notices, "name the columns with `columns`. If it is the header, `skip_rows=0`"),
               text);
    reader.skip_rows = 0;
    table_of("a.csv", text);
    BOOST_TEST(notices == "", text);
  }
  reader = {.columns = "id,tree"};
  BOOST_TEST(table_of("a.csv", "101,Alder\n102,Birch\n") == "bigint: 101 102; text: Alder Birch");
  BOOST_TEST(notices == "");
  reader = {};
  for (const char* text :
       {"name,city\nAnn,Oslo\n", "country,2019,2020\nPeru,1.5,7\n", "0,1,2\n5,6,7\n", "id,10,20\n1,5,6\n",
        "q1,q2\n4,5\n", "pupil,1,2,3\nAnn,4,4,5\n", "site,2024-01-01\nx,5\n", "a,b\n"}) {
    table_of("a.csv", text);
    BOOST_TEST(notices == "", text);
  }
}

BOOST_AUTO_TEST_CASE(a_header_is_not_taken_for_a_title_because_cells_hold_lists) {
  const std::string tags = "tag\nred\ngreen;teal\nblue;navy\npink;rose\n";
  BOOST_TEST(table_of("a.csv", tags) == "text: red green;teal blue;navy pink;rose");
  BOOST_TEST(contains(notices, "`delimiter=';'`"));
  BOOST_TEST(table_of("a.csv", "best colours\na|b\nc\nd|e\nf|g\n") == "text: a|b c d|e f|g");
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", "task,tags\nt1,a;b\nt2,c;d\n") == "text: t1 t2; text: a;b c;d");
  BOOST_TEST(table_of("a.csv", "tag\na;b\nc;d\n") == "text: a;b c;d");
  BOOST_TEST(table_of("a.csv", "Tag\na;b\nb;c\n") == "text: a;b b;c");
  BOOST_TEST(table_of("a.csv", "Tag\nRed\nA;B\nC;D\nE;F\n") == "text: Red A;B C;D E;F");
  BOOST_TEST(table_of("a.csv", "Staff\nname;city\nAnn;Oslo\n") == "text: Ann; text: Oslo");
  const std::string short_rows = "task,tags,secs,accept,reject\nt1,a;b,60\nt2,c;d,45\nt3,e;f,50\n";
  BOOST_TEST(contains(table_of("a.csv", short_rows), "has 3 cells, but the header has 5 columns"));
  for (const std::string title : {"Prices\n", "Prices, 2024, final\n", "Price list\n", "Prices\n\n"}) {
    BOOST_TEST(table_of("a.csv", title + "name;price\na;1,5\nb;2\nc;3\n") ==
               "text: a b c; decimal(38,1): 1.5 2.0 3.0");
    BOOST_TEST(contains(notices, "as a title"));
  }
  reader = {.pad_rows = true};
  BOOST_TEST(
      table_of("a.csv", short_rows).starts_with("text: t1 t2 t3; text: a;b c;d e;f; bigint: 60 45 50;"));
  BOOST_TEST(notices == "");
  reader = {.skip_rows = 0};
  BOOST_TEST(table_of("a.csv", tags) == "text: red green;teal blue;navy pink;rose");
  BOOST_TEST(notices == "");
  reader = {.delimiter = ";"};
  BOOST_TEST(table_of("a.csv", tags) == "text: blue pink; text: navy rose");
}

BOOST_AUTO_TEST_CASE(an_empty_cell_in_quotes_is_empty_text) {
  BOOST_TEST(table_of("a.csv", "n,t\n\"\",\"\"\n2,\n3,bo\n") == "bigint: NULL 2 3; text:  NULL bo");
  BOOST_TEST(table_of("a.csv", "t\na\n\"\"\nb\n") == "text: a  b");
  BOOST_TEST(notices == "");
  BOOST_TEST(table_of("a.csv", "\"a\",\"b\"\n\"\",\"\"\n\"1\",\"\"\n") == "bigint: 1; text: ");
  BOOST_TEST(contains(notices, "`keep_empty_rows`"));
  reader = {.keep_empty_rows = true};
  BOOST_TEST(table_of("a.csv", "t\na\n\n\"\"\n") == "text: a NULL ");
  BOOST_TEST(table_of("a.csv", "a,b\n,\n\n1,x\n") == "bigint: NULL 1; text: NULL x");
  BOOST_TEST(notices == "");
}

BOOST_AUTO_TEST_CASE(the_first_rules_give_the_cells_that_old_tables_were_surveyed_with) {
  reader = {.rules = ReadingRules::first};
  BOOST_TEST(table_of("a.csv", "n,t\n\"\",\"\"\n2,\"\"\n3,bo\n") == "bigint: 2 3; text: NULL bo");
  BOOST_TEST(table_of("a.csv", "tag\nred\ngreen;teal\nblue;navy\npink;rose\n") ==
             "text: blue pink; text: navy rose");
}

BOOST_AUTO_TEST_CASE(a_point_that_may_mark_thousands_and_rows_with_no_value_are_reported) {
  BOOST_TEST(read("a.csv", "k,qty\na,2.000\n\nb,950\n").at(1) == "decimal(38,3): 2.000 950.000");
  BOOST_TEST(notices.empty());
  BOOST_TEST(read("a.csv", "k;qty\na;2.000\n;\nb;950\n").at(1) == "decimal(38,3): 2.000 950.000");
  BOOST_TEST(contains(notices, "is read with a decimal point"));
  BOOST_TEST(contains(notices, "passed over 1 row with no value"));
  BOOST_TEST(read("a.csv", "v\n5\n\n\n7\n").at(0) == "bigint: 5 7");
  BOOST_TEST(contains(notices, "passed over 2 rows with no value"));
}

BOOST_AUTO_TEST_CASE(a_row_of_units_is_kept_and_reported) {
  const auto columns = read("in.csv", "id,name,area,price\n,,m2,$\n1,a,20,1.5\n2,b,30,2.5\n");
  BOOST_TEST(join(columns, "; ") == "bigint: NULL 1 2; text: NULL a b; text: m2 20 30; text: $ 1.5 2.5");
  BOOST_TEST(contains(notices, R"(in.csv line 2 seems to hold units, such as "m2" in column "area")"));
  BOOST_TEST(contains(notices, "keeps 2 columns as text"));
}

BOOST_AUTO_TEST_CASE(one_word_that_keeps_a_column_text_is_reported) {
  BOOST_TEST(column_of({"x1", "b", "c"}) == "text: x1 b c");
  BOOST_TEST(column_of({"x", "007"}) == "text: x 007");
  BOOST_TEST(notices.empty());
  BOOST_TEST(column_of({"1", "n/a"}) == "text: 1 n/a");
  BOOST_TEST(contains(notices, R"(column "v" stays text only because of cells like "n/a")"));
  BOOST_TEST(contains(notices, "in.tsv line 3"));
  BOOST_TEST(column_of({"-", "2024-01-31"}) == "text: - 2024-01-31");
  BOOST_TEST(contains(notices, R"(cells like "-")"));
  BOOST_TEST(!contains(notices, "units"));
}

BOOST_AUTO_TEST_CASE(a_record_may_have_a_field_with_the_name_of_the_key_column) {
  TableIntake intake({});
  must(intake.add_record("the store s", "a", R"({"_key": 5})"));
  const auto columns = must(intake.settle_columns());
  BOOST_TEST_REQUIRE(columns.size() == 2);
  BOOST_TEST(columns[0].name + " " + columns[0].type.name() == "_key text");
  BOOST_TEST(columns[1].name + " " + columns[1].type.name() == "_key_2 bigint");
}

BOOST_AUTO_TEST_CASE(a_schema_sets_the_types_and_a_cell_that_does_not_fit_is_named) {
  const auto typed = [](const std::string& type) {
    return TypingOptions{must(parse_schema("CREATE TABLE t (N int, V " + type + ")", "t"))};
  };
  BOOST_TEST(column_of({"007", "1.0"}, typed("integer")) == "bigint: 7 1");
  BOOST_TEST(column_of({"1,5"}, typed("numeric(9,2)")) == "decimal(38,2): 1.50");
  BOOST_TEST(column_of({"2024-01-31 10:00+02"}, typed("timestamp")) == "timestamp: 2024-01-31 08:00:00");
  BOOST_TEST(contains(column_of({"1", "1.005"}, typed("numeric(9,2)")),
                      R"(line 3: column "v" has the type decimal(38,2), which cannot hold "1.005")"));
  BOOST_TEST(contains(column_of({"1,5", "oops"}, typed("numeric(9,2)")), R"("oops")"));
  BOOST_TEST(contains(column_of({"x", ""}, typed("text NOT NULL")), "line 3: column \"v\" is NOT NULL"));
  BOOST_TEST(contains(column_of({"01/02/2024"}, typed("date")), "`date_order="));
  BOOST_TEST(contains(must_fail(parse_schema("CREATE TABLE t (a int,\n b jsonb)", "t")).message,
                      "line 2, column 2: the type jsonb"));
  BOOST_TEST(must(parse_schema("CREATE TABLE a (x int); CREATE TABLE b (y date, PRIMARY KEY (y))", "b"))
                 .at(0)
                 .name == "y");
}

BOOST_AUTO_TEST_CASE(json_fields_become_columns_as_they_appear) {
  const auto columns =
      read("in.jsonl", "{\"a\": 1, \"o\": {\"x\": [\"}\"]}}\n{\"a\": null, \"late\": \"\"}\n");
  BOOST_TEST(join(columns, "; ") == R"(bigint: 1 NULL; text: {"x":["}"]} NULL; text: NULL )");
}

BOOST_AUTO_TEST_CASE(objects_are_read_in_place_and_a_change_is_noticed) {
  std::map<std::string, std::string> objects{{"a.csv", "id;v\n1;1,5\n"}, {"b.csv", "v,id\n2,7\n"}};
  const ColdTable table = must(decode_table(
      encode_table(must(survey_in_place({{"a.csv"}, {"b.csv"}}, {}, {}, [&](const TableSegment& segment) {
        return objects.at(segment.object);
      })))));
  BOOST_TEST(table.segments.at(1).chunks.at(0).least == "7");
  BOOST_TEST(
      describe(must(must(SegmentReader::open(table, 1, {1}, objects.at("b.csv"))).read_page(0)).column(1)) ==
      "decimal(38,1): 2.0");
  BOOST_TEST(contains(must_fail(SegmentReader::open(table, 1, {1}, "v,id\n3,7\n")).message, "has changed"));
}

BOOST_AUTO_TEST_CASE(pages_keep_every_value_and_damaged_ones_are_safe_to_read) {
  std::mt19937_64 random(1);
  for (unsigned round = 0; round < 260; ++round) {
    const SqlType type = std::array{integer_type, decimal_type(2), real_type, text_type}[round % 4];
    ColumnBuilder builder(type);
    for (std::size_t rows = random() % 200; rows > 0; --rows) {
      const auto bits = static_cast<std::int64_t>(random()) >> (round / 4 % 64);
      builder.add({Int128{bits} * (round % 8 == 1 ? bits : 1), static_cast<double>(bits) / 3,
                   std::to_string(bits), round % 3 == 0 && random() % 4 == 0});
    }
    const Column column = builder.finish();
    std::string page;
    encode_page(column, PageCompression::zstd, page);
    BOOST_REQUIRE(describe(must(decode_page(page, type, column.size))) == describe(column));
    must_fail(decode_page(page.substr(0, page.size() - 1), type, column.size));
    page[8 + random() % (page.size() - 8)] ^= static_cast<char>(1 + random() % 255);
    if (const auto misread = decode_page(page, type, column.size))
      BOOST_TEST(describe(*misread).starts_with(type.name()));
  }
}

Column integers(const std::vector<std::int64_t>& numbers) {
  ColumnBuilder builder(integer_type);
  for (const std::int64_t number : numbers) builder.add({number});
  return builder.finish();
}

BOOST_AUTO_TEST_CASE(rising_integers_are_stored_as_steps) {
  std::mt19937_64 random(1);
  for (unsigned round = 0; round < 256; ++round) {
    std::vector<std::int64_t> numbers(2 + random() % 300);
    for (std::int64_t& number : numbers) number = static_cast<std::int64_t>(random()) >> (round % 64);
    std::ranges::sort(numbers);
    const Column column = integers(numbers);
    std::string page;
    encode_page(column, PageCompression::zstd, page);
    BOOST_REQUIRE(describe(must(decode_page(page, integer_type, column.size))) == describe(column));
    encode_page(column, PageCompression::none, page = "");
    must_fail(decode_page(page.substr(0, page.size() - 1), integer_type, column.size));
    must_fail(decode_page(page, integer_type, column.size + 100'000));
    page[8 + random() % 20] ^= static_cast<char>(1 + random() % 255);
    if (const auto misread = decode_page(page, integer_type, column.size))
      BOOST_TEST(misread->size == column.size);
  }
  std::vector<std::int64_t> keys(8192, 1'000'000'000);
  for (std::size_t row = 1; row < keys.size(); ++row)
    keys[row] = keys[row - 1] + static_cast<int>(random() % 4);
  std::string page;
  encode_page(integers(keys), PageCompression::zstd, page);
  BOOST_TEST(page.size() < keys.size() * 2 / 8 + 64);
}

BOOST_AUTO_TEST_CASE(a_stored_page_of_steps_keeps_its_meaning) {
  using namespace std::string_literals;
  // No NULLs; from 100; steps of 0, 3, 1 and 2, at two bits.
  const std::string page = "\x1c\0\0\0\x1c\0\0\0"s + "\0"s + "d\0\0\0\0\0\0\0\xff"s + "\0\0\0\0\0\0\0\0\2"s +
                           "\x9c\0\0\0\0\0\0\0\0"s;
  BOOST_TEST(describe(must(decode_page(page, integer_type, 4))) == describe(integers({100, 103, 104, 106})));
}

BOOST_AUTO_TEST_CASE(a_manifest_that_is_damaged_or_newer_is_refused) {
  std::string bytes = encode_table({.columns = {{"a", integer_type}}});
  bytes[20] ^= 1;
  BOOST_TEST((must_fail(decode_table(bytes)).code == ErrorCode::damaged));
  bytes[8] = 4;
  BOOST_TEST(contains(must_fail(decode_table(bytes)).message, "format"));
  BOOST_TEST(contains(
      must_fail(decode_table(encode_table({.columns = {{"a", integer_type}}, .segments = {{"no chunks"}}})))
          .message,
      "malformed"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
