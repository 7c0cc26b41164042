#include "storage/base/limits.hpp"
#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {

BOOST_AUTO_TEST_CASE(objects_come_out_on_one_line_however_they_were_laid_out) {
  for (const char* text : {
           "{\"id\":1,\"a\":[\"x y\",{}]}\n{\"id\":\"b\"}\n",
           "\r\n{\"id\": 1, \"a\": [\"x y\", {}]}\r\n\r\n\xef\xbb\xbf{\"id\": \"b\"}",
           "{\"id\":1,\"a\":[\"x y\",{}]},\r{\"id\":\"b\"},\r",
           "[\n {\n  \"id\": 1,\n  \"a\": [\n\t\"x y\",\n   {}\n  ]\n },\n {\"id\": \"b\"}\n]\n",
           "[{\"id\":1,\"a\":[\"x y\",{}]}]\n[]\n[{\"id\":\"b\"}]",
       }) {
    BOOST_TEST(gives(read(text), "1 {\"id\":1,\"a\":[\"x y\",{}]}\nb {\"id\":\"b\"}\n"), text);
  }
}

BOOST_AUTO_TEST_CASE(numbers_keep_their_digits) {
  const std::string object = R"({"id":123456789012345678901234567890,"a":[1.10,-0,1E+999]})";
  BOOST_TEST(gives(read(object), "123456789012345678901234567890 " + object + "\n"));
}

BOOST_AUTO_TEST_CASE(a_key_is_the_text_of_a_top_level_field) {
  BOOST_TEST(read(R"({"a":{"id":1}," I\u0044":"\u00e9\""})").records.starts_with("é\" {"));
  BOOST_TEST(read(R"({"ID":1,"id":2})").records.starts_with("2 "));
  BOOST_TEST(read(R"({"a":"x:","b":true})", {.key = "a,b"}).records.starts_with("x\\::true {"));
}

BOOST_AUTO_TEST_CASE(an_object_with_no_usable_key_is_an_error) {
  const std::string first = "{\"id\":1}\n";
  BOOST_TEST(refuses(read(first + R"({"idx":2})"), {"line 2", "Did you mean \"idx\""}));
  BOOST_TEST(refuses(read(first + R"({"id":null})"), {"line 2", "is null"}));
  BOOST_TEST(refuses(read(first + R"({"id":""})"), {"line 2", "is empty"}));
  BOOST_TEST(refuses(read(first + R"({"id":[2]})"), {"line 2", "an array"}));
  BOOST_TEST(refuses(read(first + R"({"id":2,"id":3})"), {"line 2", "more than once"}));
  BOOST_TEST(refuses(read(first, {}), {"`key` is needed", "\"id\""}));
}

BOOST_AUTO_TEST_CASE(bad_json_is_an_error_at_its_line) {
  for (const std::string bad :
       {R"({"id":2,"a":NaN})", R"({"id":2,"a":1 2})", R"({"id":02})", R"({"id":2,})", R"({"id":2,"a":[tru]})",
        R"({"id":2,"a":"\x"})", R"({"id":2,"a":[1}})", R"({id:2})", R"({"id":2,"a":"cut)", R"({"id":2,"a":)",
        R"({"id":2)", "7", "[7]", "// note"}) {
    BOOST_TEST(refuses(read("{\"id\":1}\n" + bad + "\n{\"id\":3}\n{\"id\":4}\n"), {"line 2"}), bad);
  }
}

BOOST_AUTO_TEST_CASE(an_array_that_is_cut_short_anywhere_is_an_error) {
  const std::string text = R"([{"id":1,"a":"\""}, {"id":2}])";
  for (std::size_t size = 1; size < text.size(); ++size) {
    BOOST_TEST(refuses(read(text.substr(0, size), {.key = "id"}, "a.json"), {"a.json line 1"}), size);
  }
}

BOOST_AUTO_TEST_CASE(any_number_of_objects_may_share_a_line) {
  const Reading reading = read("[" + repeat(R"({"id":1},)", 70'000) + "\n\n{\n\"id\":2},{\"id\":3}]");
  BOOST_CHECK(reading.places == repeat("data:1 ", 70'000) + "data:3 data:4 ");
}

BOOST_AUTO_TEST_CASE(an_object_may_reach_each_limit_but_not_pass_it) {
  const auto nested = [](std::size_t depth) {
    return R"({"id":1,"a":)" + repeat("[", depth - 1) + repeat("]", depth - 1) + "}";
  };
  BOOST_TEST(read(nested(nesting_max)).count == 1U);
  BOOST_TEST(refuses(read(nested(nesting_max + 1)), {"line 1", "512"}, ErrorCode::too_large));
  const std::string large = R"({"id":1,"a":")" + std::string(value_bytes_max, 'x') + "\"}";
  BOOST_TEST(refuses(read(large), {"line 1", "64 MiB"}, ErrorCode::too_large));
}

}  // namespace shoal::testing
