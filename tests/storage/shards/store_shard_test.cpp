// Every form under every engine, against a map of what a get of each key should give.

#include "storage/shards/store_shard.hpp"

#include <fmt/core.h>

#include <random>

#include "storage/forms/matching/matcher.hpp"
#include "storage/forms/open_partition.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/replica_transaction.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"
#include "storage/writes/transforms.hpp"
#include "storage/writes/update.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

constexpr UnixMs as_of = 1000;
constexpr UnixMs reading_time = 1'000'000;
constexpr std::uint32_t partitions = 2;
constexpr std::size_t pushed_keys = 120;
constexpr std::size_t all_keys = 160;

struct Makeup {
  /// Empty if nothing was pushed.
  std::optional<BuildLayout> form;
  bool is_indexed = false;

  /// The searchable engine takes no merges, and shows every write.
  bool is_hybrid() const { return form && !is_indexed; }
  std::string name() const { return fmt::format("form {}, indexed {}", form ? int(*form) : -1, is_indexed); }
};

const Makeup makeups[] = {{BuildLayout::chunks},        {BuildLayout::records}, {BuildLayout::columns}, {},
                          {BuildLayout::records, true}, {std::nullopt, true}};

class ModelledStore {
 public:
  ModelledStore(const Makeup& makeup, std::uint64_t seed) : random(seed), makeup_(makeup) {
    for (std::size_t key = 0; makeup.form && key < pushed_keys; ++key) pushed[std::to_string(key)] = record();
    shown = pushed;
    if (makeup.form) {
      const BuildReport report = must(build_pairs(
          {pushed.begin(), pushed.end()}, build_,
          {.partitions = partitions, .layout = *makeup.form, .durable = false, .segment_symbols = 600}));
      for (std::uint32_t partition = 0; partition < partitions; ++partition) {
        bases_[partition] = must(open_partition(build_.path(), report.manifest, partition, 0, nullptr));
        pushed_counts_[partition] = report.manifest.partition_records(partition);
      }
    }
    writes_ = must(ReplicaData::open(
        must(makeup.is_indexed ? SearchableEngine::open(engine_.path(), FieldRule::members, partitions)
                               : open_memory_engine("")),
        {.partitions = partitions, .writer = 7, .filled = true}));
    // The version has absorbed these, so none of them shows.
    for (std::size_t count = 0; makeup.is_hybrid() && count < 20; ++count)
      apply(any_key(), count % 4 == 0 ? KeyUpdate() : KeyUpdate{.values = {{R"({"old":"red"})"}}}, count + 1);
  }

  bool has_search_form() const { return makeup_.form == BuildLayout::records; }
  std::string any_key() { return std::to_string(random() % all_keys); }

  std::string record() {
    const char* const colours[] = {"red", "dark red", "blue", R"(r\u0065d)", "RED"};
    const char* const colour = colours[random() % 5];
    if (random() % 10 == 0) return fmt::format("plain {}", colours[random() % 3]);
    return fmt::format(R"({{"colour":"{}","size":{}}})", colour, random() % 30);
  }

  void put(const std::string& key, const std::string& value) {
    apply(key, {.values = {{value}}}, as_of + updates_);
    shown[key] = value;
  }

  void merge(const std::string& key, const std::string& patch) {
    const TransformFunction transform = &merge_patch;
    const auto old = shown.find(key);
    const auto value = old == shown.end() ? std::nullopt : std::optional<std::string_view>(old->second);
    apply(key, {.values = {{patch}}, .transform = &transform}, as_of + updates_);
    shown[key] = must(merge_patch(value, patch));
  }

  /// Gives the key that it changed.
  std::string write_any() {
    std::string key = any_key();
    const std::uint64_t choice = random() % 8;
    if (choice == 0 || choice == 1) {
      apply(key, choice == 0 ? KeyUpdate() : KeyUpdate{.values = {{"red", reading_time - 1}}},
            as_of + updates_);
      shown.erase(key);
    } else if (choice < 5 && makeup_.is_hybrid() && shown.contains(key) && shown[key].starts_with('{')) {
      merge(key, random() % 2 == 0 ? R"({"colour":"red"})" : R"({"colour":"green"})");
    } else {
      put(key, record());
    }
    return key;
  }

  StoreShard shard(std::uint32_t partition) const {
    return {bases_[partition], {}, {writes_, {makeup_.is_hybrid() ? as_of : 0, reading_time}}, partition};
  }

  std::uint64_t count() const {
    std::uint64_t sum = 0;
    for (std::uint32_t partition = 0; partition < partitions; ++partition)
      sum += must(shard(partition).count_records(pushed_counts_[partition]));
    return sum;
  }

  using Read = std::function<Result<bool>(const StoreShard&, ShardCursor&, SearchPage&)>;

  /// In small pages, each of which ends at a limit of another kind.
  void page_through(SearchPage::Want want, const Read& read,
                    const std::function<void(const SearchPage&)>& use) {
    for (std::uint32_t partition = 0; partition < partitions; ++partition) {
      ShardCursor cursor;
      for (bool is_finished = false; !is_finished;) {
        SearchPage page{.want = want};
        const std::uint64_t limit = 1 + random() % 12;
        if (random() % 2 == 0) page.matches_max = limit;
        if (random() % 3 == 0) page.bytes_max = 30 * limit;
        if (random() % 3 == 0) page.work_max = 100 * limit;
        is_finished = must(read(shard(partition), cursor, page));
        BOOST_TEST_REQUIRE(page.matches <= page.matches_max);
        use(page);
      }
    }
  }

  Model read_all(SearchPage::Want want, const Read& read) {
    Model given;
    page_through(want, read, [&](const SearchPage& page) {
      for (const StoredRecord& found : page.records)
        BOOST_TEST_REQUIRE(given.emplace(found.key, found.value).second, found.key << " came twice");
    });
    return given;
  }

  std::mt19937_64 random;
  Model pushed;
  Model shown;

 private:
  void apply(const std::string& key, const KeyUpdate& update, UnixMs time) {
    auto transaction = must(ReplicaData::Transaction::begin(*writes_));
    auto& stored = *must(transaction.edit(key));
    KeyState state = must(KeyState::decode(stored.state()));
    UpdateStamp stamp{{++updates_, 1}, time, false, &transaction.last_dot()};
    if (makeup_.is_hybrid()) stamp.base = PushedBase{.version = 1, .shown_from = time < as_of ? 0 : as_of};
    if (stamp.base && pushed.contains(key)) stamp.base->record = pushed[key];
    std::string made;
    must(apply_update(state, update, stamp, made));
    must(transaction.set(stored, state.encode()));
    must(transaction.commit());
  }

  Makeup makeup_;
  TempFolder build_{TempFolder::Medium::memory};
  TempFolder engine_{TempFolder::Medium::memory};
  std::shared_ptr<const PartitionReader> bases_[partitions];
  std::uint64_t pushed_counts_[partitions] = {};
  std::shared_ptr<ReplicaData> writes_;
  std::uint64_t updates_ = 0;
};

void with_each_store(std::size_t writes, const std::function<void(ModelledStore&)>& check) {
  for (const Makeup& makeup : makeups) {
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      BOOST_TEST_INFO_SCOPE(makeup.name() << ", seed " << seed);
      ModelledStore store(makeup, seed);
      for (std::size_t count = 0; count < writes * (seed - 1) / 3; ++count) store.write_any();
      check(store);
    }
  }
}

Result<bool> scan_page(const StoreShard& shard, ShardCursor& cursor, SearchPage& page) {
  return shard.scan(cursor, page);
}

ModelledStore::Read searching(const Matcher& matcher) {
  return [&](const StoreShard& shard, ShardCursor& cursor, SearchPage& page) {
    return shard.search(matcher, cursor, page);
  };
}

Model matching(Model records, const Matcher& matcher) {
  std::erase_if(records,
                [&](const auto& entry) { return !matcher.matches_value(entry.second, FieldRule::members); });
  return records;
}

Model without_values(Model records) {
  for (auto& entry : records) entry.second.clear();
  return records;
}

}  // namespace

BOOST_AUTO_TEST_SUITE(store_shards)

BOOST_AUTO_TEST_CASE(scans_gets_and_counts_show_what_the_model_has) {
  with_each_store(200, [](ModelledStore& store) {
    BOOST_TEST((store.read_all(SearchPage::Want::records, scan_page) == store.shown));
    BOOST_TEST((store.read_all(SearchPage::Want::keys, scan_page) == without_values(store.shown)));
    BOOST_TEST(store.count() == store.shown.size());

    std::vector<std::string> keys;
    for (std::size_t key = 0; key < all_keys; ++key) keys.push_back(std::to_string(key));
    Model found;
    for (std::uint32_t partition = 0; partition < partitions; ++partition) {
      std::vector<StoreShard::KeyRead> reads;
      for (const std::string& key : keys) {
        if (digest_of(key).partition(partitions) == partition)
          reads.push_back({key, digest_of(key).position});
      }
      auto too_many = reads;
      std::size_t bytes_left = 1 << 20;
      BOOST_TEST(must(store.shard(partition).get(reads, bytes_left)));
      for (const auto& read : reads) {
        if (read.value) found.emplace(read.key, *read.value);
      }
      const std::size_t used = (1 << 20) - bytes_left;
      bytes_left = used - 1;
      if (used > 0) BOOST_TEST(!must(store.shard(partition).get(too_many, bytes_left)));
    }
    BOOST_TEST((found == store.shown));
  });
}

BOOST_AUTO_TEST_CASE(states_and_their_pushed_records_overlay_to_what_the_model_has) {
  with_each_store(200, [](ModelledStore& store) {
    StoreShard::PushedValues pushed;
    Model found;
    const auto read = [&](const StoreShard& shard, ShardCursor& cursor, SearchPage& page) {
      pushed.clear();
      return shard.scan_states(cursor, page, pushed);
    };
    store.page_through(SearchPage::Want::records, read, [&](const SearchPage& page) {
      BOOST_TEST_REQUIRE(pushed.size() == page.records.size());
      std::deque<std::string> made;
      for (std::size_t index = 0; index < pushed.size(); ++index) {
        const StoredRecord& record = page.records[index];
        const auto value = must(overlay_newest(record.value, {as_of, reading_time}, pushed[index], made));
        if (value) BOOST_TEST(found.emplace(record.key, *value).second);
      }
    });
    BOOST_TEST((found == store.shown));
  });
}

BOOST_AUTO_TEST_CASE(searches_find_what_the_model_has) {
  const Query queries[] = {{"red"},
                           {"red", "colour", Query::Match::exact},
                           {"dark", "", Query::Match::prefix},
                           {"red", "", Query::Match::contains, true},
                           {"^(green|1.)$", "", Query::Match::regex},
                           {"1", "size"},
                           {"colour"},
                           {""}};
  with_each_store(200, [&](ModelledStore& store) {
    for (const Query& query : queries) {
      BOOST_TEST_INFO_SCOPE("query " << query.text);
      const Matcher matcher = must(Matcher::compile(query));
      const Model expected = matching(store.shown, matcher);
      BOOST_TEST((store.read_all(SearchPage::Want::records, searching(matcher)) == expected));
      BOOST_TEST((store.read_all(SearchPage::Want::keys, searching(matcher)) == without_values(expected)));
      std::uint64_t count = 0;
      store.page_through(SearchPage::Want::count, searching(matcher),
                         [&](const SearchPage& page) { count += page.matches; });
      BOOST_TEST(count == expected.size());
    }
  });
}

BOOST_AUTO_TEST_CASE(writes_between_pages_neither_repeat_a_key_nor_hide_one_that_is_there_throughout) {
  const Matcher red = must(Matcher::compile({"red"}));
  with_each_store(60, [&](ModelledStore& store) {
    for (const bool is_search : {false, true}) {
      const auto wanted = [&] { return is_search ? matching(store.shown, red) : store.shown; };
      Model due = wanted();
      std::set<std::string> given;
      store.page_through(SearchPage::Want::records, is_search ? searching(red) : scan_page,
                         [&](const SearchPage& page) {
                           Model present = wanted();
                           for (const StoredRecord& record : page.records) {
                             BOOST_TEST_REQUIRE(given.insert(record.key).second, record.key << " came twice");
                             BOOST_TEST_REQUIRE(record.value == present[record.key]);
                           }
                           for (std::uint64_t left = store.random() % 4; left > 0; --left) {
                             const std::string key = store.write_any();
                             if (!wanted().contains(key)) due.erase(key);
                           }
                         });
      for (const auto& entry : due) BOOST_TEST(given.contains(entry.first), entry.first << " is missing");
    }
  });
}

BOOST_AUTO_TEST_CASE(a_survey_finds_a_field_that_one_write_has_and_lists_the_others_for_one_that_none_has) {
  with_each_store(200, [](ModelledStore& store) {
    store.put("7", R"({"rare":1,"size":2})");
    for (const std::string field : {"rare", "absent"}) {
      FieldNames names;
      const auto survey = [&](const StoreShard& shard, ShardCursor& cursor,
                              SearchPage& page) -> Result<bool> {
        return must(shard.survey(field, names, cursor, page)) || names.may_have(field);
      };
      store.page_through(SearchPage::Want::keys, survey,
                         [](const SearchPage& page) { BOOST_TEST(page.matches == 0U); });
      // The search form keeps a value with an unusual escape whole, and does not know its fields' names.
      BOOST_TEST(names.has_more == store.has_search_form());
      BOOST_TEST(names.may_have(field) == (field == "rare" || names.has_more));
      BOOST_TEST(names.names.contains("size"));
    }
  });
}

BOOST_AUTO_TEST_CASE(a_made_up_place_in_the_writes_is_refused) {
  ModelledStore store({}, 1);
  store.put("7", "red");
  ShardCursor cursor{0, true, "ledger"};
  SearchPage page;
  BOOST_TEST(must_fail(store.shard(digest_of("7").partition(partitions)).scan(cursor, page)).reason ==
             "bad_cursor");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
