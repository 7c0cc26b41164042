#include "storage/writes/transforms.hpp"

#include "storage/writes/engines/built_ins.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// The result, or the error after an exclamation mark.
std::string run(std::string_view name, std::optional<std::string_view> stored, std::string_view argument) {
  static const Extensions all = with_built_ins({});
  const auto made = run_transform(*must(find_transform(all, name)), stored, argument);
  return made ? *made : "!" + made.error().message;
}

BOOST_AUTO_TEST_SUITE(transforms)

BOOST_AUTO_TEST_CASE(append_keeps_every_digit_and_takes_one_json_value) {
  BOOST_TEST(run("append", {}, " 1.10 ") == "[1.10]");
  BOOST_TEST(run("append", "[ ]", R"("a,]")") == R"(["a,]"])");
  BOOST_TEST(run("append", "[123456789012345678901234567890]", "{}") ==
             "[123456789012345678901234567890,{}]");
  for (const char* bad :
       {"", "tea", "1,2", "1]", "[1", R"(1,"x":2)", R"("a" "b")", "1}{", "\"\xff\"", "\"a\\"})
    BOOST_TEST(contains(run("append", "[]", bad), "is not JSON"), bad);
  BOOST_TEST(contains(run("append", "{}", "1"), "is not a JSON array"));
  BOOST_TEST(contains(run("append", "[]", std::string(512, '[') + std::string(512, ']')), "limit of 512"));
}

BOOST_AUTO_TEST_CASE(sublist_counts_from_either_end) {
  const char* list = R"([0, "1,\"", [2,2], {"3":3}])";
  BOOST_TEST(run("sublist", list, "1:3") == R"(["1,\"",[2,2]])");
  BOOST_TEST(run("sublist", list, "-1:") == R"([{"3":3}])");
  BOOST_TEST(run("sublist", list, "-9223372036854775808:1") == "[0]");
  BOOST_TEST(run("sublist", list, "3:1") == "[]");
  BOOST_TEST(run("sublist", "[]", ":") == "[]");
  for (const char* bad : {"", "1", "a:b", "1:2:3"})
    BOOST_TEST(contains(run("sublist", list, bad), "START:END"));
}

BOOST_AUTO_TEST_CASE(fields_matches_names_as_columns_are_matched) {
  BOOST_TEST(run("fields", R"({"Id":7,"n\u00e9":[1],"x":0})", "né, id,gone") == R"({"Id":7,"n\u00e9":[1]})");
  BOOST_TEST(contains(run("fields", "[1]", "a"), "is not a JSON object"));
}

BOOST_AUTO_TEST_CASE(fields_takes_the_dotted_names_of_a_search) {
  const char* const value = R"({"a":{"b":1,"c":2},"l":[{"x":1,"y":2},{"y":3},4],"d.e":5,"n":null})";
  BOOST_TEST(run("fields", value, "A.c,l.x") == R"({"a":{"c":2},"l":[{"x":1},{},null]})");
  BOOST_TEST(run("fields", value, "a.b,a") == R"({"a":{"b":1,"c":2}})");
  BOOST_TEST(run("fields", value, "d.e,a.z,n.x,l.z") == R"({"d.e":5})");
  BOOST_TEST(run("fields", value, "d") == R"({"d.e":5})");
}

BOOST_AUTO_TEST_CASE(merge_replaces_removes_and_descends) {
  BOOST_TEST(run("merge", R"({"p":1.50,"q":{"r":1,"s":2},"t":[1]})",
                 R"({"q":{"r":null,"u":3},"t":[null]})") == R"({"p":1.50,"q":{"s":2,"u":3},"t":[null]})");
  BOOST_TEST(run("merge", {}, R"({"p":{"q":null},"r":null})") == R"({"p":{}})");
  BOOST_TEST(run("merge", "[1]", R"({"p":1})") == R"({"p":1})");
  BOOST_TEST(run("merge", R"({"p":null})", "{}") == R"({"p":null})");
  BOOST_TEST(run("merge", "{}", "7") == "7");
  BOOST_TEST(contains(run("merge", "plain text", "{}"), "is not JSON"));
}

BOOST_AUTO_TEST_CASE(increment_refuses_what_it_cannot_count_exactly) {
  BOOST_TEST(run("increment", {}, "") == "1");
  BOOST_TEST(run("increment", "5", "-7") == "-2");
  BOOST_TEST(contains(run("increment", "9223372036854775807", "1"), "does not fit"));
  for (const char* bad : {"1.5", "", "x"})
    BOOST_TEST(contains(run("increment", bad, "1"), "is not a 64-bit"));
}

BOOST_AUTO_TEST_CASE(an_applications_transform_cannot_pass_for_a_fault_of_the_cluster) {
  const auto fails = [](auto, auto) -> Result<std::string> { return Error{ErrorCode::timeout, "mine"}; };
  const auto throws = [](auto, auto) -> Result<std::string> { throw std::runtime_error("thrown"); };
  BOOST_TEST((must_fail(run_transform(fails, {}, "")).code == ErrorCode::invalid));
  BOOST_TEST(contains(must_fail(run_transform(throws, {}, "")).message, "thrown"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
