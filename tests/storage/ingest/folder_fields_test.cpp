#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

struct PartitionedFolder {
  Reading read_by(const std::string& key) const { return read_paths({folder.path()}, {.key = key}); }

  TempFolder folder;
};

BOOST_FIXTURE_TEST_SUITE(folder_fields, PartitionedFolder)

BOOST_AUTO_TEST_CASE(they_are_text_in_a_table_and_can_be_in_its_key) {
  folder.write("region=a%2Fb/year=2024/part-0.csv", "id,n\n1,x\n2,y\n");
  folder.write("region=eu/year=__HIVE_DEFAULT_PARTITION__/part-0.csv", "n,id\nz,1\n");
  const auto keyed = [](std::string_view first, std::string_view second, std::string_view third) {
    return std::string(first) +
           R"( {"id":"1","n":"x","region":"a/b","year":"2024"})"
           "\n" +
           std::string(second) +
           R"( {"id":"2","n":"y","region":"a/b","year":"2024"})"
           "\n" +
           std::string(third) +
           R"( {"id":"1","n":"z","region":"eu","year":null})"
           "\n";
  };
  BOOST_TEST(gives(read_by("id"), keyed("1", "2", "1")));
  BOOST_TEST(gives(read_by("Region,id"), keyed("a/b:1", "a/b:2", "eu:1")));
  BOOST_TEST(gives(read_by("region"), keyed("a/b", "a/b", "eu")));
  BOOST_TEST(refuses(read_by("year,id"), {"part-0.csv line 2", R"(the key "year" is null)"}));
  BOOST_TEST(refuses(read_by("region,idd"), {R"(no column "idd")"}));
}

BOOST_AUTO_TEST_CASE(they_have_types_in_json) {
  folder.write("day=2024-02-29/n=7/code=007/a.jsonl", "{\"id\": 1}\n{}\n");
  BOOST_TEST(gives(read_by("n"), R"(7 {"id":1,"day":"2024-02-29","n":7,"code":"007"})"
                                 "\n"
                                 R"(7 {"day":"2024-02-29","n":7,"code":"007"})"
                                 "\n"));
}

BOOST_AUTO_TEST_CASE(a_files_own_column_wins) {
  folder.write("region=eu/a.jsonl", R"({"id":1,"region":"eu"})"
                                    "\n"
                                    R"({"id":2})"
                                    "\n");
  BOOST_TEST(read_by("id").notices.empty());
  folder.write("region=us/a.jsonl", R"({"id":3,"Region":"ca"})"
                                    "\n"
                                    R"({"id":4,"region":"mx"})"
                                    "\n");
  const Reading reading = read_by("region,id");
  BOOST_TEST(gives(reading, R"(eu:1 {"id":1,"region":"eu"})"
                            "\n"
                            R"(eu:2 {"id":2,"region":"eu"})"
                            "\n"
                            R"(ca:3 {"id":3,"Region":"ca"})"
                            "\n"
                            R"(mx:4 {"id":4,"region":"mx"})"
                            "\n"));
  BOOST_TEST(contains(reading.notices, "region=us/a.jsonl line 1: the column \"Region\" differs"));
  BOOST_TEST(!contains(reading.notices, "line 2"));
}

BOOST_AUTO_TEST_CASE(lines_and_dumps_stay_as_they_are) {
  folder.write("logs/day=1/a.log", "started\n");
  const Reading lines = read_paths({folder / "logs"}, {.format = "lines"});
  BOOST_TEST(gives(lines, "1 started\n"));
  BOOST_TEST(contains(lines.notices, R"(without the column "day")"));
  folder.write("dumps/day=1/a.jsonl", R"({"key":"k","found":true,"value":{"a":1}})"
                                      "\n");
  BOOST_TEST(gives(read_paths({folder / "dumps"}, {}), "k {\"a\":1}\n"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
