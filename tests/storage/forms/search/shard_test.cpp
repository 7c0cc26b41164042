#include "storage/writes/searchable/searchable_shard.hpp"

#include <fmt/core.h>

#include "storage/build/file_build.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"
#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::size_t line_count = 60;

/// Its pushed lines are "red" and "blue" in turn.
struct ColouredShard {
  ColouredShard() {
    std::string lines;
    for (std::size_t line = 1; line <= line_count; ++line)
      lines += (values[std::to_string(line)] = line % 2 == 0 ? "red" : "blue") + "\n";
    for (const char* name : {"build", "writes"}) must(make_folder(folder / name));
    const BuildReport report =
        must(build_from_files({folder.write("lines", lines)}, {.format = "lines"}, folder / "build",
                              {.partitions = 1, .layout = BuildLayout::lines, .durable = false}));
    base = must(SearchablePartition::open(folder / "build", report.manifest, 0, 0));
    writes = must(ReplicaData::open(must(SearchableEngine::open(folder / "writes", FieldRule::whole, 1)),
                                    {.partitions = 1, .writer = 7, .filled = true}));
  }

  /// An empty value deletes.
  void write(const std::string& key, const std::string& value) {
    const Dot dot{7, ++written};
    KeyState state{{dot}, {{.dot = dot}}};
    if (!value.empty()) state.siblings[0].value = value;
    auto transaction = must(ReplicaData::Transaction::begin(*writes));
    *must(transaction.edit(key, digest_of(key).ring)) = state.encode();
    must(transaction.commit());
    values[key] = value;
  }

  TempFolder folder{TempFolder::Medium::memory};
  std::shared_ptr<const SearchablePartition> base;
  std::shared_ptr<ReplicaData> writes;
  std::map<std::string, std::string> values;
  std::uint64_t written = 0;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(shard)

BOOST_AUTO_TEST_CASE(writes_between_pages_neither_repeat_a_key_nor_hide_one_that_matches_throughout) {
  const Matcher red = must(Matcher::compile({"red"}));
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    RandomData random(seed);
    ColouredShard shard;
    std::set<std::string> due;
    for (const auto& [key, value] : shard.values) {
      if (value == "red") due.insert(key);
    }
    std::set<std::string> given;
    ShardCursor cursor;
    for (bool finished = false; !finished;) {
      SearchPage page{.want = SearchPage::Want::records, .matches_max = 1 + random.below(4)};
      finished = must(SearchableShard(shard.base, shard.writes, 0).search(red, {}, cursor, page));
      for (const StoredRecord& record : page.records) {
        BOOST_TEST_REQUIRE(given.insert(record.key).second, record.key << " came twice");
        BOOST_TEST_REQUIRE(record.value == shard.values[record.key]);
        BOOST_TEST_REQUIRE(contains(record.value, "red"));
      }
      for (std::size_t left = random.below(4); left > 0; --left) {
        const std::string key = std::to_string(1 + random.below(line_count + 10));
        const std::string values[] = {fmt::format("red {}", shard.written), "dark red", "green", ""};
        const std::size_t choice = random.below(4);
        shard.write(key, values[choice]);
        if (choice >= 2) due.erase(key);
      }
    }
    BOOST_TEST(std::ranges::includes(given, due));
  }
}

BOOST_AUTO_TEST_CASE(a_count_follows_pushed_records_into_and_out_of_the_matches) {
  ColouredShard shard;
  shard.write("1", "red now");
  shard.write("2", "still red");
  shard.write("4", "green");
  shard.write("6", "");
  shard.write("new", "red");
  ShardCursor cursor;
  SearchPage page{.want = SearchPage::Want::count};
  const SearchableShard opened(shard.base, shard.writes, 0);
  BOOST_TEST(must(opened.search(must(Matcher::compile({"red"})), {}, cursor, page)));
  BOOST_TEST(page.matches == line_count / 2 + 2 - 2);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
