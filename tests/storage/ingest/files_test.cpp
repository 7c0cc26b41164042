#include <unistd.h>

#include <cerrno>
#include <thread>

#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

using namespace std::string_literals;

constexpr std::string_view two_records = "1 {\"id\":\"1\",\"name\":\"a\"}\n2 {\"id\":\"2\",\"name\":\"b\"}\n";

Reading read_from_pipe(std::string_view bytes) {
  int ends[2];
  BOOST_REQUIRE(::pipe(ends) == 0);
  const int saved_input = ::dup(STDIN_FILENO);
  ::dup2(ends[0], STDIN_FILENO);
  std::thread writer([&] {
    for (ssize_t count = 0; count >= 0 && !bytes.empty();
         count = ::write(ends[1], bytes.data(), bytes.size())) {
      bytes.remove_prefix(count);
    }
    ::close(ends[1]);
  });
  Reading reading = read_paths({"-"});
  writer.join();
  ::dup2(saved_input, STDIN_FILENO);
  ::close(saved_input);
  ::close(ends[0]);
  return reading;
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_pipe_reads_as_a_file_does) {
  const Reading reading = read_from_pipe(gzip(encode(long_table(';'), "UTF-16")));
  BOOST_TEST(gives(reading, read(long_table()).records));
  BOOST_TEST(reading.places.starts_with("standard input:2 "));
}

BOOST_AUTO_TEST_CASE(a_folder_reads_as_its_part_files_in_order) {
  const TempFolder folder;
  folder.write("part-2/a.zst", zstd("NAME;ID\nb;2\n"));
  folder.write("part-0", "id,name\n1,a\n");
  folder.write("part-1", "");
  for (const char* name : {"_SUCCESS", ".part-0.crc", "_temporary/part-9"}) folder.write(name, "junk");
  const Reading reading = read_paths({folder.path()});
  BOOST_TEST(gives(reading, two_records));
  BOOST_TEST(reading.places == "part-0:2 a.zst:2 ");
  BOOST_TEST(contains(reading.notices, "_temporary"));
}

BOOST_AUTO_TEST_CASE(parts_with_other_columns_are_refused) {
  const TempFolder folder;
  const std::string first = folder.write("a", "id,name\n1,a\n");
  BOOST_TEST(refuses(read_paths({first, folder.write("b", "id,city\n2,b\n")}),
                     {"/b line 1", "lacks the column \"name\""}));
  BOOST_TEST(
      refuses(read_paths({first, folder.write("c", "id,name,x\n")}), {"/c line 1", "has the column \"x\""}));
}

BOOST_AUTO_TEST_CASE(parts_of_which_only_the_first_has_a_header_need_the_columns_named) {
  const TempFolder folder;
  folder.write("xaa", "id,name\n1,a\n");
  folder.write("xab", "2,b\n");
  BOOST_TEST(refuses(read_paths({folder.path()}), {"xab line 1", "`columns`"}));
  BOOST_TEST(gives(read_paths({folder.path()}, {.key = "id", .columns = "id,name"}), two_records));
}

BOOST_AUTO_TEST_CASE(a_missing_file_is_reported_before_any_is_read) {
  const TempFolder folder;
  const Reading reading = read_paths({folder.write("prices.csv", "id\n1\n"), folder / "prises.csv"});
  BOOST_TEST(refuses(reading, {"prises.csv", "Did you mean \"prices.csv\""}));
  BOOST_TEST(reading.count == 0U);
  BOOST_TEST(refuses(read_paths({TempFolder().path()}), {"no files"}));
  BOOST_TEST(refuses(read_paths({"-", "-"}), {"only once"}));
}

BOOST_AUTO_TEST_CASE(a_file_with_no_rows_has_no_records) {
  for (const char* text : {"", "\n\n", "\ufeff", "id,name\n", "[]"}) BOOST_TEST(gives(read(text), ""), text);
}

BOOST_AUTO_TEST_CASE(joined_compressed_streams_are_read_to_the_last) {
  BOOST_TEST(gives(read(gzip("id,name\n1,") + gzip("") + gzip("a\n2,b\n") + "\0\0"s), two_records));
  BOOST_TEST(gives(read("\x50\x2a\x4d\x18\1\0\0\0x"s + zstd("id,name\n1,") + zstd("a\n2,b\n")), two_records));
}

BOOST_AUTO_TEST_CASE(a_compressed_stream_that_is_cut_or_damaged_is_an_error) {
  for (const std::string& packed : {gzip("id,name\n1,a\n"), zstd("id,name\n1,a\n")}) {
    for (std::size_t size = 4; size < packed.size(); ++size) {
      BOOST_TEST(refuses(read(packed.substr(0, size)), {"data", "cut short"}), size);
    }
    BOOST_TEST(refuses(read(packed + "2,b\n3,c\n4,d\n"), {"damaged"}));
  }
  std::string bad_checksum = gzip(long_table());
  bad_checksum[bad_checksum.size() - 6] ^= 1;
  BOOST_TEST(refuses(read(bad_checksum), {"damaged"}));
}

BOOST_AUTO_TEST_CASE(a_zstd_window_past_the_limit_is_refused) {
  BOOST_TEST(refuses(read("\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"s), {"128 MiB"}, ErrorCode::too_large));
}

BOOST_AUTO_TEST_CASE(other_kinds_of_file_are_refused_by_name) {
  BOOST_TEST(refuses(read("PK\x03\x04...", {.key = "id"}, "a.csv"), {"a.csv", "xlsx"}));
  BOOST_TEST(refuses(read("PAR1\x15\x04"), {"Parquet"}));
  BOOST_TEST(refuses(read(gzip("Obj\x01\x04")), {"Avro"}));
  Chance chance(1);
  std::string noise;
  while (noise.size() < 5000) noise += static_cast<char>(chance.below(256));
  BOOST_TEST(refuses(read(noise), {"binary", "`format=lines`"}));
}

BOOST_AUTO_TEST_CASE(bad_flags_are_refused_by_name) {
  BOOST_TEST(refuses(read("", {.format = "cvs"}), {"Did you mean \"csv\""}));
  BOOST_TEST(refuses(read("", {.format = "avro"}), {"not an Avro container file"}));
  BOOST_TEST(refuses(read("", {.encoding = "latin1//IGNORE"}), {"`encoding`"}));
  BOOST_TEST(refuses(read("", {.delimiter = ";;"}), {"`delimiter`"}));
  BOOST_TEST(refuses(read("", {.quote = "yes"}), {"`quote`"}));
  BOOST_TEST(refuses(read("", {.key = "a,,b"}), {"`key`"}));
  BOOST_TEST(refuses(read("", {.columns = "a,b,a"}), {"`columns`", "twice"}));
  BOOST_TEST(refuses(read("", {.key = "id", .format = "lines"}), {"Leave out `key`"}));
  BOOST_TEST(refuses(read("", {.format = "json", .columns = "a"}), {"`columns`"}));
}

BOOST_AUTO_TEST_CASE(lines_keep_every_byte_and_are_numbered_across_files) {
  const TempFolder folder;
  folder.write("a", "\xff\xfe\0a\r\n\n"s);
  folder.write("b", gzip("PK\x03\x04"));
  const Reading reading = read_paths({folder.path()}, {.format = "lines"});
  BOOST_TEST(gives(reading, "1 \xff\xfe\0a\r\n2 \n3 PK\x03\x04\n"s));
  BOOST_TEST(reading.places == "a:1 a:2 b:1 ");
  BOOST_TEST(gives(read("K\xf6ln", {.format = "lines", .encoding = "latin1"}), "1 Köln\n"));
}

BOOST_AUTO_TEST_CASE(text_with_no_key_and_no_columns_is_read_as_lines) {
  const Reading reading = read("It began, as ever,\nwith rain.\nThen sun.\n", {}, "story.txt");
  BOOST_TEST(gives(reading, "1 It began, as ever,\n2 with rain.\n3 Then sun.\n"));
  BOOST_TEST(contains(reading.notices, "read as lines"));
  BOOST_TEST(refuses(read("id\n1\n", {}, "a.csv.gz"), {"`key` is needed"}));
}

BOOST_AUTO_TEST_CASE(a_line_may_reach_the_limit_but_not_pass_it) {
  const std::string line(value_bytes_max, 'x');
  BOOST_TEST(read(line + "\nb", {.format = "lines"}).count == 2U);
  BOOST_TEST(refuses(read("a\nx" + line, {.format = "lines"}), {"line 2", "64 MiB"}, ErrorCode::too_large));
}

BOOST_AUTO_TEST_CASE(a_failed_read_is_never_taken_for_the_end) {
  const TempFolder folder;
  const auto source = must(open_records({folder.write("a", long_table())}, {.key = "id"}));
  set_disk_fault([](DiskCall, const std::string&) { return EIO; });
  Record record;
  Result<bool> found = true;
  while (found && *found) found = source->next(record);
  set_disk_fault({});
  BOOST_TEST(contains(must_fail(found).message, "cannot read"));
  BOOST_TEST(!source->next(record));
}

BOOST_AUTO_TEST_CASE(progress_ends_at_the_stored_size_of_all_files) {
  const TempFolder folder;
  const std::string plain = long_table();
  const std::string packed = gzip(plain);
  std::vector<std::uint64_t> reports;
  const auto on_progress = [&](std::uint64_t done, std::uint64_t total) {
    BOOST_TEST(total == plain.size() + packed.size());
    reports.push_back(done);
  };
  read_paths({folder.write("a", plain), folder.write("b", packed)},
             {.key = "id", .on_progress = on_progress});
  BOOST_REQUIRE_GT(reports.size(), 2U);
  BOOST_TEST(reports.back() == plain.size() + packed.size());
}

BOOST_AUTO_TEST_CASE(the_ieee_registry_reads_whole) {
  const Reading reading = read_paths({"/usr/share/ieee-data/oui.csv"}, {.key = "assignment"});
  BOOST_TEST(!reading.error);
  BOOST_TEST(reading.count == 32'530U);
  BOOST_TEST(reading.notices == "");
  BOOST_CHECK(reading.records.find(R"("Assignment":"00000C","Organization Name":"Cisco Systems, Inc")") !=
              std::string::npos);
}

BOOST_AUTO_TEST_CASE(the_geonames_cities_read_whole) {
  const Reading reading = read_paths({"/usr/share/libtimezonemap/ui/cities15000.txt"},
                                     {.key = "id", .columns = "id,name,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q,r,s"});
  BOOST_TEST(!reading.error);
  BOOST_TEST(reading.count == 23'461U);
  BOOST_CHECK(reading.records.find(R"({"id":"2657896","name":"Zürich")") != std::string::npos);
}

}  // namespace shoal::testing
