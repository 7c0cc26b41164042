#include <shoal/errors.hpp>

#include "tests/storage/forms/columns/columns_build.hpp"

namespace shoal::testing {
namespace {

/// A small limit on chunks makes many runs, and a mask makes keys share positions.
BuildOptions random_layout(RandomRecords& random) {
  return {.partitions = random.one_of({1U, 3U}),
          .chunk_bytes_max = random.one_of({256U, 8192U, 1U << 30}),
          .threads = 1,
          .position_mask = random.one_of<std::uint64_t>({~std::uint64_t{0}, std::uint64_t{15} << 60})};
}

void check_gets(const ColumnsBuild& build, const Model& model, const std::vector<std::string>& keys) {
  for (std::uint32_t partition = 0; partition < build.options.partitions; ++partition) {
    const auto reader = must(build.open(partition));
    std::vector<PartitionReader::KeyRead> reads;
    for (const std::string& key : keys) {
      if (digest_of(key).partition(build.options.partitions) == partition)
        reads.push_back(build.read_of(key));
    }
    std::size_t bytes_left = std::size_t{1} << 30;
    BOOST_REQUIRE(must(reader->get(reads, bytes_left)));
    for (const auto& read : reads) {
      const auto found = model.find(std::string(read.key));
      const auto expected = found == model.end() ? std::nullopt : std::optional(found->second);
      if (read.value != expected) BOOST_FAIL("the value of " << quote(read.key) << " is wrong");
      if (must(reader->contains(read.key, read.position)) != expected.has_value())
        BOOST_FAIL("contains() is wrong about " << quote(read.key));
      bytes_left += expected.value_or("").size();
    }
    BOOST_TEST(bytes_left == std::size_t{1} << 30);
  }
}

void check_round_trip(const Pairs& pairs, const ColumnsBuild& build, std::uint64_t step = 1000) {
  const Model model = model_of(pairs);
  BOOST_TEST((build.scan_all(step) == model));
  std::vector<std::string> keys{"", "0", "-0", "00"};
  for (std::size_t index = 0; index < pairs.size(); index += 1 + pairs.size() / 300)
    keys.insert(keys.end(), {pairs[index].first, pairs[index].first + "0"});
  check_gets(build, model, keys);
}

std::string object_of_members(std::size_t count, std::string_view prefix) {
  std::string value = R"({"common":1)";
  for (std::size_t member = 0; member < count; ++member) value += fmt::format(R"(,"{}{}":0)", prefix, member);
  return value + "}";
}

}  // namespace

BOOST_AUTO_TEST_SUITE(round_trips)

BOOST_AUTO_TEST_CASE(every_key_and_value_comes_back_byte_for_byte) {
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    RandomRecords random(seed);
    const Pairs pairs = random.records(random.one_of({0, 1, 2, 30, 200, 200}));
    check_round_trip(pairs, ColumnsBuild(pairs, random_layout(random)), random.one_of({7, 1000}));
  }
}

BOOST_AUTO_TEST_CASE(a_search_finds_what_matching_every_value_finds) {
  std::size_t matches = 0;
  for (std::uint64_t seed = 0; seed < 25; ++seed) {
    RandomRecords random(seed);
    const Pairs pairs = random.records(100);
    const ColumnsBuild build(pairs, random_layout(random));
    for (int round = 0; round < 20; ++round) {
      Query query{
          random.one_of(
              {"", "a", "k", "1", "ab", "ж", "\"", "/", "é", "-0", "2021", "true", "null", "0.", "}"}),
          random.one_of({"", "", "", "name", "NAME", "a", "a.b", "x.list", "n.in", "café", "nowhere"}),
          static_cast<Query::Match>(random.below(4)), random.below(2) == 0};
      if (query.match == Query::Match::regex)
        query.text = random.one_of({"^$", "^a.*b$", "\\d\\.\\d", "ж|K$"});
      BOOST_TEST_INFO("seed " << seed << ", round " << round);
      const Matcher matcher = must(Matcher::compile(query));
      Model expected = model_of(pairs);
      std::erase_if(expected, [&](const auto& pair) {
        return !matcher.matches_value(pair.second, FieldRule::members);
      });
      BOOST_TEST((build.scan_all(random.one_of({9, 1000}), &matcher) == expected));
      matches += expected.size();
    }
  }
  BOOST_TEST(matches > 2000U);
}

BOOST_AUTO_TEST_CASE(a_store_of_lines_is_searched_line_by_line) {
  const ColumnsBuild build({{"1", R"({"level":"warn"})"}, {"2", "other"}});
  const Matcher matcher = must(Matcher::compile({"level"}));
  for (const FieldRule rule : {FieldRule::members, FieldRule::whole}) {
    SearchPage page;
    must(must(build.open())->search(matcher, {rule}, 0, page));
    BOOST_TEST(page.matches == (rule == FieldRule::whole ? 1U : 0U));
  }
}

BOOST_AUTO_TEST_CASE(the_names_of_fields_are_those_of_the_values) {
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    RandomRecords random(seed);
    const Pairs pairs = random.records(100);
    FieldNames expected;
    for (const auto& [key, value] : pairs)
      visit_fields(value, FieldRule::members, [&](const Field& field) { expected.add(field.name); });
    const ColumnsBuild build(pairs, {.partitions = 1, .chunk_bytes_max = random.one_of({4096U, 1U << 30})});
    BOOST_TEST(must(build.open())->names().names == expected.names);
  }
}

BOOST_AUTO_TEST_CASE(a_long_run_is_cut_into_even_pages_whose_keys_are_a_field) {
  Pairs pairs;
  for (std::size_t id = 0; id < page_rows_max + 1000; ++id)
    pairs.emplace_back(std::to_string(id), fmt::format(R"({{"id":{}}})", id));
  const ColumnsBuild build(pairs);
  const auto reader = must(build.open());
  BOOST_REQUIRE(reader->pages() == 2U);
  BOOST_TEST(reader->page_rows(0) == reader->page_rows(1));
  BOOST_TEST(must(reader->page(1)).outline().keys_block.bytes == 0U);
  BOOST_TEST(must(reader->page(1)).fields().front().least == static_cast<std::int64_t>(pairs.size() / 2));
  check_round_trip(pairs, build);
}

BOOST_AUTO_TEST_CASE(values_past_the_limits_of_splitting_are_kept_whole) {
  const Pairs pairs{{std::string(key_bytes_max - 1, 'k'), R"({"common":2})"},
                    {"deep", R"({"a":)" + std::string(600, '[') + std::string(600, ']') + "}"},
                    {"wide", object_of_members(page_fields_max, "w")},
                    {"named", object_of_members(1, std::string(page_name_bytes_max, 'n'))},
                    {"large", R"({"a":")" + std::string(page_record_bytes, 'x') + "\"}"}};
  const ColumnsBuild build(pairs);
  check_round_trip(pairs, build);
  const auto reader = must(build.open());
  std::size_t whole = 0;
  for (std::size_t page = 0; page < reader->pages(); ++page)
    whole += must(reader->page(page)).outline().whole_values;
  BOOST_TEST(whole == 4U);
}

BOOST_AUTO_TEST_CASE(names_that_are_data_do_not_crowd_out_common_fields) {
  Pairs pairs;
  for (int id = 0; id < 1000; ++id)
    pairs.emplace_back(std::to_string(id),
                       id < 900 ? object_of_members(2, fmt::format("{}-", id)) : R"({"late":1})");
  const ColumnsBuild build(pairs);
  check_round_trip(pairs, build);
  const RecordPage page = build.first_page();
  BOOST_TEST(page.fields().size() <= 256U);
  BOOST_REQUIRE(page.find("late") != nullptr);
  BOOST_TEST(page.find("late")->typed == 100U);
}

BOOST_AUTO_TEST_CASE(a_get_stops_when_its_bytes_run_out) {
  const ColumnsBuild build({{"a", "12345"}, {"b", "12345"}});
  std::array reads{build.read_of("a"), build.read_of("b")};
  std::size_t bytes_left = 9;
  BOOST_TEST(!must(must(build.open())->get(reads, bytes_left)));
}

BOOST_AUTO_TEST_CASE(a_page_may_revise_records_and_always_gets_further) {
  const ColumnsBuild build(numbered_pairs(50), {.partitions = 1, .chunk_bytes_max = 2048});
  const auto reader = must(build.open());
  const Matcher matcher = must(Matcher::compile({"value"}));
  for (const bool searches : {false, true}) {
    std::uint64_t count = 0;
    int steps = 0;
    for (PartitionReader::Cursor cursor = 0; cursor && steps <= 50; ++steps) {
      SearchPage page{.want = SearchPage::Want::count, .work_max = 1};
      page.revise = [](StoredRecord& record) { return record.value.find('7') != std::string::npos; };
      cursor = must(searches ? reader->search(matcher, {}, *cursor, page) : reader->scan(*cursor, page));
      count += page.matches;
    }
    BOOST_TEST(count == 5U);
    BOOST_TEST(steps == 50);
  }
}

BOOST_AUTO_TEST_CASE(a_made_up_cursor_is_refused) {
  const auto reader = must(ColumnsBuild(numbered_pairs(5)).open());
  for (const std::uint64_t cursor : {std::uint64_t{5}, ColumnsPartition::cursor_at(1), ~std::uint64_t{0}}) {
    SearchPage page;
    BOOST_TEST((must_fail(reader->scan(cursor, page)).code == ErrorCode::invalid));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
