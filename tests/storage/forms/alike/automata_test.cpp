// Searches of the search and columns forms, beside RE2 on the fields that the records were made from.

#include <fmt/core.h>
#include <re2/re2.h>

#include "storage/forms/open_partition.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"
#include "storage/forms/search/segments/segment.hpp"
#include "tests/storage/forms/columns/columns_build.hpp"

namespace shoal::testing {
namespace {

using Want = SearchPage::Want;
using NamedContents = std::vector<std::pair<std::string, std::string>>;

/// Records and queries from so few letters that most queries match some records, and few match all.
class RandomLogs {
 public:
  explicit RandomLogs(std::uint64_t seed) : random_(seed), style_(seed % 4) {
    for (int number = 0; number < 300; ++number) add_record(std::to_string(number));
  }

  std::size_t below(std::size_t end) { return random_.below(end); }

  Query query() {
    Query query{"", one_of({"", "", "", "text", "level", "tags", "when", "more", "TEXT"})};
    query.ignore_case = below(3) == 0;
    query.match = below(3) == 0 ? static_cast<Query::Match>(below(3)) : Query::Match::regex;
    if (query.match == Query::Match::regex) {
      query.text = expression(2);
    } else {
      query.text = below(2) == 0
                       ? letters(1 + below(3))
                       : one_of({"warn", "arn", "WARN", "info", "n", "/v1/", "v1", "2024-", "-1", "k"});
    }
    return query;
  }

  std::set<std::string> keys_that_match(const Query& query) const {
    const bool is_anchored = query.match == Query::Match::exact || query.match == Query::Match::prefix;
    const std::string pattern = query.match == Query::Match::regex
                                    ? query.text
                                    : (is_anchored ? "^" : "") + RE2::QuoteMeta(query.text) +
                                          (query.match == Query::Match::exact ? "$" : "");
    RE2::Options options;
    options.set_case_sensitive(!query.ignore_case);
    const RE2 regex(pattern, options);
    const std::string wanted = query.field == "TEXT" ? "text" : query.field;
    std::set<std::string> keys;
    for (const auto& [key, fields] : fields_) {
      for (const auto& [name, content] : fields) {
        const bool is_wanted = wanted.empty() || name == wanted || name.starts_with(wanted + ".");
        if (is_wanted && RE2::PartialMatch(content, regex)) keys.insert(key);
      }
    }
    return keys;
  }

  Pairs pairs;

 private:
  std::string one_of(std::initializer_list<const char*> choices) { return random_.one_of(choices); }

  std::string letters(std::size_t count) {
    std::string text;
    for (; count > 0; --count) {
      text += style_ > 1 && below(6) == 0
                  ? one_of({"ж", "Ж", "\u212a", "\u017f", "北", "\n"})
                  : one_of({"a", "a", "b", "A", "k", "s", "1", "2", " ", "-", ".", "]"});
    }
    return text;
  }

  std::string atom(int depth) {
    switch (below(depth > 0 ? 12 : 9)) {
      case 0:
      case 1:
        return one_of({".", "\\d", "\\w", "\\W", "\\S", "[ab]", "[^a]", "[]a]", "[a-kж]", "[[:upper:]1]",
                       "\\pL", "\\p{Cyrillic}", "\\x61", "\\x{416}", "\\n", "[0-9]", "[\\]-]", "(?s:.)"});
      case 2:
        return one_of(
            {"(^)", "($)", "(\\b)", "(\\B)", "(\\A)", "(\\z)", "(?m:^)", "(?m:$)", "(^|a)", "(b|$)"});
      case 3:
        return one_of({"\\d", "0", ":", "T", "Z", "\\.", "-", "5", "e"});
      case 9:
      case 10:
      case 11:
        return one_of({"(", "(?:", "(?i:", "(?-i:", "((?i)"}) + expression(depth - 1) + ")";
      default:
        return RE2::QuoteMeta(letters(1));
    }
  }

  std::string expression(int depth) {
    std::string text = below(8) == 0 ? "^" : "";
    for (std::size_t left = 1 + below(4); left > 0; --left) {
      text += atom(depth);
      if (below(4) == 0) text += one_of({"*", "+", "?", "{2}", "{0,2}", "{2,}", "{1,3}", "+?", "{0}"});
    }
    if (below(8) == 0) text += "$";
    return below(5) == 0 ? text + "|" + expression(depth) : text;
  }

  /// The styles add, in turn, fields that repeat, text beyond ASCII, and values that are kept whole.
  void add_record(const std::string& key) {
    NamedContents& fields = fields_[key];
    const auto bare = [&](const char* name, const std::string& content) {
      return fields.emplace_back(name, content).second;
    };
    const auto quoted = [&](const char* name, const std::string& content) {
      std::string json = "\"";
      for (const char byte : bare(name, content)) json += byte == '\n' ? "\\n" : std::string(1, byte);
      return json + '"';
    };
    if (style_ == 3 && below(10) == 0) {
      pairs.emplace_back(key, bare("", letters(below(8)) + "\xff" + letters(below(400))));
      return;
    }
    std::string value =
        "{\"level\":" + quoted("level", one_of({"info", "info", "warn", "WARN", "warn warn"}));
    value += ",\"text\":" + quoted("text", letters(below(below(30) == 0 ? 400 : 12)));
    value += ",\"path\":" + quoted("path", "/v1/" + letters(3));
    value += ",\"when\":" + quoted("when", fmt::format("2024-05-{:02}T01:{:02}:05.{:03}Z", 1 + below(28),
                                                       below(60), below(1000)));
    value += ",\"day\":" + quoted("day", fmt::format("1999-01-{:02}", 1 + below(28)));
    value += ",\"size\":" + bare("size", std::to_string(static_cast<int>(below(1300)) - 100));
    value += ",\"ms\":" + (below(20) == 0 ? "null" : bare("ms", fmt::format("{}.{}5", below(30), below(10))));
    if (style_ > 0 && below(3) == 0) {
      value += ",\"tags\":[" + quoted("tags", one_of({"kk", "sk"})) + (below(2) == 0 ? ",null," : ",");
      value += quoted("tags", one_of({"kk", "sk"})) + "]";
    }
    if (below(4) == 0) value += ",\"more\":{\"note\":" + quoted("more.note", letters(below(6))) + "}";
    pairs.emplace_back(key, value + "}");
  }

  RandomRecords random_;
  std::uint64_t style_;
  std::map<std::string, NamedContents> fields_;
};

struct SearchedForm {
  SearchedForm(const Pairs& pairs, BuildLayout layout)
      : manifest(
            must(build_pairs(pairs, folder, {.partitions = 1, .layout = layout, .durable = false})).manifest),
        reader(must(open_partition(folder.path(), manifest, 0, 0, nullptr))) {}

  const SearchablePartition& index() const { return dynamic_cast<const SearchablePartition&>(*reader); }

  /// All the pages together, with the work of each.
  SearchPage search(const Query& query, const SearchPage& shape) const {
    const Matcher matcher = must(Matcher::compile(query));
    SearchPage all;
    for (PartitionReader::Cursor cursor = 0; cursor;) {
      SearchPage page = shape;
      cursor = must(reader->search(matcher, {}, *cursor, page));
      BOOST_REQUIRE(page.matches <= shape.matches_max);
      all.matches += page.matches;
      all.records.insert(all.records.end(), page.records.begin(), page.records.end());
    }
    return all;
  }

  /// The keys in the order of a scan, which a search keeps.
  std::vector<std::string> in_order(const std::set<std::string>& keys) const {
    SearchPage all;
    must(reader->scan(0, all));
    std::vector<std::string> ordered;
    for (const StoredRecord& record : all.records) {
      if (keys.contains(record.key)) ordered.push_back(record.key);
    }
    return ordered;
  }

  std::uint64_t steps_of(const Query& query, Want want, std::uint64_t matches) const {
    const CompressedSuffixArray& suffixes = index().segments().all.at(0)->index();
    const std::uint64_t before = suffixes.steps();
    BOOST_TEST(search(query, {want}).matches == matches);
    return suffixes.steps() - before;
  }

  TempFolder folder{TempFolder::Medium::memory};
  Manifest manifest;
  std::shared_ptr<const PartitionReader> reader;
};

Pairs numbered_logs() {
  Pairs pairs;
  for (int number = 0; number < 5000; ++number) {
    pairs.emplace_back(std::to_string(number),
                       fmt::format(R"({{"agent":"{}","path":"/v1/{}","note":"{}"}})",
                                   number % 2 == 0 ? "a Firefox b" : "curl", number * 7,
                                   number % 1000 == 0 ? "QWERTY" : "nothing to say"));
  }
  return pairs;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(automata)

BOOST_AUTO_TEST_CASE(both_forms_find_what_re2_finds_in_the_order_of_a_scan) {
  std::size_t selective = 0;
  for (std::uint64_t seed = 0; seed < 8; ++seed) {
    RandomLogs logs(seed);
    const Model model = model_of(logs.pairs);
    const std::array<SearchedForm, 2> forms{
        {{logs.pairs, BuildLayout::records}, {logs.pairs, BuildLayout::columns}}};
    // The rate decides which searches are worth locating.
    must(forms[0].index().segments().set_sample_rate(seed % 8 < 4 ? 4 : 32));
    for (int round = 0; round < 300; ++round) {
      const Query query = logs.query();
      const std::set<std::string> expected = logs.keys_that_match(query);
      selective += !expected.empty() && expected.size() < model.size() ? 1 : 0;
      SearchPage shape{logs.below(2) == 0 ? Want::keys : Want::records};
      if (logs.below(4) == 0) shape.matches_max = 20 + logs.below(60);
      for (const SearchedForm& form : forms) {
        BOOST_TEST_INFO_SCOPE("seed " << seed << ", layout " << static_cast<int>(form.manifest.layout) << ": "
                                      << query.text << " in " << query.field << ", match "
                                      << static_cast<int>(query.match) << ", any case " << query.ignore_case);
        BOOST_TEST_REQUIRE(form.search(query, {Want::count, shape.matches_max}).matches == expected.size());
        std::vector<std::string> keys;
        for (const StoredRecord& record : form.search(query, shape).records) {
          keys.push_back(record.key);
          if (record.value != (shape.want == Want::records ? model.at(record.key) : ""))
            BOOST_FAIL(record.key);
        }
        BOOST_REQUIRE(keys == form.in_order(expected));
      }
    }
  }
  BOOST_TEST(selective > 600U);
}

BOOST_AUTO_TEST_CASE(a_record_that_has_a_text_twice_is_counted_once) {
  for (const char* value :
       {R"({"a":["xy","xy"]})", R"({"a":["xy",null,"xy"]})", R"({"a":"xy","b":1,"a":"xy"})",
        R"({"a":"xy","b":"xy"})", R"({"a":"xyxy"})", R"({"a":"-xy1xy2"})", R"({"a":"-xy-XY"})",
        R"({"a":["-xy","-xy"]})", R"({"a":"-xy","b":"-xy"})"}) {
    Pairs pairs;
    for (int number = 0; number < 500; ++number) pairs.emplace_back(std::to_string(number), value);
    const SearchedForm form(pairs, BuildLayout::records);
    BOOST_TEST(form.search({.text = "xy", .ignore_case = true}, {Want::count}).matches == pairs.size(),
               value);
  }
}

BOOST_AUTO_TEST_CASE(the_index_answers_without_reading_every_record) {
  const SearchedForm form(numbered_logs(), BuildLayout::records);
  BOOST_TEST(form.steps_of({"[A-Z]{6}", "", Query::Match::regex}, Want::keys, 5) < 2000U);
  BOOST_TEST(form.steps_of({.text = "FIREFOX", .ignore_case = true}, Want::count, 2500) < 100U);
  BOOST_TEST(form.steps_of({"/v1/"}, Want::count, 5000) < 100U);
  BOOST_TEST(form.steps_of({"v1/"}, Want::count, 5000) < 5000U);
}

BOOST_AUTO_TEST_CASE(only_a_search_with_many_hits_to_locate_is_broad) {
  const SearchedForm form(numbered_logs(), BuildLayout::records);
  const auto is_broad = [&](const Query& query, Want want) {
    return must(form.index().is_broad(must(Matcher::compile(query)), want)) == true;
  };
  BOOST_TEST(!is_broad({"QWERTY"}, Want::records));
  BOOST_TEST(!is_broad({"Firefox"}, Want::count));
  BOOST_TEST(is_broad({"Firefox"}, Want::keys));
  BOOST_TEST(is_broad({"\\d\\d", "", Query::Match::regex}, Want::count));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
