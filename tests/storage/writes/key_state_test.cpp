#include <random>
#include <set>

#include <shoal/errors.hpp>
#include "storage/writes/attempts.hpp"
#include "storage/writes/transforms.hpp"
#include "storage/writes/update.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

const TransformFunction append = append_to_list;
const std::uint64_t retry = attempt_number(1, true);

/// One key at one replica, kept as bytes between steps as a real one is.
struct Copy {
  explicit Copy(std::uint64_t writer) : last_dot{writer, 0} {}

  KeyState state() const { return must(KeyState::decode(bytes)); }

  Result<> apply(const KeyUpdate& update, RequestId request) {
    KeyState next = state();
    std::string made;
    SHOAL_TRY(apply_update(next, update, {request, now, last_write_wins, &last_dot}, made));
    bytes = next.encode();
    return {};
  }

  void put(std::string_view value, RequestId request, std::optional<ReadContext> context = {}) {
    must(apply({{{value}}, std::move(context)}, request));
  }

  void take(const Copy& other) {
    KeyState next = state();
    next.merge(other.state());
    bytes = next.encode();
  }

  ReadContext context() const { return {state().clock, !values().empty()}; }

  /// The newest first, with spaces between.
  std::string values() const {
    std::string text;
    const KeyState held = state();
    for (const Sibling* sibling : held.live(now, last_write_wins))
      text.append(text.empty() ? "" : " ").append(*sibling->value);
    return text;
  }

  std::string bytes;
  Dot last_dot;
  UnixMs now = 1'000'000;
  bool last_write_wins = false;
};

struct TwoCopies {
  Copy a{1};
  Copy b{2};

  /// In both orders, which must agree.
  std::string merged() const {
    Copy left = a;
    Copy right = b;
    left.take(b);
    right.take(a);
    BOOST_TEST(left.bytes == right.bytes);
    return left.values();
  }
};

BOOST_FIXTURE_TEST_SUITE(versioned_keys, TwoCopies)

BOOST_AUTO_TEST_CASE(clocks_order_and_merge_as_the_worked_values_say) {
  const Clock first{{1, 2}, {2, 1}};
  const Clock second{{1, 2}, {2, 1}, {3, 1}};
  BOOST_TEST((first.compare(second) == Clock::Order::before));
  BOOST_TEST((second.compare(first) == Clock::Order::after));
  BOOST_TEST((second.compare(second) == Clock::Order::equal));
  BOOST_TEST((second.compare({{1, 1}, {2, 1}, {3, 2}}) == Clock::Order::concurrent));
  Clock both{{1, 3}, {2, 1}, {3, 1}, {5, 1}};
  both.merge({{1, 1}, {2, 2}, {4, 1}});
  BOOST_TEST((both == Clock{{1, 3}, {2, 2}, {3, 1}, {4, 1}, {5, 1}}));
}

/// The oracle keeps whole causal histories: every write, and the set of writes that each had seen.
BOOST_AUTO_TEST_CASE(siblings_are_exactly_the_writes_that_no_known_write_has_seen) {
  for (std::uint64_t seed = 1; seed <= 60; ++seed) {
    std::mt19937_64 random(seed);
    std::vector<Copy> copies{Copy(1), Copy(2), Copy(3)};
    std::vector<std::set<int>> known(copies.size());
    std::vector<std::pair<ReadContext, std::set<int>>> reads(1);
    std::vector<std::set<int>> seen_by;
    for (int step = 0; step < 60; ++step) {
      const std::size_t at = random() % 3;
      const std::size_t other = random() % 3;
      const std::uint64_t action = random() % 4;
      copies[at].now += random() % 5;
      if (action == 0) {
        reads.emplace_back(copies[at].context(), known[at]);
      } else if (action == 1) {
        copies[at].take(copies[other]);
        known[at].merge(std::set(known[other]));
      } else {
        const auto& [context, history] = reads[random() % reads.size()];
        const int write = static_cast<int>(seen_by.size());
        seen_by.push_back(action == 2 ? history : known[at]);
        copies[at].put(std::to_string(write), {random()},
                       action == 2 ? std::optional(context) : std::nullopt);
        known[at].merge(std::set(seen_by.back()));
        known[at].insert(write);
      }
      std::set<int> expected = known[at];
      for (const int write : known[at])
        std::erase_if(expected, [&](int old) { return seen_by[write].contains(old); });
      std::set<int> held;
      for (const Sibling& sibling : copies[at].state().siblings)
        held.insert(std::stoi(std::string(*sibling.value)));
      BOOST_TEST_REQUIRE((held == expected), "seed " << seed << " step " << step);
    }
  }
}

BOOST_AUTO_TEST_CASE(two_clients_that_take_turns_keep_two_siblings) {
  std::array<ReadContext, 2> contexts;
  for (std::uint64_t turn = 0; turn < 200; ++turn) {
    a.put(std::to_string(turn), {turn % 2, turn}, contexts[turn % 2]);
    contexts[turn % 2] = a.context();
  }
  BOOST_TEST(a.values() == "199 198");
  BOOST_TEST(a.bytes.size() < 80U);
}

BOOST_AUTO_TEST_CASE(writes_that_never_read_are_refused_at_the_limit_on_siblings) {
  for (std::uint64_t lane = 0; lane < siblings_max; ++lane) a.put("v", {lane}, ReadContext());
  BOOST_TEST(contains(must_fail(a.apply({{{"v"}}, ReadContext()}, {99})).message, "limit of 64"));
  a.put("one", {100});
  BOOST_TEST(a.values() == "one");
}

BOOST_AUTO_TEST_CASE(a_request_that_comes_again_changes_nothing_even_after_later_writes) {
  must(a.apply({.values = {{"1"}}, .transform = &append}, {7}));
  must(a.apply({.values = {{"2"}}, .transform = &append}, {8}));
  b.take(a);
  for (const std::uint64_t attempt : {0, 3, 11})
    must(b.apply({.values = {{"1"}}, .transform = &append}, {7, 0, attempt}));
  BOOST_TEST(merged() == "[1,2]");
}

BOOST_AUTO_TEST_CASE(a_write_applied_at_two_coordinators_counts_once_and_stays_deleted) {
  a.put("x", {7});
  b.put("x", {7, 0, retry});
  BOOST_TEST(merged() == "x");
  b.now += 100 * receipt_life_ms;
  must(b.apply({}, {8}));
  BOOST_TEST(merged() == "");
}

BOOST_AUTO_TEST_CASE(an_attempt_between_the_first_and_the_acknowledged_one_is_a_leftover) {
  a.put("x", {7});
  b.put("x", {7, 0, retry});
  a.put("x", {7, 0, attempt_number(2, true)});
  BOOST_TEST(merged() == "x");
  must(a.apply({}, {8}));
  BOOST_TEST(merged() == "");
}

BOOST_AUTO_TEST_CASE(a_leftover_transform_stays_only_if_it_carries_another_write) {
  a.put("[0]", {1});
  b.take(a);
  const Copy start = a;
  must(a.apply({.values = {{"1"}}, .transform = &append}, {7}));
  must(b.apply({.values = {{"1"}}, .transform = &append}, {7, 0, retry}));
  BOOST_TEST(merged() == "[0,1]");
  a = start;
  must(a.apply({.values = {{"9"}}, .transform = &append}, {6}));
  must(a.apply({.values = {{"1"}}, .transform = &append}, {7}));
  BOOST_TEST(merged() == "[0,1] [0,9,1]");
}

BOOST_AUTO_TEST_CASE(a_retry_that_may_have_been_forgotten_is_not_applied) {
  for (std::uint64_t lane = 1; lane <= receipts_max + 10; ++lane, ++a.now) a.put("v", {lane});
  BOOST_TEST(a.state().receipts.size() == receipts_max);
  BOOST_TEST((must_fail(a.apply({{{"v"}}}, {1, 0, retry})).code == ErrorCode::timeout));
  a.put("after a plain refusal", {999, 0, attempt_number(1, false)});
  a.now += 2 * receipt_life_ms;
  a.put("later", {1000, 0, retry});
  BOOST_TEST(a.state().receipts.size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_try_that_was_held_up_is_known_after_any_number_of_other_clients) {
  a.put("old", {7, 0, retry});
  for (std::uint64_t lane = 100; lane < 100 + 2 * receipts_max; ++lane, ++a.now) must(a.apply({}, {lane}));
  a.put("old", {7});
  BOOST_TEST(a.values() == "");
}

BOOST_AUTO_TEST_CASE(a_condition_fails_after_any_write_since_its_read) {
  const auto put_if = [&](const ReadContext& context, std::uint64_t lane) {
    return static_cast<bool>(a.apply({{{"v"}}, context, true}, {lane}));
  };
  const ReadContext missing = a.context();
  BOOST_TEST(put_if(missing, 1));
  BOOST_TEST(!put_if(missing, 2));
  const ReadContext present = a.context();
  must(a.apply({}, {3}));
  BOOST_TEST(!put_if(present, 4));
  const ReadContext deleted = a.context();
  a.bytes.clear();
  BOOST_TEST(!put_if(present, 5), "the tombstone has been reclaimed, and the value is still gone");
  BOOST_TEST(put_if(deleted, 6));
}

BOOST_AUTO_TEST_CASE(a_late_tombstone_spares_a_key_that_was_reclaimed_and_written_again) {
  a.put("old", {1});
  must(a.apply({}, {2}));
  b.take(a);
  a.bytes.clear();
  a.put("new", {3});
  BOOST_TEST(merged() == "new");
}

BOOST_AUTO_TEST_CASE(the_last_write_wins_by_time_but_never_against_a_write_that_saw_it) {
  a.last_write_wins = b.last_write_wins = true;
  a.now += 5000;
  a.put("ahead", {1});
  b.put("behind", {2});
  BOOST_TEST(merged() == "ahead");
  b.take(a);
  b.put("after", {3});
  BOOST_TEST(merged() == "after");
  a.now += 1;
  must(a.apply({}, {4}));
  BOOST_TEST(merged() == "");
}

BOOST_AUTO_TEST_CASE(a_value_expires_and_is_reclaimable_only_after_its_receipt) {
  must(a.apply({{{"[]", a.now + 10}}}, {1}));
  must(a.apply({.values = {{"1"}}, .transform = &append}, {2}));
  BOOST_TEST((must(newest_value(a.bytes, a.now + 9, false)) == "[1]"));
  BOOST_TEST(!must(newest_value(a.bytes, a.now + 10, false)));
  BOOST_TEST(!a.state().is_reclaimable(a.now + receipt_life_ms));
  BOOST_TEST(a.state().is_reclaimable(a.now + receipt_life_ms + 11));
}

BOOST_AUTO_TEST_CASE(stored_states_keep_their_layout_and_a_cut_one_is_damage) {
  using namespace std::string_view_literals;
  a.now = 5;
  a.put("v", {3, 4});
  BOOST_TEST(a.bytes == "\x01\x09\x01\0\0\0\0\0\0\0\x01\x05\x03\0\0\0\0\0\0\0\x04\0\x01v\0\0"sv);
  for (std::size_t size = 1; size < a.bytes.size(); ++size)
    BOOST_TEST(
        (must_fail(KeyState::decode(std::string_view(a.bytes).substr(0, size))).code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(a_context_works_only_for_its_own_key_and_generation) {
  a.put("v", {1});
  std::string text = a.context().encode(7, "key");
  BOOST_TEST((must(ReadContext::decode(text, 7, "key")).clock == a.state().clock));
  BOOST_TEST((must_fail(ReadContext::decode(text, 8, "key")).code == ErrorCode::conflict));
  BOOST_TEST((must_fail(ReadContext::decode(text, 7, "other")).code == ErrorCode::invalid));
  text[9] ^= 1;
  for (const std::string& bad : {text, std::string("0"), std::string("00"), std::string("zz"), std::string()})
    BOOST_TEST(contains(must_fail(ReadContext::decode(bad, 7, "key")).message, "is not a context"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
