// The conformance suite for engines, and what is built straight on them.

#include <algorithm>
#include <atomic>
#include <random>
#include <set>
#include <thread>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/batch_engine.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/hint_log.hpp"
#include "storage/writes/key_filter.hpp"
#include "storage/writes/replica_transaction.hpp"
#include "storage/writes/seen_keys.hpp"
#include "tests/support/lasting_engines.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Model = std::map<std::string, std::string>;

struct Engines {
  /// The built-in ones, and an application's.
  void for_each(
      const std::function<void(const EngineFactory&, const std::string& folder, bool lasts)>& test) {
    for (const auto& [name, open] : with_built_ins({.engines = {{"own", own.factory()}}}).engines) {
      must(make_folder(home / name));
      BOOST_TEST_CONTEXT("engine " << name) {
        test(open, home / name, name != "memory");
      }
    }
  }

  std::unique_ptr<Engine> open_own() { return must(own.factory()(home.path())); }

  TempFolder home{TempFolder::Medium::memory};
  LastingEngines own;
};

Model entries_from(const Engine& engine, std::string_view from, std::size_t count_max = 1'000'000) {
  Model found;
  must(engine.entries(from, [&](std::string_view key, std::string_view value) {
    BOOST_TEST_REQUIRE((found.empty() || found.rbegin()->first < key));
    found.emplace(key, value);
    return found.size() < count_max;
  }));
  return found;
}

void put(Engine& engine, std::string_view key, std::string_view value) {
  must(engine.write(std::array{Engine::Change{key, value}}));
}

std::string state_of(std::string_view value, std::uint64_t counter = 1) {
  KeyState state;
  state.add(Sibling{.dot = {1, counter}, .value = value});
  return state.encode();
}

Result<> store(ReplicaData& data, const Model& states) {
  SHOAL_LET(transaction, ReplicaData::Transaction::begin(data));
  for (const auto& [key, state] : states) must(transaction.set(*must(transaction.edit(key)), state));
  ++transaction.last_dot().counter;
  return transaction.commit();
}

BOOST_FIXTURE_TEST_SUITE(engines, Engines)

BOOST_AUTO_TEST_CASE(every_engine_acts_as_an_ordered_map_and_a_lasting_one_reopens_whole) {
  for_each([](const EngineFactory& open, const std::string& folder, bool lasts) {
    std::mt19937_64 random(1);
    const auto draw = [&] {
      std::string bytes(random() % 7, '\0');
      for (char& byte : bytes) byte = "\0a\x80\xff"[random() % 4];
      return bytes;
    };
    auto engine = must(open(folder));
    Model model;
    for (int round = 0; round < 120; ++round) {
      std::vector<std::string> texts(40);
      std::ranges::generate(texts, draw);
      std::vector<Engine::Change> changes;
      for (std::size_t index = 0; index < texts.size() && round % 30 != 0; index += 2) {
        const bool erases = random() % 3 == 0;
        changes.push_back(
            {texts[index], erases ? std::nullopt : std::optional<std::string_view>(texts[index + 1])});
        erases ? (void)model.erase(texts[index]) : (void)(model[texts[index]] = texts[index + 1]);
      }
      must(engine->write(changes));
      const std::string probe = draw();
      std::string value = "left over";
      BOOST_TEST_REQUIRE(must(engine->get(probe, value)) == model.contains(probe));
      BOOST_TEST_REQUIRE((!model.contains(probe) || value == model[probe]));
      const Model rest(model.lower_bound(probe), model.end());
      BOOST_TEST_REQUIRE((entries_from(*engine, probe) == rest));
      BOOST_TEST_REQUIRE(entries_from(*engine, probe, 3).size() == std::min<std::size_t>(rest.size(), 3));
    }
    auto expected = model.begin();
    must(engine->keys({}, [&](std::string_view key) { return key == expected++->first; }));
    BOOST_TEST((expected == model.end()));
    put(*engine, std::string(70'000, 'k'), model[std::string(70'000, 'k')] = std::string(3'000'000, 'v'));
    engine = nullptr;
    BOOST_TEST((entries_from(*must(open(folder)), "") == (lasts ? model : Model())));
  });
}

BOOST_AUTO_TEST_CASE(engines_keep_their_order_as_they_grow_and_shrink_and_read_batches_as_single_keys) {
  for (const auto open : {open_memory_engine, open_rocksdb_engine}) {
    std::mt19937_64 random(2);
    // Some differ only far past their first bytes.
    const auto draw = [&] { return std::string(random() % 2 * 20, 'k') + std::to_string(random() % 6000); };
    const auto engine = must(open(home / "engine"));
    Model model;
    for (int round = 0; round < 60; ++round) {
      std::vector<std::string> keys(round % 10 == 0 ? 3000 : 300);
      std::ranges::generate(keys, draw);
      const std::string value(random() % 100, static_cast<char>('a' + round % 26));
      std::vector<Engine::Change> changes;
      changes.reserve(keys.size());
      for (const std::string& key : keys) changes.push_back({key, model[key] = value});
      // Now and then, a whole range goes.
      const Model erased(round % 7 == 6 ? model.lower_bound(draw()) : model.end(), model.end());
      for (const auto& entry : erased) changes.push_back({entry.first});
      must(engine->write(changes));
      for (const Engine::Change& change : changes) {
        if (!change.value) model.erase(std::string(change.key));
      }

      std::ranges::generate(keys, draw);
      std::size_t visits = 0;
      const auto check = [&](std::size_t place, std::optional<std::string_view> found) {
        const auto expected = model.find(keys[visits]);
        BOOST_REQUIRE(place == visits && (expected == model.end() ? !found : found == expected->second));
        return ++visits < 200;
      };
      const std::vector<std::string_view> views(keys.begin(), keys.end());
      must(dynamic_cast<const BatchEngine&>(*engine).get_many(views, check));
      BOOST_TEST_REQUIRE(visits == 200U);
      if (round % 3 != 0) continue;
      BOOST_REQUIRE((entries_from(*engine, keys[0]) == Model(model.lower_bound(keys[0]), model.end())));
    }
  }
}

BOOST_AUTO_TEST_CASE(no_engine_shows_a_reader_half_of_a_write) {
  for_each([](const EngineFactory& open, const std::string& folder, bool /*lasts*/) {
    const auto engine = must(open(folder));
    std::atomic<bool> is_done = false;
    const std::jthread writer([&] {
      for (int number = 1000; number < 1300; ++number) {
        const std::string value = std::to_string(number);
        (void)engine->write(std::array{Engine::Change{"a", value}, Engine::Change{"b", value}});
      }
      is_done = true;
    });
    std::string first;
    std::string second;
    for (bool was_done = false; !was_done;) {
      was_done = is_done;
      must(engine->get("a", first));
      must(engine->get("b", second));
      if (second < first) BOOST_FAIL("b is behind a");
    }
    BOOST_TEST(second == "1299");
  });
}

BOOST_AUTO_TEST_CASE(rocksdb_reports_a_damaged_log_in_place_of_dropping_the_writes_after_it) {
  auto engine = must(open_rocksdb_engine(home.path()));
  for (const char* key : {"a", "b", "c"}) put(*engine, key, std::string(100, 'v'));
  engine = nullptr;
  for (const std::string& name : must(list_folder(home.path()))) {
    if (name.ends_with(".log"))
      must(must(File::open(home / name, File::Mode::update)).write_at(50, "damage"));
  }
  BOOST_TEST((must_fail(open_rocksdb_engine(home.path())).code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(partitions_cover_the_ring_and_agree_with_where_keys_go) {
  for (const std::uint32_t count : {1U, 3U, 64U, 4095U}) {
    std::uint32_t next = 0;
    for (std::uint32_t partition = 0; partition < count; ++partition) {
      const RingRange range = RingRange::of_partition(partition, count);
      BOOST_TEST_REQUIRE((KeyDigest{0, range.first}.partition(count) == partition &&
                          KeyDigest{0, range.last}.partition(count) == partition));
      for (const RingRange piece : range.split(7))
        BOOST_TEST_REQUIRE(std::exchange(next, piece.last + 1) == piece.first);
    }
    BOOST_TEST(next == 0U);
  }
}

BOOST_AUTO_TEST_CASE(the_ledger_equals_a_scan_through_failed_writes_and_restarts) {
  std::mt19937_64 random(1);
  own.fault = [&] { return static_cast<LastingEngines::Fault>(random() % 3 == 0 ? random() % 3 : 0); };
  std::unique_ptr<ReplicaData> data;
  int failures = 0;
  for (int round = 0; round < 300; ++round) {
    while (!data || random() % 20 == 0) {
      auto opened = ReplicaData::open(open_own(), {4, random(), true});
      data = opened ? *std::move(opened) : nullptr;
    }
    const std::string key = std::to_string(random() % 40);
    const bool is_stored =
        static_cast<bool>(store(*data, {{key, random() % 3 == 0 ? "" : state_of("v", round + 1)}}));
    failures += is_stored ? 0 : 1;
    const auto sums = must(data->summarise(RingRange{0, ~0U}.split(4)));
    for (std::size_t partition = 0; partition < 4 && is_stored; ++partition) {
      const KeySums& kept = data->ledger()->partitions[partition].sums;
      BOOST_TEST_REQUIRE((kept.hash == sums[partition].hash && kept.records == sums[partition].states));
    }
  }
  BOOST_TEST(failures > 10);
}

BOOST_AUTO_TEST_CASE(a_replica_keeps_its_writer_and_counter_and_refuses_a_newer_format) {
  must(store(*must(ReplicaData::open(open_own(), {4, 77, true})), {{"k", state_of("v")}}));
  BOOST_TEST((must(ReplicaData::open(open_own(), {4, 88, false}))->ledger()->last_dot == Dot{77, 1}));
  put(*open_own(), "ledger", "\x04");
  const Error error = must_fail(ReplicaData::open(open_own(), {4, 88, false}));
  BOOST_TEST((error.code == ErrorCode::failed));
  BOOST_TEST(contains(error.message, "format version 4"));
}

BOOST_AUTO_TEST_CASE(a_writer_that_has_lent_dots_is_used_again_only_after_an_orderly_stop) {
  // Gives whether the write's dot could be lent.
  const auto write = [&](ReplicaData& data) -> Result<bool> {
    SHOAL_LET(transaction, ReplicaData::Transaction::begin(data));
    must(transaction.set(*must(transaction.edit("k")), state_of("v", ++transaction.last_dot().counter)));
    const bool is_lent = transaction.lend_dots();
    SHOAL_TRY(transaction.commit());
    return is_lent;
  };
  auto data = must(ReplicaData::open(open_own(), {4, 77, true}));
  BOOST_TEST(!must(write(*data)));
  BOOST_TEST(must(write(*data)));
  must(data->stop_lending());
  data = must(ReplicaData::open(open_own(), {4, 88}));
  BOOST_TEST((data->ledger()->last_dot == Dot{77, 2}));

  std::set<std::uint64_t> writers{77};
  BOOST_TEST(!must(write(*data)));
  BOOST_TEST(data->ledger()->last_dot.writer == 77U);
  data = must(ReplicaData::open(open_own(), {.partitions = 4, .writer = 99, .stopped_cleanly = true}));
  BOOST_TEST(writers.insert(data->ledger()->last_dot.writer).second);

  must(write(*data));
  own.fault = [] { return LastingEngines::Fault::fails; };
  must_fail(write(*data));
  own.fault = [] { return LastingEngines::Fault::none; };
  must(write(*data));
  BOOST_TEST(writers.insert(data->ledger()->last_dot.writer).second);
  data = must(ReplicaData::open(open_own(), {4, 111}));
  BOOST_TEST(writers.insert(data->ledger()->last_dot.writer).second);
}

BOOST_AUTO_TEST_CASE(many_keys_are_read_in_order_past_the_filter_and_misses_call_for_one) {
  const auto data = must(ReplicaData::open(must(open_memory_engine({})), {4, 77, true}));
  std::vector<std::string> texts;
  Model states;
  for (int key = 0; key < 6000; ++key) {
    if (texts.emplace_back(std::to_string(key)).ends_with('7')) states[texts.back()] = state_of(texts.back());
  }
  must(store(*data, states));
  const std::vector<std::string_view> keys(texts.begin(), texts.end());
  std::vector<KeyDigest> digests(keys.size());
  digests_of(keys, digests);
  for (const bool has_filter : {false, true}) {
    BOOST_TEST(!data->has_many_misses());
    std::size_t visits = 0;
    must(data->read_many(keys, digests, [&](std::size_t place, std::string_view state) {
      BOOST_REQUIRE(place == visits++ && state == states[texts[place]]);
      return Result<>();
    }));
    BOOST_TEST(visits == keys.size());
    BOOST_TEST(data->has_many_misses() == !has_filter);
    BOOST_TEST(!must(data->build_filter(std::make_shared<MemoryPool>(1 << 20))));
  }
}

BOOST_AUTO_TEST_CASE(the_filter_passes_every_key_that_is_written_before_during_or_after_its_building) {
  const auto data = must(ReplicaData::open(must(open_memory_engine({})), {4, 77, true}));
  int written = 0;
  const auto write = [&](int count) {
    Model states;
    for (; count > 0; --count) states[std::to_string(written++)] = state_of("v");
    must(store(*data, states));
  };
  const auto passed = [&](int first, int end) {
    int count = 0;
    for (int key = first; key < end; ++key)
      count += data->filter()->may_have(digest_of(std::to_string(key)).ring);
    return count;
  };
  const auto pool = std::make_shared<MemoryPool>(1 << 20);
  write(10);
  BOOST_TEST(!must(data->build_filter(std::make_shared<MemoryPool>(16))));
  BOOST_TEST(data->needs_filter());
  BOOST_TEST(!must(data->build_filter(pool)));
  BOOST_TEST(!data->needs_filter());

  write(40'000);
  BOOST_TEST(data->needs_filter());
  BOOST_TEST(passed(0, written) == written);
  BOOST_TEST(must(data->build_filter(pool)));
  write(1000);
  BOOST_TEST(!must(data->build_filter(pool)));
  write(1000);
  BOOST_TEST(!data->needs_filter());
  BOOST_TEST(passed(0, written) == written);
  BOOST_TEST(passed(written, written + 10'000) < 100);
}

BOOST_AUTO_TEST_CASE(hints_last_are_bounded_and_outlive_a_delivery_that_they_overlap) {
  const HintLog::Limits limits{.hints_max = 4};
  HintLog log = must(HintLog::open(open_own(), limits));
  BOOST_TEST(must(log.add({{2, 9, {"a", "b", "a"}}, {2, 10, {"c"}}, {3, 9, {"a", "z"}}}, 1)) == 1U);
  const HintLog::Batch batch = must(log.read(2, 0));
  BOOST_TEST((batch.generation == 9 && batch.keys == std::vector<std::string>{"a", "b"}));
  BOOST_TEST(must(log.add({{2, 9, {"b"}}}, 2)) == 0U);
  must(log.remove(batch));

  log = must(HintLog::open(open_own(), limits));
  BOOST_TEST((log.counts() == std::map<NodeId, std::uint64_t>{{2, 2}, {3, 1}}));
  BOOST_TEST((must(log.read(2, 0)).keys == std::vector<std::string>{"b"}));
  BOOST_TEST((must(log.read(2, 10)).keys == std::vector<std::string>{"c"}));
  put(*open_own(), std::string(20, '\0'), "\x02");
  BOOST_TEST(contains(must_fail(HintLog::open(open_own(), limits)).message, "format version 2"));
}

BOOST_AUTO_TEST_CASE(a_key_is_known_again_after_it_has_been_spilled) {
  int spills = 0;
  SeenKeys seen([&] { return ++spills, Result(open_own()); }, 1000);
  for (std::uint64_t key = 0; key < 105; ++key)
    BOOST_TEST(!must(seen.see(std::to_string(key), {key, key + 1})));
  for (std::uint64_t key = 0; key < 105; ++key)
    BOOST_TEST(must(seen.see(std::to_string(key), {})).value().origin == key + 1);
  BOOST_TEST(spills == 1);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
