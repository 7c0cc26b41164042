#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

Reading read_dump(std::string_view text) {
  return read(text, {.format = "dump"});
}

BOOST_AUTO_TEST_SUITE(dump_format)

BOOST_AUTO_TEST_CASE(a_dump_is_detected_and_gives_back_exact_bytes) {
  const std::string dump = R"({"key":"a\"","found":true,"value":{"n": 1.50},"version":3})"
                           "\r\n\n"
                           R"({"key":"gone","found":false,"value":null})"
                           "\n"
                           R"({"key_base64":"/w==","found":true,"value_base64":"/v0="})"
                           "\n"
                           R"({"key":"b","found":true,"value":"x\ty"})"
                           "\n"
                           R"({"key":"c","found":true,"value":null})";
  const char* records = "a\" {\"n\": 1.50}\n\xff \xfe\xfd\nb x\ty\nc null\n";
  BOOST_TEST(gives(read(dump, {}), records));
  BOOST_TEST(gives(read(gzip("\xef\xbb\xbf" + dump), {}, "backup.jsonl.gz"), records));
  BOOST_TEST(read(dump, {}).places == "data:1 data:4 data:5 data:6 ");
}

BOOST_AUTO_TEST_CASE(a_caller_that_keeps_no_siblings_is_told_once) {
  const Reading reading = read_dump(repeat(R"({"key":"a","siblings":[{"value":1},{"value":2}]})"
                                           "\n",
                                           2));
  BOOST_TEST(gives(reading, "a 1\na 1\n"));
  BOOST_TEST(contains(reading.notices, "line 1: only each key's newest value"));
  BOOST_TEST(reading.notices.find("line 2") == std::string::npos);
}

BOOST_AUTO_TEST_CASE(a_line_that_is_no_record_is_refused_by_its_number) {
  const std::string good = R"({"key":"a","value":1})"
                           "\n";
  BOOST_TEST(refuses(read_dump(good + R"({"key":"b","val)"), {"line 2", "not one whole JSON object"}));
  BOOST_TEST(refuses(read_dump(good + R"({"value":1})"), {"line 2", "\"key\""}));
  BOOST_TEST(refuses(read_dump(R"({"key":"a"})"), {"\"value_base64\""}));
  BOOST_TEST(refuses(read_dump(R"({"key":"a","value_base64":"a=b="})"), {"not base64"}));
  BOOST_TEST(refuses(read_dump(R"({"key":"a","value":1,"expires_unix_ms":-1})"), {"whole number"}));
  BOOST_TEST(refuses(read_dump(R"({"key":"a","siblings":[1]})"), {"not an object"}));
  BOOST_TEST(refuses(read_dump(R"({"value":1,"key":")" + repeat("k", 65'537) + "\"}"), {"64 KiB"},
                     ErrorCode::too_large));
  BOOST_TEST(refuses(read_dump(repeat("[", 100'000)), {"512"}, ErrorCode::too_large));
  BOOST_TEST(refuses(read(good, {.key = "key", .format = "dump"}), {"Leave out `key`"}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
