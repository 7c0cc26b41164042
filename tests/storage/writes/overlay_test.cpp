// Writes on top of pushed versions, against a model that replays a plain log of them.

#include <array>
#include <map>
#include <random>

#include <shoal/errors.hpp>
#include "storage/json/raw_json.hpp"
#include "storage/writes/ledger.hpp"
#include "storage/writes/transforms.hpp"
#include "storage/writes/update.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using MaybeValue = std::optional<std::string>;

const TransformFunction merge_transform = merge_patch;
const TransformFunction project_transform = project_fields;

/// With the members of every object in order of name.
std::string sorted_json(std::string_view text) {
  if (!text.starts_with('{')) return std::string(text);
  std::map<std::string, std::string> members;
  for (const JsonMember& member : json_members(text)) members[member.name] = sorted_json(member.value);
  std::string out = "{";
  for (const auto& [name, value] : members)
    out += fmt::format("{}\"{}\":{}", out.size() > 1 ? "," : "", name, value);
  return out + "}";
}

std::string told(const std::optional<std::string_view>& value) {
  return value ? sorted_json(*value) : "absent";
}

struct PushedVersion {
  UnixMs as_of = 0;
  MaybeValue record;
};

/// One key of a hybrid store at one replica, kept as bytes between steps.
struct HybridKey {
  UpdateStamp stamp() {
    const PushedVersion& version = versions.at(live);
    PushedBase base{live, std::max(version.as_of, absorbed), absorbed, absorbed, version.record};
    for (const auto& entry : versions) base.written_min = std::max(base.written_min, entry.second.as_of);
    return {{++requests}, now, false, &last_dot, base};
  }

  /// Gives what a transform made.
  Result<MaybeValue> apply(const KeyUpdate& update) {
    SHOAL_LET(state, KeyState::decode(bytes));
    const UpdateStamp stamped = stamp();
    std::string made;
    SHOAL_TRY(apply_update(state, update, stamped, made));
    SHOAL_LET(result, transform_result(state, stamped));
    bytes = state.encode();
    return result;
  }

  void merge(std::string_view patch, UnixMs expires = 0) {
    must(apply({.values = {{patch, expires}}, .transform = &merge_transform}));
  }

  void push(UnixMs as_of, MaybeValue record) {
    live = versions.rbegin()->first + 1;
    versions[live] = {as_of, std::move(record)};
  }

  std::string shown_on(std::uint64_t number) const {
    const PushedVersion& version = versions.at(number);
    const Visibility visibility{std::max(version.as_of, absorbed), now};
    std::deque<std::string> made;
    std::string value = told(must(overlay_newest(bytes, visibility, version.record, made)));
    const PushedRole role = must(role_of_pushed(bytes, visibility));
    if (role == PushedRole::shown) BOOST_TEST_REQUIRE(value == told(version.record));
    if (role == PushedRole::hidden)
      BOOST_TEST_REQUIRE(value == told(must(overlay_newest(bytes, visibility, std::nullopt, made))));
    return value;
  }

  std::string shown() const { return shown_on(live); }
  UnixMs written() const { return must(newest_sibling(bytes))->written; }
  ReadContext context() const { return {must(KeyState::decode(bytes)).clock, shown() != "absent", live}; }

  std::map<std::uint64_t, PushedVersion> versions{{1, {0, R"({"a":1,"b":1})"}}};
  std::uint64_t live = 1;
  UnixMs absorbed = 0;
  UnixMs now = 1'000'000;
  std::string bytes;
  Dot last_dot{7, 0};
  std::uint64_t requests = 0;
};

struct ModelWrite {
  bool is_merge = false;
  /// Empty for a delete.
  MaybeValue value;
  UnixMs expires = 0;
  /// The coordinator's clock, and the time that the write was given.
  UnixMs clock = 0;
  UnixMs written = 0;
};

struct Replayed {
  MaybeValue record;
  UnixMs expires = 0;

  void pass(UnixMs time) {
    if (expires != 0 && expires <= time) *this = {};
  }
};

Replayed replay(const std::vector<ModelWrite>& log, const PushedVersion& version, UnixMs now) {
  Replayed key{version.record};
  for (const ModelWrite& write : log) {
    if (write.written < version.as_of) continue;
    key.pass(write.clock);
    if (!write.is_merge) {
      key = {write.value, write.expires};
      continue;
    }
    key.record = must(merge_patch(key.record, *write.value));
    if (write.expires != 0) key.expires = write.expires;
  }
  key.pass(now);
  return key;
}

std::string random_object(std::mt19937_64& random, bool has_nulls, int depth = 0) {
  std::string out;
  for (const char* name : {"a", "b", "c"}) {
    if (random() % 2 == 0) continue;
    const std::uint64_t kind = random() % 6;
    const std::string value = kind < 3 && depth < 2    ? random_object(random, has_nulls, depth + 1)
                              : kind == 3 && has_nulls ? "null"
                              : kind == 4              ? "[1]"
                                                       : std::to_string(random() % 1000);
    out += fmt::format("{}\"{}\":{}", out.empty() ? "" : ",", name, value);
  }
  return "{" + out + "}";
}

/// Three replicas, of which each write and each read meets two, through coordinators whose clocks differ.
struct ModelRun {
  explicit ModelRun(std::uint64_t seed) : random(seed) {}

  std::string merged(std::size_t left_out) const {
    KeyState state;
    for (std::size_t index = 0; index < replicas.size(); ++index) {
      if (index != left_out) state.merge(must(KeyState::decode(replicas[index])));
    }
    return state.encode();
  }

  void write() {
    const std::size_t absent = random() % 3;
    const std::size_t coordinator = (absent + 1 + random() % 2) % 3;
    key.bytes = merged(absent);
    key.last_dot = {coordinator + 2, key.requests};
    key.now = time - random() % 4;
    const std::uint64_t kind = random() % 10;
    ModelWrite write{kind < 6, random_object(random, kind < 6), random() % 4 == 0 ? time + random() % 12 : 0,
                     key.now};
    if (kind == 6) write = {.clock = key.now};
    KeyUpdate update;
    if (write.value) update.values.push_back({*write.value, write.expires});
    if (write.is_merge) update.transform = &merge_transform;
    if (kind == 7) {
      update = {.values = {{"a,b", write.expires}}, .transform = &project_transform};
      const Replayed before = replay(log, key.versions[key.live], key.now);
      write.value = must(project_fields(before.record, "a,b"));
      if (write.expires == 0) write.expires = before.expires;
    }
    const MaybeValue made = must(key.apply(update));
    write.written = key.written();
    BOOST_TEST_REQUIRE(write.written >= (log.empty() ? 0 : log.back().written));
    BOOST_TEST_REQUIRE(write.written >= key.versions.rbegin()->second.as_of);
    BOOST_TEST_REQUIRE(write.written <= time + log.size());
    log.push_back(write);
    if (const Replayed after = replay(log, key.versions[key.live], key.now);
        update.transform != nullptr && after.record)
      BOOST_TEST_REQUIRE(told(made) == told(after.record));
    for (std::size_t index = 0; index < replicas.size(); ++index) {
      if (index != absent) replicas[index] = key.bytes;
    }
  }

  void push() {
    const UnixMs as_of = std::max(key.absorbed, time - random() % 15);
    key.push(as_of, random() % 5 == 0 ? MaybeValue() : random_object(random, false));
    if (key.versions.size() > 3) key.versions.erase(key.versions.begin());
  }

  void reclaim() {
    UnixMs horizon = time;
    for (const auto& entry : key.versions) horizon = std::min(horizon, entry.second.as_of);
    key.absorbed = std::max(key.absorbed, horizon);
    const std::string whole = merged(replicas.size());
    if (whole.empty() || !must(KeyState::decode(whole)).is_absorbed(key.absorbed, time + 2 * receipt_life_ms))
      return;
    replicas = {};
    ++reclaimed;
  }

  void step() {
    time += random() % 4;
    const std::uint64_t action = random() % 20;
    if (action < 11) write();
    if (action >= 11 && action < 15) push();
    if (action == 15 || action == 16)
      key.live = std::next(key.versions.begin(), random() % key.versions.size())->first;
    if (action > 16) reclaim();
    key.bytes = merged(random() % 3);
    key.now = time;
    for (const auto& [number, version] : key.versions)
      BOOST_TEST_REQUIRE(key.shown_on(number) == told(replay(log, version, time).record));
  }

  std::mt19937_64 random;
  UnixMs time = 1'000'000;
  HybridKey key;
  std::array<std::string, 3> replicas;
  std::vector<ModelWrite> log;
  std::uint64_t reclaimed = 0;
};

BOOST_FIXTURE_TEST_SUITE(hybrid_keys, HybridKey)

BOOST_AUTO_TEST_CASE(every_kept_version_shows_what_replaying_the_writes_from_its_as_of_time_gives) {
  std::uint64_t reclaimed = 0;
  for (std::uint64_t seed = 1; seed <= 400; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    ModelRun run(seed);
    for (int step = 0; step < 80; ++step) run.step();
    reclaimed += run.reclaimed;
  }
  BOOST_TEST(reclaimed > 0U);
}

BOOST_AUTO_TEST_CASE(a_merge_leaves_the_other_fields_to_the_next_push) {
  merge(R"({"a":2})");
  now += 10;
  merge(R"({"c":2})");
  push(now - 20, R"({"a":3,"b":3})");
  BOOST_TEST(shown() == R"({"a":2,"b":3,"c":2})");
  push(now, R"({"a":4,"b":4})");
  BOOST_TEST(shown() == R"({"a":4,"b":4,"c":2})");
  push(now - 20, "not JSON");
  BOOST_TEST(shown() == R"({"a":2,"c":2})");
  BOOST_TEST(shown_on(1) == R"({"a":2,"b":1,"c":2})");
}

BOOST_AUTO_TEST_CASE(merges_take_room_by_the_field_and_give_it_back_once_absorbed) {
  merge(R"({"a":{"b":1000}})");
  const std::size_t first_bytes = bytes.size();
  for (int round = 1000; round < 2000; ++round) {
    now += receipt_life_ms + 1;
    merge(fmt::format(R"({{"a":{{"b":{}}}}})", round));
  }
  BOOST_TEST(bytes.size() < first_bytes + 32);
  for (int field = 0; field < 100; ++field) merge(fmt::format(R"({{"field {}":null}})", field));
  BOOST_TEST(bytes.size() > first_bytes + 1000);
  absorbed = now += receipt_life_ms + 1;
  merge(R"({"a":{"b":1000}})");
  BOOST_TEST(bytes.size() < first_bytes + 32);
}

BOOST_AUTO_TEST_CASE(a_write_from_a_slow_clock_shows_on_the_newest_version) {
  push(now + 5000, R"({"a":2})");
  live = 1;
  must(apply({}));
  BOOST_TEST(shown_on(2) == "absent");
}

BOOST_AUTO_TEST_CASE(a_condition_fails_once_another_version_is_live) {
  const ReadContext read = must(ReadContext::decode(context().encode(9, "k"), 9, "k"));
  push(0, R"({"a":2})");
  const KeyUpdate update{{{"{}"}}, read, true};
  BOOST_TEST((must_fail(apply(update)).code == ErrorCode::conflict));
  live = 1;
  must(apply(update));
  BOOST_TEST((must_fail(apply(update)).code == ErrorCode::conflict));
}

BOOST_AUTO_TEST_CASE(a_delete_is_kept_until_it_is_absorbed_and_no_retry_can_come) {
  must(apply({}));
  const KeyState state = must(KeyState::decode(bytes));
  BOOST_TEST(!state.is_absorbed(now, now + 100 * receipt_life_ms));
  BOOST_TEST(!state.is_absorbed(now + 1, now + receipt_life_ms));
  BOOST_TEST(state.is_absorbed(now + 1, now + receipt_life_ms + 1));
}

BOOST_AUTO_TEST_CASE(only_a_replica_with_merges_has_the_newer_format) {
  Ledger ledger{.partitions = {{}}};
  must(apply({{{"{}"}}}));
  ledger.partitions[0].sums = must(KeySums::of("k", bytes));
  BOOST_TEST(ledger.encode().front() == 2);
  merge(R"({"a":1})");
  ledger.partitions[0].sums = must(KeySums::of("k", bytes));
  BOOST_TEST(ledger.encode().front() == 3);
  BOOST_TEST(must(Ledger::decode(ledger.encode())).has_merges());
}

BOOST_AUTO_TEST_CASE(merges_of_a_newer_format_are_refused) {
  merge(R"({"a":1})", now + 10);
  KeyState state = must(KeyState::decode(bytes));
  std::string newer(*state.siblings[0].value);
  newer[0] |= 4;
  state.siblings[0].value = newer;
  std::deque<std::string> made;
  BOOST_TEST(must_fail(overlay(state, {0, now}, "{}", made)).message.ends_with("a newer release"));
}

BOOST_AUTO_TEST_CASE(merges_that_are_cut_short_are_damaged) {
  merge(R"({"a":{"b":[1],"c\n":null},"d":2})", now + 10);
  const KeyState whole = must(KeyState::decode(bytes));
  for (std::size_t size = 0; size < whole.siblings[0].value->size(); ++size) {
    KeyState cut = whole;
    cut.siblings[0].value = whole.siblings[0].value->substr(0, size);
    std::deque<std::string> made;
    BOOST_TEST((must_fail(overlay(cut, {0, now}, "{}", made)).code == ErrorCode::damaged));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
