#include "storage/writes/searchable/multi_store.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "storage/base/checksum.hpp"
#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// Each value is stored behind a note, which searches must not see.
constexpr std::string_view note = "ab\xff";

MultiStore::Options small_tiers(bool compacts_itself) {
  return {.searched = [](std::string_view,
                         std::string_view value) { return std::vector{value.substr(note.size())}; },
          .group_of = [](std::string_view key) -> std::uint32_t { return key < "5" ? 0 : 1; },
          .log_store_bytes = 600,
          .suffix_stores_bytes = 2000,
          .segment_symbols = 3000,
          .compacts_itself = compacts_itself};
}

struct Stack {
  Stack() : Stack(false) {}
  explicit Stack(bool compacts_itself) : options(small_tiers(compacts_itself)) { reopen(); }

  void reopen() {
    store = nullptr;
    store = must(MultiStore::open(folder.path(), options));
  }

  /// The model follows only if the write succeeds.
  bool write_some(RandomData& random) {
    std::vector<std::pair<std::string, std::optional<ModelRecord>>> batch(1 + random.below(4));
    std::vector<std::string> values(batch.size());
    std::vector<LoggedChange> changes;
    for (auto& [key, record] : batch) {
      key = std::to_string(random.below(300));
      std::string& value = values[changes.size()];
      changes.push_back({key});
      if (random.below(4) == 0) continue;
      record = random.record();
      changes.back().value = value = std::string(note) + record->value;
    }
    if (store && !store->write(changes)) return false;
    for (auto& [key, record] : batch) record ? void(model[key] = *record) : void(model.erase(key));
    return true;
  }

  /// Stops after every few entries, as a page does.
  Result<std::set<std::string>> search(const Query& query, KeyRange range = {}) const {
    SHOAL_LET(matcher, Matcher::compile(query));
    std::set<std::string> keys;
    for (int left = 0; left == 0;) {
      left = 40;
      std::uint64_t work = 0;
      SHOAL_TRY(
          store->search(matcher, KeyRange(range), work, [&](std::string_view key, std::string_view value) {
            if (!value.empty() && matcher.matches_value(value.substr(note.size()), FieldRule::members))
              keys.emplace(key);
            range.from = std::string(key) + '\0';
            return --left > 0;
          }));
    }
    return keys;
  }

  bool holds_the_model() const {
    for (const bool values : {true, false}) {
      auto expected = model.begin();
      bool same = true;
      must(store->scan({}, values, [&](std::string_view key, std::string_view value) {
        same = expected != model.end() && key == expected->first &&
               (!values || value.substr(note.size()) == expected->second.value);
        if (same) ++expected;
        return same;
      }));
      if (!same || expected != model.end()) return false;
    }
    return true;
  }

  void fill(RandomData& random, int writes) {
    for (int i = 0; i < writes; ++i) {
      BOOST_REQUIRE(write_some(random));
      must(store->compact());
    }
  }

  /// Changes bytes in the second half of every segment's file, while they are open.
  void spoil_segments(RandomData& random, int bytes) const {
    for (const std::string& name : must(list_folder(folder.path()))) {
      if (!name.ends_with(".data")) continue;
      File file = must(File::open(folder / name, File::Mode::update));
      const std::size_t half = must(file.size()) / 2;
      for (int i = 0; i < bytes; ++i) must(file.write_at(half + random.below(half - 8), random.bytes(1)));
    }
  }

  /// The name and content of every file.
  std::map<std::string, std::string> files() const {
    std::map<std::string, std::string> found;
    for (const std::string& name : must(list_folder(folder.path())))
      found[name] = must(read_file(folder / name, 1 << 20));
    return found;
  }

  /// Gives false if the store reports damage.
  bool gets_right_value(const std::string& key) const {
    const Result<> is_current = store->check_current(key);
    const auto value = is_current ? store->get(key) : is_current.error();
    if (!value) {
      BOOST_REQUIRE(value.error().code == ErrorCode::damaged);
      return false;
    }
    BOOST_REQUIRE(value->value_or("none") ==
                  (model.contains(key) ? std::string(note) + model.at(key).value : "none"));
    return true;
  }

  Result<> verify() const {
    for (std::size_t number = 0;; ++number) {
      SHOAL_LET(bytes, store->verify_file(number));
      if (!bytes) return {};
    }
  }

  TempFolder folder{TempFolder::Medium::memory};
  MultiStore::Options options;
  std::unique_ptr<MultiStore> store;
  Model model;
};

}  // namespace

BOOST_AUTO_TEST_SUITE(multi_store)

BOOST_AUTO_TEST_CASE(reads_and_searches_agree_with_a_scan_as_writes_move_through_the_tiers) {
  for (std::uint64_t seed = 1; seed <= 2; ++seed) {
    RandomData random(seed);
    Stack stack;
    for (int round = 0; round < 400; ++round) {
      BOOST_REQUIRE(stack.write_some(random));
      if (random.below(3) == 0) must(stack.store->compact());
      if (random.below(50) == 0) stack.reopen();
      for (const auto& segment : stack.store->segments({}).all) {
        if (random.below(40) == 0) must(segment->index().set_sample_rate(1U << random.below(11)));
      }
      const Query query = random.query();
      BOOST_TEST_INFO_SCOPE("seed " << seed << ", round " << round << ": " << describe(query));
      const KeyRange range = random.below(2) == 0 ? KeyRange{} : KeyRange{"15", "7"};
      auto expected = scan_model(stack.model, query);
      std::erase_if(expected, [&](const std::string& key) { return key < range.from || range.ends_by(key); });
      BOOST_REQUIRE(must(stack.search(query, range)) == expected);
      const std::string key = std::to_string(random.below(300));
      BOOST_REQUIRE(must(stack.store->get(key)).value_or("none") ==
                    (stack.model.contains(key) ? std::string(note) + stack.model[key].value : "none"));
      if (round % 20 == 0) BOOST_REQUIRE(stack.holds_the_model());
    }
    must(stack.store->compact());
    BOOST_TEST(stack.store->loose_bytes() < 4000U);
    BOOST_TEST(stack.store->segments({}).all.size() < 30U);
  }
}

BOOST_AUTO_TEST_CASE(a_record_that_stays_is_always_found_while_others_are_written_and_layers_change,
                     *boost::unit_test::label("concurrent")) {
  Stack stack(true);
  const std::string value = std::string(note) + "lighthouse";
  must(stack.store->write({{{"fixed", value}}}));
  stack.model["fixed"].value = "lighthouse";
  std::atomic<int> misses = 0;
  const auto read = [&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      const auto found = stack.search({"lighth"});
      const auto got = stack.store->get("fixed");
      if (!found || *found != std::set<std::string>{"fixed"} || !got || *got != value) ++misses;
      if (!stack.search({"a"})) ++misses;
    }
  };
  const auto change_layers = [&](const std::stop_token& stop) {
    for (RandomData random(7); !stop.stop_requested(); std::this_thread::yield()) {
      const SegmentSet segments = stack.store->segments({});
      // Compaction may delete a segment's files at any moment, so this may fail.
      (void)segments.set_sample_rate(1U << random.below(9));
      segments.begin_opportunistic_layer();
    }
  };
  {
    const std::jthread threads[] = {std::jthread(read), std::jthread(read), std::jthread(change_layers)};
    RandomData random(3);
    for (int i = 0; i < 300; ++i) BOOST_REQUIRE(stack.write_some(random));
  }
  BOOST_TEST(misses == 0);
  BOOST_TEST(!stack.store->segments({}).all.empty());
  BOOST_TEST(stack.holds_the_model());
}

BOOST_AUTO_TEST_CASE(a_kill_at_any_disk_call_loses_no_acknowledged_write) {
  for (int fatal_call = 1; fatal_call < 2500; fatal_call += 1 + fatal_call / 12) {
    Stack stack;
    stack.store = nullptr;
    int acknowledgements[2];
    BOOST_REQUIRE(::pipe(acknowledgements) == 0);
    const pid_t child = ::fork();
    if (child == 0) {
      set_disk_fault([left = fatal_call](DiskCall, const std::string&) mutable {
        return --left == 0 ? std::raise(SIGKILL) : 0;
      });
      auto opened = MultiStore::open(stack.folder.path(), stack.options);
      if (opened) stack.store = std::move(*opened);
      RandomData random(4);
      while (opened && stack.write_some(random) && ::write(acknowledgements[1], "", 1) == 1 &&
             stack.store->compact()) {
      }
      ::_exit(1);
    }
    ::close(acknowledgements[1]);
    RandomData random(4);
    for (char byte = 0; ::read(acknowledgements[0], &byte, 1) == 1;) stack.write_some(random);
    ::close(acknowledgements[0]);
    int status = 0;
    BOOST_REQUIRE(::waitpid(child, &status, 0) == child && WIFSIGNALED(status));
    stack.reopen();
    if (stack.holds_the_model()) continue;
    // The write that was under way may have been applied, whole.
    auto store = std::move(stack.store);
    stack.write_some(random);
    stack.store = std::move(store);
    BOOST_TEST_REQUIRE(stack.holds_the_model(), "killed at call " << fatal_call);
  }
}

BOOST_AUTO_TEST_CASE(a_disk_that_fails_now_and_then_loses_nothing) {
  Stack stack;
  RandomData random(5);
  set_disk_fault([faults = RandomData(6)](DiskCall, const std::string&) mutable {
    return faults.below(40) == 0 ? ENOSPC : 0;
  });
  int failures = 0;
  for (int i = 0; i < 300; ++i) failures += stack.write_some(random) && stack.store->compact() ? 0 : 1;
  set_disk_fault({});
  BOOST_REQUIRE(stack.write_some(random));
  BOOST_TEST(failures > 10);
  BOOST_TEST(stack.holds_the_model());
  stack.reopen();
  BOOST_TEST(stack.holds_the_model());
}

BOOST_AUTO_TEST_CASE(a_torn_last_write_is_dropped_but_damage_before_it_is_reported) {
  Stack stack;
  for (const char* key : {"1", "2"}) must(stack.store->write({{{key, note}}}));
  stack.store = nullptr;
  std::string log = must(read_file(stack.folder / "log-0", 1 << 20));
  stack.folder.write("log-0", log.substr(0, log.size() - 1));
  stack.reopen();
  BOOST_TEST(must(stack.store->get("1")).has_value());
  BOOST_TEST(!must(stack.store->get("2")).has_value());
  stack.store = nullptr;
  log[45] ^= 1;
  stack.folder.write("log-0", log);
  BOOST_CHECK(must_fail(MultiStore::open(stack.folder.path(), stack.options)).code == ErrorCode::damaged);
}

BOOST_AUTO_TEST_CASE(reaching_the_first_key_is_charged_only_after_the_last) {
  RandomData random(8);
  Stack stack;
  stack.fill(random, 60);
  must(stack.store->write({{{"", std::string(note) + "a"}}}));
  std::uint64_t work = 0;
  std::uint64_t work_at_first_key = 0;
  must(stack.store->search(must(Matcher::compile({"a"})), {}, work, [&](std::string_view, std::string_view) {
    work_at_first_key = work;
    return false;
  }));
  BOOST_TEST(work_at_first_key > 0U);
  BOOST_TEST(work_at_first_key < work / 2);
}

BOOST_AUTO_TEST_CASE(segments_that_change_while_open_give_keys_in_order_or_fail) {
  const IndexMemory::Grant no_memory(0);
  int failures = 0;
  for (std::uint64_t seed = 1; seed <= 20; ++seed) {
    RandomData random(seed);
    Stack stack;
    stack.fill(random, 40);
    stack.spoil_segments(random, 1 << random.below(8));
    for (int round = 0; round < 10; ++round) {
      std::optional<std::string> last;
      const auto visit = [&](std::string_view key, std::string_view) {
        BOOST_TEST_REQUIRE((key >= "1" && (!last || key > *last)), "seed " << seed);
        last = key;
        return true;
      };
      std::uint64_t work = 0;
      const auto outcome =
          round < 2 ? stack.store->scan({"1"}, round == 0, visit)
                    : stack.store->search(must(Matcher::compile(random.query())), {"1"}, work, visit);
      if (outcome) continue;
      BOOST_REQUIRE(outcome.error().code == ErrorCode::damaged);
      ++failures;
    }
  }
  BOOST_TEST(failures > 0);
}

BOOST_AUTO_TEST_CASE(segments_that_change_while_open_give_right_answers_or_fail) {
  for (const bool is_mapped : {false, true}) {
    const IndexMemory::Grant memory(is_mapped ? 0 : 1 << 30);
    int failures = 0;
    for (std::uint64_t seed = 1; seed <= 8; ++seed) {
      BOOST_TEST_INFO_SCOPE("seed " << seed);
      RandomData random(seed);
      Stack stack;
      stack.fill(random, 40);
      stack.spoil_segments(random, 1 << random.below(3));
      for (int key = 0; key < 300; ++key) failures += stack.gets_right_value(std::to_string(key)) ? 0 : 1;
      for (int round = 0; round < 20; ++round) {
        const Query query = random.query();
        const auto found = stack.search(query);
        BOOST_REQUIRE(found ? *found == scan_model(stack.model, query)
                            : found.error().code == ErrorCode::damaged);
      }
      BOOST_CHECK(must_fail(stack.verify()).code == ErrorCode::damaged);
    }
    BOOST_TEST((failures > 0) == is_mapped);
  }
}

BOOST_AUTO_TEST_CASE(a_merge_does_not_pass_on_bytes_that_have_changed) {
  for (const bool is_mapped : {false, true}) {
    const IndexMemory::Grant memory(is_mapped ? 0 : 1 << 30);
    RandomData random(9);
    Stack stack;
    stack.fill(random, 40);
    stack.spoil_segments(random, 50);
    stack.store->merge_all_soon();
    const Result<> compacted = stack.store->compact();
    if (is_mapped) {
      BOOST_CHECK(must_fail(compacted).code == ErrorCode::damaged);
    } else {
      stack.reopen();
      BOOST_TEST(stack.holds_the_model());
    }
  }
}

BOOST_AUTO_TEST_CASE(damage_to_any_file_is_noticed_changes_nothing_and_salvages_no_wrong_value) {
  RandomData random(10);
  Stack stack;
  stack.fill(random, 30);
  while (!path_exists(stack.folder / "tiers") || stack.store->loose_bytes() < 1500)
    BOOST_REQUIRE(stack.write_some(random));
  // So that a fault in the last log is not just a torn write.
  for (int i = 0; i < 2; ++i) must(stack.store->pad_log());
  must(stack.verify());
  const auto sound = stack.files();
  int salvaged = 0;
  for (const auto& [name, bytes] : sound) {
    if (contains(name, layer_file_infix)) continue;
    for (const std::string_view fault : {"flipped", "zeroed", "cut", "deleted"}) {
      BOOST_TEST_INFO_SCOPE(name << " " << fault);
      stack.options.salvages = false;
      stack.reopen();
      std::string spoiled = bytes;
      if (fault == "flipped") spoiled[random.below(bytes.size())] ^= 4;
      if (fault == "zeroed") spoiled.assign(bytes.size(), '\0');
      if (fault == "cut") spoiled.resize(bytes.size() / 2);
      stack.folder.write(name, spoiled);
      if (fault == "deleted") must(remove_path(stack.folder / name));
      BOOST_CHECK(must_fail(stack.verify()).code == ErrorCode::damaged);

      const auto before = stack.files();
      const auto opened = MultiStore::open(stack.folder.path(), stack.options);
      // The end of the last log can only be missed by one who has counted its batches.
      const bool may_be_torn = name.starts_with("log-") && (fault == "cut" || fault == "flipped");
      BOOST_CHECK(opened ? may_be_torn : opened.error().code == ErrorCode::damaged);
      stack.options.salvages = true;
      stack.reopen();
      for (int key = 0; key < 300; key += 3) salvaged += stack.gets_right_value(std::to_string(key)) ? 1 : 0;
      if (name == "tiers") BOOST_TEST(stack.holds_the_model());
      BOOST_TEST(!stack.store->write({}));
      BOOST_REQUIRE(stack.files() == before);
      stack.folder.write(name, bytes);
    }
  }
  BOOST_TEST(salvaged > 1000);
}

BOOST_AUTO_TEST_CASE(a_torn_tail_stays_until_the_first_write) {
  Stack stack;
  for (const char* key : {"1", "2"}) must(stack.store->write({{{key, note}}}));
  std::string log = stack.files()["log-0"];
  log.back() ^= 1;
  stack.folder.write("log-0", log);
  stack.reopen();
  BOOST_CHECK(stack.files()["log-0"] == log);
  must(stack.store->write({{{"3", note}}}));
  stack.reopen();
  BOOST_TEST((must(stack.store->get("1")) && !must(stack.store->get("2")) && must(stack.store->get("3"))));
}

BOOST_AUTO_TEST_CASE(a_log_of_the_first_format_is_read_and_left_as_it_is) {
  Stack stack;
  must(stack.store->write({{{"1", note}}}));
  std::string log = stack.files()["log-0"];
  log[8] = 1;
  log.replace(12, 4, bytes_of(std::array{static_cast<std::uint32_t>(checksum(log.substr(0, 12)))}));
  stack.folder.write("log-0", log);
  stack.reopen();
  must(stack.store->write({{{"2", note}}}));
  stack.reopen();
  BOOST_TEST((must(stack.store->get("1")) && must(stack.store->get("2"))));
  BOOST_CHECK(stack.files()["log-0"] == log);
}

BOOST_AUTO_TEST_CASE(the_logs_of_many_stores_keep_within_one_allowance,
                     *boost::unit_test::label("concurrent")) {
  constexpr std::uint64_t allowance = 200'000;
  const auto memory = std::make_shared<LogMemory>(allowance);
  std::array<Stack, 8> stacks;
  for (Stack& stack : stacks) {
    stack.options = {.searched = stack.options.searched, .memory = memory};
    stack.reopen();
  }
  RandomData random(11);
  for (int i = 0; i < 1000; ++i) {
    BOOST_REQUIRE(stacks[random.below(stacks.size())].write_some(random));
    BOOST_REQUIRE(memory->used_bytes() < allowance * 3 / 4);
  }
  for (Stack& stack : stacks) {
    BOOST_TEST(stack.holds_the_model());
    stack.store = nullptr;
  }
  BOOST_TEST(memory->used_bytes() == 0U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
