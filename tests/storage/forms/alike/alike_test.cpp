#include <deque>
#include <shoal/errors.hpp>

#include "storage/base/value_codec.hpp"
#include "storage/build/form_writer.hpp"
#include "storage/forms/open_partition.hpp"
#include "tests/storage/forms/columns/columns_build.hpp"

namespace shoal::testing {
namespace {

using Reader = std::shared_ptr<const PartitionReader>;

/// Small enough that a partition has several.
constexpr std::uint32_t tested_segment_symbols = 4096;

/// The lookup form, the same compressed, the search form and the columns form.
std::vector<BuildOptions> every_form(const Pairs& pairs, std::uint32_t partitions, FieldRule rule) {
  ValueSample sample;
  for (const auto& [key, value] : pairs) {
    if (value.size() > 1000) continue;
    sample.values += value;
    sample.sizes.push_back(value.size());
  }
  std::vector<BuildOptions> forms(
      4,
      {.partitions = partitions, .threads = 1, .durable = false, .segment_symbols = tested_segment_symbols});
  forms[1].compress = true;
  forms[1].dictionary = train_dictionary(sample.values, sample.sizes);
  forms[2].layout = rule == FieldRule::whole ? BuildLayout::lines : BuildLayout::records;
  forms[3].layout = BuildLayout::columns;
  return forms;
}

struct BuiltForm {
  BuiltForm(const Pairs& pairs, const BuildOptions& options)
      : manifest(must(build_pairs(pairs, folder, options)).manifest) {
    const auto decoder = must(make_value_decoder(manifest));
    for (std::uint32_t partition = 0; partition < options.partitions; ++partition)
      readers.push_back(must(open_partition(folder.path(), manifest, partition, 0, decoder)));
  }

  /// Scans, or with a `matcher` searches.
  Model read(std::uint64_t step, const Matcher* matcher = nullptr,
             FieldRule rule = FieldRule::members) const {
    Model found;
    for (const Reader& reader : readers) {
      for (PartitionReader::Cursor cursor = 0; cursor;) {
        SearchPage page{.want = SearchPage::Want::records, .matches_max = step};
        cursor = must(matcher != nullptr ? reader->search(*matcher, {rule}, *cursor, page)
                                         : reader->scan(*cursor, page));
        for (StoredRecord& record : page.records) {
          if (!found.emplace(record.key, std::move(record.value)).second)
            BOOST_FAIL(quote(record.key) << " came twice");
        }
      }
    }
    return found;
  }

  std::uint64_t count(const Matcher& matcher, FieldRule rule) const {
    std::uint64_t matches = 0;
    for (const Reader& reader : readers) {
      for (PartitionReader::Cursor cursor = 0; cursor;) {
        SearchPage page{SearchPage::Want::count};
        cursor = must(reader->search(matcher, {rule}, *cursor, page));
        matches += page.matches;
      }
    }
    return matches;
  }

  std::optional<std::string> get(std::string_view key) const {
    const KeyDigest digest = digest_of(key);
    const Reader& reader = readers[digest.partition(readers.size())];
    PartitionReader::KeyRead read{key, digest.position};
    std::size_t bytes_left = value_bytes_max;
    if (!must(reader->get({&read, 1}, bytes_left))) BOOST_FAIL("a value did not fit");
    if (must(reader->contains(key, digest.position)) != read.value.has_value())
      BOOST_FAIL("get() and contains() disagree about " << quote(key));
    return read.value;
  }

  TempFolder folder{TempFolder::Medium::memory};
  Manifest manifest;
  std::vector<Reader> readers;
};

Pairs awkward_pairs() {
  std::string every_byte;
  for (int byte = 0; byte < 256; ++byte) every_byte += static_cast<char>(byte);
  return {{"", ""},
          {"empty", ""},
          {std::string(1, '\0'), std::string(3, '\0')},
          {every_byte, every_byte},
          {std::string(key_bytes_max, 'k'), "a"},
          {"1", "{}"},
          {"01", R"({"a":1,"a":2})"},
          {"-0", R"( {"a" : "b" } )"},
          {"line\nbreak", "a\nb\r\n"},
          {"surrogate", R"({"name":"\ud800","a":"\u0061\/"})"},
          {"not utf-8", "{\"name\":\"\xff\xfe\"}"},
          {"numbers", R"({"a":1.0,"n":1e400,"t":-0.0,"x":123456789012345678901234567890})"},
          {"deep", std::string(300, '[') + std::string(300, ']')},
          {"large", fmt::format(R"({{"name":"{}ab"}})", std::string(20'000, 'K'))}};
}

Pairs pairs_for(std::uint64_t seed, RandomRecords& random) {
  return seed == 0 ? awkward_pairs() : random.records(random.one_of({0, 1, 40, 150, 150}));
}

Query random_query(RandomRecords& random, FieldRule rule) {
  Query query{random.one_of({"a", "k", "1", "ab", "ж", "\"", "/", "é", "-0", "2021", "true", "null", "0.",
                             "}", "name"}),
              rule == FieldRule::whole
                  ? ""
                  : random.one_of({"", "", "name", "NAME", "a", "a.b", "x.list", "nowhere"}),
              static_cast<Query::Match>(random.below(4)), random.below(2) == 0};
  if (query.match == Query::Match::regex) query.text = random.one_of({"^$", "^a.*b$", "\\d\\.\\d", "ж|K$"});
  return query;
}

/// It meets damage after the first page of a scan.
class FailingReader final : public PartitionReader {
 public:
  explicit FailingReader(Reader reader) : reader_(std::move(reader)) {}

  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const override {
    return reader_->get(reads, bytes_left);
  }
  Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const override {
    if (cursor != 0) return make_error(ErrorCode::damaged, "a bad block");
    page.matches_max = 5;
    return reader_->scan(cursor, page);
  }

 private:
  Reader reader_;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(forms_are_alike)

BOOST_AUTO_TEST_CASE(every_form_answers_gets_scans_and_searches_as_the_records_do) {
  std::size_t matches = 0;
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    RandomRecords random(seed);
    const Pairs pairs = pairs_for(seed, random);
    const Model model = model_of(pairs);
    const FieldRule rule = seed % 4 == 3 ? FieldRule::whole : FieldRule::members;
    std::vector<Query> queries(12);
    for (Query& query : queries) query = random_query(random, rule);
    for (const BuildOptions& options : every_form(pairs, random.one_of({1U, 3U}), rule)) {
      BOOST_TEST_INFO_SCOPE("seed " << seed << ", layout " << static_cast<int>(options.layout));
      const BuiltForm form(pairs, options);
      BOOST_TEST((form.read(random.one_of({7, 1000})) == model));
      for (const auto& [key, value] : pairs) {
        if (form.get(key) != value) BOOST_FAIL("the value of " << quote(key) << " is wrong");
        const std::string near = key.substr(0, 100) + "0";
        if (form.get(near).has_value() != model.contains(near)) BOOST_FAIL(quote(near) << " is wrong");
      }
      for (const Query& query : queries) {
        BOOST_TEST_INFO_SCOPE(quote(query.text) << " in " << quote(query.field));
        const Matcher matcher = must(Matcher::compile(query));
        Model expected = model;
        std::erase_if(expected, [&](const auto& pair) { return !matcher.matches_value(pair.second, rule); });
        BOOST_TEST((form.read(random.one_of({9, 1000}), &matcher, rule) == expected));
        BOOST_TEST(form.count(matcher, rule) == expected.size());
        matches += expected.size();
      }
    }
  }
  BOOST_TEST(matches > 2000U);
}

BOOST_AUTO_TEST_CASE(a_form_that_is_made_from_any_other_has_the_files_of_a_build) {
  const TempFolder scratch(TempFolder::Medium::memory);
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    RandomRecords random(seed);
    const Pairs pairs = pairs_for(seed, random);
    std::deque<BuiltForm> forms;
    for (const BuildOptions& options :
         every_form(pairs, 2, seed % 4 == 3 ? FieldRule::whole : FieldRule::members))
      forms.emplace_back(pairs, options);
    for (std::size_t pair = 0; pair < forms.size() * forms.size(); ++pair) {
      BOOST_TEST_INFO_SCOPE("seed " << seed << ", form " << pair / forms.size() << " to "
                                    << pair % forms.size());
      const BuiltForm& from = forms[pair / forms.size()];
      const Manifest& wanted = forms[pair % forms.size()].manifest;
      for (std::uint32_t partition = 0; partition < 2; ++partition) {
        const auto chunks = must(write_form_partition(
            {&from.readers[partition], 1}, {wanted, partition, tested_segment_symbols}, scratch / "made"));
        BOOST_TEST((chunks == wanted.partitions[partition]));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(what_is_left_of_several_forms_is_united) {
  const Pairs pairs = numbered_pairs(90);
  const std::vector<BuildOptions> forms = every_form(pairs, 1, FieldRule::members);
  const BuiltForm first({pairs.begin(), pairs.begin() + 50}, forms[2]);
  const BuiltForm none({}, forms[0]);
  const BuiltForm last({pairs.begin() + 30, pairs.end()}, forms[3]);
  const BuiltForm all(pairs, forms[0]);
  const TempFolder scratch(TempFolder::Medium::memory);
  const std::vector<Reader> sources{first.readers[0], none.readers[0], last.readers[0]};
  BOOST_TEST(
      (must(write_form_partition(sources, {all.manifest}, scratch / "made")) == all.manifest.partitions[0]));
}

BOOST_AUTO_TEST_CASE(a_damaged_source_or_a_refusal_to_go_on_makes_no_form) {
  const BuiltForm form(numbered_pairs(50), {.partitions = 1, .durable = false});
  const TempFolder scratch(TempFolder::Medium::memory);
  const Reader failing = std::make_shared<FailingReader>(form.readers[0]);
  const auto damaged = write_form_partition({&failing, 1}, {form.manifest}, scratch / "made");
  BOOST_TEST((!damaged && damaged.error().code == ErrorCode::damaged));
  BOOST_TEST(must(list_folder(scratch / "made")).empty());

  FormTerms terms{form.manifest};
  terms.pace = [](std::uint64_t bytes) -> Result<> {
    return bytes == 0 ? Result<>() : make_error(ErrorCode::stale, "enough");
  };
  const auto refused = write_form_partition(form.readers, terms, scratch / "made");
  BOOST_TEST((!refused && refused.error().code == ErrorCode::stale));
}

BOOST_AUTO_TEST_CASE(files_that_do_not_give_back_the_records_are_refused) {
  // Of the two partitions that the records fall in, only one is read back.
  const BuiltForm form(numbered_pairs(50), {.partitions = 1, .durable = false});
  Manifest halved;
  halved.partitions.resize(2);
  const TempFolder scratch(TempFolder::Medium::memory);
  const auto written = write_form_partition(form.readers, {halved}, scratch / "made");
  BOOST_TEST((!written && written.error().code == ErrorCode::failed));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
