#include "actors/routing/gathered_writes.hpp"

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// A store of two partitions, on one node or on two.
struct GatheringScene {
  struct Outcomes final : GatheredWrites::Receiver {
    void on_written(std::uint64_t tag, const Result<>& outcome) override {
      BOOST_TEST(by_tag.emplace(tag, static_cast<bool>(outcome)).second);
    }

    std::map<std::uint64_t, bool> by_tag;
  };

  GatheringScene() {
    catalog->ring.nodes = {{0, ""}};
    store.placement = std::make_shared<Placement>(Placement{{0}, {0}});
  }

  void add(std::string_view key, std::optional<std::string_view> value, Time deadline = Time()) {
    writes.add({catalog, "s", &store}, {key, value}, deadline, outcomes, added++);
  }

  /// As "KEY=VALUE ", or "KEY " for a delete.
  std::string text_of(std::size_t request) const {
    std::string text;
    for (const auto update : sent.at(request).first->getUpdates()) {
      text += as_view(update.getKey());
      if (update.isPut()) text.append("=").append(as_view(update.getPut()));
      text += ' ';
    }
    return text;
  }

  void answer(std::size_t request, const Result<>& outcome) {
    GatheredWrites::Done(sent.at(request).second)(outcome);
  }

  std::shared_ptr<Catalog> catalog = std::make_shared<Catalog>();
  Store store;
  std::shared_ptr<Outcomes> outcomes = std::make_shared<Outcomes>();
  std::uint64_t added = 0;
  std::vector<std::pair<Message<wire::Write>, GatheredWrites::Done>> sent;
  GatheredWrites writes{1,
                        [this](Message<wire::Write> request, Time /*deadline*/, GatheredWrites::Done done) {
                          sent.emplace_back(std::move(request), std::move(done));
                        }};
};

BOOST_FIXTURE_TEST_SUITE(gathered_writes, GatheringScene)

BOOST_AUTO_TEST_CASE(writes_that_wait_go_together_and_the_last_of_a_key_stands_for_the_earlier) {
  add("a", "1");
  writes.send_due();
  add("a", "2");
  add("b", "");
  add("a", std::nullopt);
  writes.send_due();
  BOOST_TEST_REQUIRE(sent.size() == 1U);
  answer(0, {});
  BOOST_TEST(text_of(0) + text_of(1) == "a=1 a b= ");
  BOOST_TEST(outcomes->by_tag.size() == 1U);
  answer(1, Error{ErrorCode::timeout});
  BOOST_TEST(
      (outcomes->by_tag == std::map<std::uint64_t, bool>{{0, true}, {1, false}, {2, false}, {3, false}}));
}

BOOST_AUTO_TEST_CASE(a_batch_is_bounded_in_writes_in_bytes_and_in_its_deadlines) {
  for (int count = 0; count < 513; ++count) add("k", "v");
  add("large", std::string(PlainWrite::value_bytes_max - 1, 'v'));
  add("next", "v");
  add("later", "v", Time(1s));
  writes.send_due();
  BOOST_TEST_REQUIRE(sent.size() == 3U);
  BOOST_TEST(text_of(0) + text_of(2) == "k=v next=v ");
  answer(0, {});
  BOOST_TEST(outcomes->by_tag.size() == 512U);
}

BOOST_AUTO_TEST_CASE(keys_with_other_replicas_go_apart) {
  catalog->ring.nodes.emplace(1, "");
  store.placement = std::make_shared<Placement>(Placement{{0}, {1}});
  for (int key = 0; key < 40; ++key) add(std::to_string(key), "v");
  writes.send_due();
  BOOST_TEST_REQUIRE(sent.size() == 2U);
  for (const auto& [request, done] : sent) {
    Keys keys;
    for (const auto update : request->getUpdates()) keys.push_back(as_view(update.getKey()));
    const auto partitions = WritableStore{catalog, "s", &store}.partitions_of(keys);
    BOOST_TEST(std::set(partitions.begin(), partitions.end()).size() == 1U);
  }
}

BOOST_AUTO_TEST_CASE(after_damage_each_key_is_sent_alone) {
  add("lost", "1");
  add("whole", "2");
  add("lost", "3");
  writes.send_due();
  answer(0, Error{ErrorCode::damaged});
  BOOST_TEST(text_of(1) + text_of(2) == "lost=3 whole=2 ");
  answer(1, Error{ErrorCode::damaged});
  answer(2, {});
  BOOST_TEST((outcomes->by_tag == std::map<std::uint64_t, bool>{{0, false}, {1, true}, {2, false}}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
