#include <shoal/search.capnp.h>

#include <algorithm>

#include "tests/simulation/scene.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

using When = wire::Hedging::When;

bool is_read(const Request& request) {
  return request.kind == capnp::typeId<wire::ReadKeys>() ||
         request.kind == capnp::typeId<wire::ReadStates>() ||
         request.kind == capnp::typeId<wire::SearchShards>();
}

/// Holds a node's reads up, as a long queue would. All else is answered at once.
class SlowMailbox final : public Mailbox {
 public:
  SlowMailbox(World& world, std::shared_ptr<Mailbox> dispatcher, std::function<Duration()> delay)
      : world_(world), dispatcher_(std::move(dispatcher)), delay_(std::move(delay)) {}

  void post(Request request) override {
    if (!is_read(request)) return dispatcher_->post(std::move(request));
    world_.after(delay_(), [dispatcher = dispatcher_, request] { dispatcher->post(request); });
  }

 private:
  World& world_;
  std::shared_ptr<Mailbox> dispatcher_;
  std::function<Duration()> delay_;
};

template <class Base>
struct Hedged : Base {
  using Base::Base;
  using Base::user;
  using Base::wait;
  using Base::world;

  void slow_down(NodeId node, const std::function<Duration()>& delay) {
    world.listen(Base::address(node),
                 std::make_shared<SlowMailbox>(world, Base::context(node).dispatcher, delay));
  }

  /// The next read to reach any node takes this much longer.
  void slow_down_next(Duration delay) {
    const auto left = std::make_shared<Duration>(delay);
    for (NodeId node = 0; node < Base::size(); ++node)
      slow_down(node, [left] { return std::exchange(*left, {}); });
  }

  Answer<wire::Change> set_policy(When when, double budget_percent = 0) {
    auto changed = wait(user->change([&](wire::Change::Builder out) {
      auto hedging = out.initConfigure().initHedging();
      hedging.setWhen(when);
      hedging.setBudgetPercent(budget_percent);
    }));
    Base::settle();
    return changed;
  }

  Message<wire::ShowReads::Reply> counts(std::optional<NodeId> node = {}) {
    return must(wait(user->send(Message<wire::ShowReads>(), node ? user->connect(*node).get() : nullptr)));
  }

  Message<wire::ShowReads::Routed> routed(std::optional<NodeId> node = {}) {
    const auto reply = counts(node);
    BOOST_REQUIRE(reply->getRouted().size() == 1U);
    return reply.part(reply->getRouted()[0]);
  }

  template <class Read>
  double ms_for(const Read& read) {
    const Time began = world.now();
    read();
    return std::chrono::duration<double, std::milli>(world.now() - began).count();
  }
};

struct HedgedPushes : Hedged<Scene> {
  using Hedged::Hedged;
  double read_ms(std::optional<NodeId> node = {}) {
    return ms_for([&] { BOOST_REQUIRE(read(node) == 0); });
  }
};

BOOST_FIXTURE_TEST_SUITE(hedging, HedgedPushes)

BOOST_AUTO_TEST_CASE(a_late_read_is_duplicated_and_the_loser_is_dropped_from_its_queue) {
  slow_down_next(300ms);
  BOOST_TEST(read_ms() < 50);
  world.run_for(1s);
  BOOST_TEST(routed()->getRequests() == 2U);
  BOOST_TEST(routed()->getHedgesSent() == 1U);
  BOOST_TEST(routed()->getHedgesWon() == 1U);
  BOOST_TEST(routed()->getReplicas().size() == 2U);
  std::array<std::uint64_t, 3> served{};
  for (NodeId node = 0; node < size(); ++node) {
    const auto reply = counts(node);
    served[0] += reply->getServed().getHedges();
    served[1] += reply->getServed().getOvertaken();
    served[2] += reply->getServed().getDropped();
  }
  BOOST_TEST((served == std::array<std::uint64_t, 3>{1, 1, 1}));
}

BOOST_AUTO_TEST_CASE(a_node_that_routes_a_read_hedges_it_too) {
  HedgedPushes scene(std::vector<std::string>(5), {.replication = Replication{2}});
  for (NodeId slow = 1; slow < 5; ++slow) {
    scene.slow_down(slow, [] { return 300ms; });
    BOOST_TEST(scene.read_ms(0) < 60);
    scene.slow_down(slow, [] { return 0ms; });
  }
  BOOST_TEST(scene.routed(0)->getHedgesWon() > 0U);
}

BOOST_AUTO_TEST_CASE(a_store_that_turns_hedging_off_waits_and_keeps_that_setting) {
  BOOST_TEST(contains(must_fail(set_policy(When::LATE, 101)).message, "at most 100%"));
  must(set_policy(When::OFF));
  push(0, {.force = true});
  for (NodeId node = 0; node < size(); ++node) crash(node);
  for (NodeId node = 0; node < size(); ++node) start(node);
  settle();
  world.run_for(2s);
  slow_down_next(300ms);
  BOOST_TEST(read_ms() > 300);
  BOOST_TEST(routed()->getHedgesSent() + routed()->getFailovers() == 0U);
}

BOOST_AUTO_TEST_CASE(a_client_that_keeps_reading_learns_of_a_policy_that_another_set) {
  read_ms();
  must(wait(client("other")->change([](auto out) { out.initConfigure().initHedging().setWhen(When::OFF); })));
  for (const Time end = world.now() + 2100ms; world.now() < end;) read_ms();
  slow_down_next(300ms);
  BOOST_TEST(read_ms() > 300);
}

BOOST_AUTO_TEST_CASE(the_budget_holds_when_every_replica_is_slow) {
  for (int read = 0; read < 50; ++read) read_ms();
  for (const Duration delay : {100ms, 700ms}) {
    for (NodeId node = 0; node < size(); ++node) slow_down(node, [delay] { return delay; });
    for (int read = 0; read < 175; ++read) read_ms();
  }
  BOOST_TEST(routed()->getHedgesSent() <= 400 / 20 + 32U);
  BOOST_TEST(routed()->getHedgesSent() >= 10U);
  BOOST_TEST(routed()->getFailovers() <= 3U);
}

BOOST_AUTO_TEST_CASE(a_replica_that_is_always_slow_stops_being_chosen) {
  for (NodeId slow = 0; slow < size(); ++slow) {
    int asked = 0;
    slow_down(slow, [&] { return ++asked, 200ms; });
    for (int read = 0; read < 100; ++read) BOOST_TEST(read_ms() < 100);
    BOOST_TEST(asked < 25);
    slow_down(slow, [] { return 0ms; });
    world.run_for(2s);
  }
}

BOOST_AUTO_TEST_CASE(a_replica_that_turns_slow_under_a_steady_load_holds_up_no_read) {
  NodeId favourite = 0;
  world.wiretap = [&](const Request& request) {
    if (is_read(request)) favourite = request.to.node;
  };
  read_ms();
  world.wiretap = nullptr;
  for (int read = 0; read < 100; ++read) read_ms();
  slow_down(favourite, [] { return 200ms; });
  std::vector<Later<wire::Get>> reads;
  int held_up = 0;
  for (; reads.size() < 1200; world.run_for(2ms)) {
    reads.push_back(user->get());
    if (reads.size() > 50 && !reads[reads.size() - 51]->has_value()) ++held_up;
  }
  BOOST_TEST(held_up == 0);
  BOOST_TEST(routed()->getHedgesDenied() == 0U);
}

BOOST_AUTO_TEST_CASE(a_burst_that_queues_at_every_replica_is_not_sent_twice) {
  read_ms();
  Time free_at = world.now();
  for (NodeId node = 0; node < size(); ++node)
    slow_down(node, [&] { return (free_at = std::max(free_at, world.now()) + 5ms) - world.now(); });
  std::vector<Later<wire::Get>> reads(300);
  for (auto& read : reads) read = user->get();
  for (const auto& read : reads) BOOST_TEST((edition_of(must(wait(read))) == 0U));
  BOOST_TEST(routed()->getFailovers() == 0U);
  BOOST_TEST(routed()->getHedgesSent() <= 32 + 300 / 20U);
}

BOOST_AUTO_TEST_CASE(a_silent_node_is_left_outside_the_budget_and_chosen_again_when_it_answers) {
  must(set_policy(When::OFF));
  std::vector<NodeId> asked;
  world.wiretap = [&](const Request& request) {
    if (is_read(request)) asked.push_back(request.to.node);
  };
  read_ms();
  const NodeId favourite = asked.at(0);
  world.isolate({address(favourite)});
  BOOST_TEST(read_ms() < 100);
  asked.clear();
  for (int read = 0; read < 300; ++read) BOOST_TEST(read_ms() < 10);
  BOOST_TEST(std::ranges::count(asked, favourite) == 0);
  BOOST_TEST(routed()->getHedgesSent() == 0U);
  BOOST_TEST(routed()->getFailovers() == 1U);

  world.isolate({});
  for (int read = 0; read < 1000 && asked.back() != favourite; ++read) read_ms();
  BOOST_TEST(asked.back() == favourite);
  world.wiretap = nullptr;
}

BOOST_AUTO_TEST_CASE(reads_stay_where_they_are_while_every_node_is_stalled) {
  struct Stalled final : Mailbox {
    void post(Request request) override { held.push_back(std::move(request)); }
    std::vector<Request> held;
  };
  read_ms();
  const std::array gateways = {std::make_shared<Stalled>(), std::make_shared<Stalled>(),
                               std::make_shared<Stalled>()};
  for (NodeId node = 0; node < size(); ++node) world.listen(address(node), gateways[node]);
  std::vector<Later<wire::Get>> reads;
  for (; reads.size() < 100; world.run_for(3ms)) reads.push_back(user->get());
  for (NodeId node = 0; node < size(); ++node) {
    const auto dispatcher = context(node).dispatcher;
    world.listen(address(node), dispatcher);
    for (Request& request : std::exchange(gateways[node]->held, {})) dispatcher->post(std::move(request));
  }
  for (const auto& read : reads) BOOST_TEST((edition_of(must(wait(read))) == 0U));
  BOOST_TEST(routed()->getHedgesSent() <= 32 + 5U);
  // As they wake, one may be heard a moment before the others.
  BOOST_TEST(routed()->getFailovers() < 20U);
}

BOOST_AUTO_TEST_CASE(a_hedged_read_still_waits_for_a_whole_quorum) {
  Hedged<WritableScene> scene;
  must(scene.write("k", "v"));
  const std::vector<NodeId> replicas = scene.replicas_of("k");
  const auto read_ms = [&] { return scene.ms_for([&] { BOOST_TEST(must(scene.read("k")) == "v"); }); };
  scene.slow_down(replicas[0], [] { return 300ms; });
  BOOST_TEST(read_ms() < 50);
  BOOST_TEST(scene.routed()->getHedgesWon() == 1U);
  scene.slow_down(replicas[2], [] { return 300ms; });
  BOOST_TEST(read_ms() > 300);
}

BOOST_AUTO_TEST_CASE(writes_are_never_duplicated) {
  Hedged<WritableScene> scene;
  must(scene.set_policy(When::ALWAYS, 100));
  int writes = 0;
  int hedges = 0;
  scene.world.wiretap = [&](const Request& request) {
    writes += request.kind == capnp::typeId<wire::Coordinate>() ? 1 : 0;
    if (request.kind == capnp::typeId<wire::ReadStates>())
      hedges += with_type<wire::ReadStates>(request.body)->getRoute().getIsHedge() ? 1 : 0;
  };
  for (NodeId node = 0; node < 3; ++node) scene.slow_down(node, [] { return 100ms; });
  for (int write = 0; write < 10; ++write) must(scene.write("k", std::to_string(write)));
  BOOST_TEST(writes == 10);
  BOOST_TEST(hedges == 0);
  BOOST_TEST(must(scene.read("k")) == "9");
  BOOST_TEST(hedges == 1);
  scene.world.wiretap = nullptr;
}

BOOST_AUTO_TEST_CASE(a_search_whose_duplicates_overlap_it_in_part_counts_each_match_once) {
  Hedged<WritableScene> scene(std::vector<std::string>(5), {.engine = "searchable"});
  constexpr unsigned records = 40;
  for (unsigned key = 0; key < records; ++key) must(scene.write(std::to_string(key), "hay needle"));
  must(scene.set_policy(When::ALWAYS, 100));
  for (NodeId node = 0; node < 5; ++node) scene.slow_down(node, [&] { return scene.world.pick(30) * 1ms; });
  const auto search = Message<wire::Search>::build([](wire::Search::Builder out) {
    out.setStore("s");
    out.setText(as_data("needle"));
  });
  for (int round = 0; round < 100; ++round) {
    const auto page = must(scene.wait(scene.user->send(search)));
    std::set<std::string> keys;
    for (const auto key : page->getKeys()) keys.emplace(as_view(key));
    BOOST_TEST(keys.size() == records);
    BOOST_TEST(page->getCount() == records);
  }
  BOOST_TEST(scene.routed()->getHedgesWon() > 20U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
