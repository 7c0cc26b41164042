#include <re2/re2.h>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/build/flat_builder.hpp"
#include "storage/forms/search/segments/flat_segment.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"
#include "storage/ring/key_digest.hpp"
#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Want = SearchPage::Want;
using Keys = std::set<std::string>;

class ModelSource final : public RecordSource {
 public:
  explicit ModelSource(const Model& model) : next_(model.begin()), end_(model.end()) {}

  Result<bool> next(Record& record) override {
    if (next_ == end_) return false;
    record = {next_->first, next_->second.value};
    ++next_;
    return true;
  }
  Place describe(std::uint64_t /*origin*/) const override { return {}; }

 private:
  Model::const_iterator next_;
  Model::const_iterator end_;
};

struct Built {
  Built() = default;
  explicit Built(const Model& model, BuildLayout layout = BuildLayout::records,
                 std::uint32_t segment_symbols = 1 << 20) {
    ModelSource source(model);
    open(must(build_chunks(
        source, folder.path(),
        {.partitions = 1, .layout = layout, .durable = false, .segment_symbols = segment_symbols})));
  }

  void open(const BuildReport& report) {
    manifest = must(decode_manifest(encode_manifest(report.manifest)));
    partition = must(SearchablePartition::open(folder.path(), manifest, 0, 0));
  }

  /// All the pages together. `between` is called after each.
  SearchPage search(const Query& query, const SearchPage& shape = {},
                    const std::function<void()>& between = {}) const {
    const Matcher matcher = must(Matcher::compile(query));
    SearchPage all;
    for (SearchablePartition::Cursor cursor = 0; cursor;) {
      SearchPage page = shape;
      cursor = must(partition->search(matcher, *cursor, page));
      BOOST_REQUIRE(page.matches <= shape.matches_max);
      all.matches += page.matches;
      all.records.insert(all.records.end(), page.records.begin(), page.records.end());
      all.offsets.insert(all.offsets.end(), page.offsets.begin(), page.offsets.end());
      if (between && cursor) between();
    }
    std::ranges::sort(all.offsets);
    return all;
  }

  Keys keys(const Query& query) const {
    Keys found;
    for (const StoredRecord& record : search(query).records) BOOST_REQUIRE(found.insert(record.key).second);
    return found;
  }

  std::optional<std::string> get(std::string_view key) const {
    SearchablePartition::KeyRead read{key, digest_of(key).position};
    std::size_t bytes_left = value_bytes_max;
    BOOST_REQUIRE(must(partition->get({&read, 1}, bytes_left)));
    return read.value;
  }

  TempFolder folder{TempFolder::Medium::memory};
  Manifest manifest;
  std::shared_ptr<const SearchablePartition> partition;
};

Model random_model(RandomData& random, std::size_t records) {
  Model model;
  while (model.size() < records)
    model[random.below(2) == 0 ? random.words(3) : random.bytes(2)] = random.record();
  return model;
}

/// A flat store with pieces far smaller than a build's.
void build_pieces(Built& built, std::string_view text, std::uint32_t piece_bytes) {
  BuildReport report{{.partitions = {{}}, .layout = BuildLayout::flat}};
  for (std::size_t offset = 0; offset < text.size(); offset += piece_bytes) {
    const std::size_t lead = offset == 0 ? 0 : 1;
    report.manifest.partitions[0].push_back(
        must(FlatSegment::write(segment_path(built.folder.path(), 0, 0, offset / piece_bytes), offset,
                                std::min<std::size_t>(piece_bytes, text.size() - offset),
                                text.substr(offset - lead, lead + piece_bytes + flat_overlap_bytes + 1))));
  }
  built.open(report);
}

std::vector<std::uint64_t> scan_offsets(std::string_view text, const Query& query) {
  const bool by_bytes = query.match == Query::Match::contains && !query.ignore_case;
  const RE2 regex(by_bytes
                      ? ""
                      : (query.ignore_case ? "(?i)" : "") +
                            (query.match == Query::Match::regex ? query.text : RE2::QuoteMeta(query.text)));
  std::vector<std::uint64_t> offsets;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (by_bytes ? text.substr(at).starts_with(query.text)
                 : regex.Match(text, at, text.size(), RE2::ANCHOR_START, nullptr, 0))
      offsets.push_back(at);
  }
  return offsets;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(partition)

BOOST_AUTO_TEST_CASE(every_query_agrees_with_a_scan_while_the_rate_changes_between_pages) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    RandomData random(seed);
    const Model model = random_model(random, seed == 1 ? 1 : 400);
    const Built built(model, BuildLayout::records, seed % 2 == 0 ? 3000 : 1 << 20);
    for (int round = 0; round < 120; ++round) {
      const Query query = random.query();
      BOOST_TEST_INFO_SCOPE("seed " << seed << ": " << describe(query));
      SearchPage shape{static_cast<Want>(random.below(3))};
      if (random.below(3) == 0) shape.matches_max = 5 + random.below(60);
      if (random.below(3) == 0) shape.work_max = 1;
      const auto change_rate = [&] {
        if (random.below(8) == 0) must(built.partition->segments().set_sample_rate(1U << random.below(11)));
        if (random.below(8) == 0) built.partition->segments().begin_opportunistic_layer();
      };
      change_rate();
      const SearchPage found = built.search(query, shape, change_rate);
      const Keys expected = scan_model(model, query);
      BOOST_TEST_REQUIRE(found.matches == expected.size());
      Keys keys;
      for (const StoredRecord& record : found.records) {
        keys.insert(record.key);
        BOOST_REQUIRE(record.value == (shape.want == Want::records ? model.at(record.key).value : ""));
      }
      BOOST_REQUIRE(keys == (shape.want == Want::count ? Keys() : expected));
    }
  }
}

BOOST_AUTO_TEST_CASE(records_come_back_byte_for_byte) {
  RandomData random(7);
  Model model = random_model(random, 600);
  model["large"].value = random.bytes(40'000);
  model["deep"].value = "{\"a\":" + std::string(600, '[') + std::string(600, ']') + "}";
  model["surrogate"].value = R"({"a":"\ud83d \udc1f"} )";
  model[std::string(key_bytes_max, 'k')].value = "{}";
  const Built built(model, BuildLayout::records, 5000);
  BOOST_TEST(built.manifest.partitions[0].size() > 3U);
  for (const auto& [key, record] : model) {
    BOOST_REQUIRE(built.get(key) == record.value);
    BOOST_REQUIRE(!built.get(key + "?no"));
  }
  std::size_t scanned = 0;
  for (SearchablePartition::Cursor cursor = 0; cursor;) {
    SearchPage page{.want = Want::records, .bytes_max = 1000};
    cursor = must(built.partition->scan(*cursor, page));
    for (const StoredRecord& record : page.records) BOOST_REQUIRE(record.value == model.at(record.key).value);
    scanned += page.records.size();
  }
  BOOST_TEST(scanned == model.size());
}

BOOST_AUTO_TEST_CASE(neither_keys_nor_names_nor_punctuation_match) {
  const Model model{{"key", {R"({"first":"ab","second":"cd","third":null})"}}};
  const Built records(model);
  for (const char* text : {"key", "first", "bc", "b\"", ",", "null"})
    BOOST_TEST(records.keys({text}).empty());
  BOOST_CHECK(records.keys({"cd", " SECOND "}) == Keys{"key"});
  BOOST_TEST(records.partition->segments().field_names().may_have("First"));
  BOOST_TEST(!records.partition->segments().field_names().may_have("fourth"));
  BOOST_CHECK(Built(model, BuildLayout::lines).keys({"\"first\":\"ab\""}) == Keys{"key"});
}

BOOST_AUTO_TEST_CASE(more_field_names_than_joints_are_still_searched) {
  Model model;
  for (int i = 0; i < 5000; ++i)
    model[std::to_string(i)].value = fmt::format("{{\"f{}\":\"v{}\"}}", i, i % 2);
  const Built built(model);
  for (int i = 0; i < 5000; i += 499) {
    const std::string key = std::to_string(i);
    BOOST_CHECK(built.get(key) == model[key].value);
    BOOST_CHECK(built.keys({fmt::format("v{}", i % 2), "f" + key, Query::Match::exact}) == Keys{key});
  }
  BOOST_TEST(built.keys({"v1"}).size() == 2500U);
}

BOOST_AUTO_TEST_CASE(a_regular_expression_reads_only_the_records_that_the_index_picks) {
  Model model;
  for (int i = 0; i < 3000; ++i)
    model[std::to_string(i)].value = fmt::format("common words and number {}", i * 7);
  const Built built(model);
  SearchPage page;
  must(built.partition->search(must(Matcher::compile({"common.*(14007|20993)$", "", Query::Match::regex})), 0,
                               page));
  BOOST_TEST(page.matches == 2U);
  BOOST_TEST(page.work < 1000U);
}

BOOST_AUTO_TEST_CASE(a_page_is_not_used_up_by_finding_its_candidates) {
  Model model;
  for (int i = 0; i < 3000; ++i) model[std::to_string(i)].value = fmt::format("needle {:.<100}", i);
  const Built built(model);
  SearchPage page{.work_max = 60'000};
  must(built.partition->search(must(Matcher::compile({"needle"})), 0, page));
  BOOST_TEST(page.matches == model.size());
  BOOST_TEST(page.work > 2 * page.work_max);
}

BOOST_AUTO_TEST_CASE(bad_queries_say_what_is_wrong) {
  BOOST_TEST(contains(must_fail(Matcher::compile({"a(b", "", Query::Match::regex})).message, "missing )"));
  BOOST_TEST(
      contains(must_fail(Matcher::compile({std::string(query_bytes_max + 1, 'a')})).message, "16 KiB"));
  BOOST_TEST(
      contains(must_fail(FlatSegment::check({"a", "name"}, Want::keys)).message, "no records or fields"));
}

BOOST_AUTO_TEST_CASE(a_flat_store_gives_each_offset_once_across_its_pieces) {
  RandomData random(8);
  for (const std::string& text :
       {std::string("a"), std::string(700, 'a'), random.words(4000), random.bytes(1500)}) {
    Built built;
    build_pieces(built, text, 257);
    for (int round = 0; round < 40; ++round) {
      Query query = random.query();
      query.field.clear();
      if (query.match != Query::Match::regex) query.match = Query::Match::contains;
      if (round % 4 == 0) query = {text.substr(random.below(text.size()), 1 + random.below(300))};
      if (query.text.empty() || query.text == "a?") continue;
      BOOST_TEST_INFO_SCOPE(text.size() << " bytes: " << describe(query));
      must(built.partition->segments().set_sample_rate(1U << random.below(8)));
      const auto expected = scan_offsets(text, query);
      BOOST_REQUIRE(built.search(query, {.matches_max = 1 + random.below(200)}).offsets == expected);
      BOOST_TEST_REQUIRE(built.search(query, {Want::count}).matches == expected.size());
      const std::size_t offset = random.below(text.size());
      BOOST_REQUIRE(must(built.partition->extract(offset, 100)) ==
                    text.substr(offset, std::min<std::size_t>(100, 257 - offset % 257)));
    }
    BOOST_TEST(must(built.partition->extract(text.size(), 1)).empty());
  }
}

BOOST_AUTO_TEST_CASE(offsets_do_not_wrap_at_4_gib) {
  constexpr std::uint64_t offset = std::uint64_t{5} << 30;
  Built built;
  const auto piece =
      must(FlatSegment::write(segment_path(built.folder.path(), 0, 0, 0), offset, 6, "-abcabc"));
  built.open({{.partitions = {{piece}}, .layout = BuildLayout::flat}});
  BOOST_CHECK((built.search({"bc"}).offsets == std::vector{offset + 1, offset + 4}));
  BOOST_TEST(must(built.partition->extract(offset + 2, 3)) == "cab");
}

BOOST_AUTO_TEST_CASE(a_flat_build_joins_its_files_and_may_be_empty) {
  const TempFolder input;
  Built joined;
  joined.open(must(build_flat({input.write("1", "one\n"), input.write("2", "two")}, {}, joined.folder.path(),
                              {.partitions = 1})));
  BOOST_TEST(must(joined.partition->extract(0, 99)) == "one\ntwo");
  Built empty;
  empty.open(must(build_flat({input.write("3", "")}, {}, empty.folder.path(), {.partitions = 1})));
  BOOST_TEST(empty.search({"a"}).matches == 0U);
}

BOOST_AUTO_TEST_CASE(a_file_of_another_build_is_damage) {
  const Built one(Model{{"a", {"1"}}});
  for (const char* name : {"0_0_0.data", "0_0_0.index"}) {
    const Built other(Model{{"a", {"2"}}});
    other.folder.write(name, must(read_file(one.folder / name, 1 << 20)));
    BOOST_CHECK(must_fail(SearchablePartition::open(other.folder.path(), other.manifest, 0, 0)).code ==
                ErrorCode::damaged);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
