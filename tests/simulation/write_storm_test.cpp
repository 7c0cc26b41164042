// Writes under random faults, with their recorded history checked.

#include <algorithm>

#include "tests/simulation/history.hpp"
#include "tests/simulation/storm.hpp"
#include "tests/simulation/writable_scene.hpp"

namespace shoal::testing {
namespace {

using Kind = KeyOperation::Kind;
using Outcome = KeyOperation::Outcome;

/// Clients with one request under way each. A `put-` key is replaced and deleted. A `rare-` key is too, so
/// seldom that its tombstones are reclaimed in between. The others are lists, which grow by a transform, by a
/// put with a context, or by a conditional put.
class Writers {
 public:
  explicit Writers(WritableScene& scene) : scene_(scene), users_(4) {
    for (std::size_t index = 0; index < users_.size(); ++index)
      users_[index].client = scene.client(fmt::format("client-{}", index));
    for (int index = 0; index < 24; ++index) keys_.push_back(fmt::format("rare-{}", index));
    for (const char* family : {"put-", "append-", "context-", "condition-"})
      keys_.insert(keys_.end(), {family + std::string("0"), family + std::string("1")});
  }

  void step() {
    for (User& user : users_) {
      if (user.is_idle()) begin(user);
    }
  }

  /// Called whenever actors have run, so that the times of answers are exact.
  void collect() {
    for (User& user : users_) {
      if (user.write && *user.write) finish(user, *std::exchange(user.write, nullptr));
      if (!user.read || !*user.read) continue;
      const Answer<wire::Get> answer = **std::exchange(user.read, nullptr);
      finish(user, std::optional(answer));
      if (answer) history[user.operation].siblings = WritableScene::siblings_in(*answer);
      if (answer && user.writes_next) user.found = *answer;
    }
  }

  void read_all() {
    for (const std::string& key : keys_) {
      User& user = users_.front();
      user.writes_next = false;
      user.read = user.client->send(WritableScene::get_request(record(user, Kind::read, key).key));
      must(scene_.wait(Later<wire::Get>(user.read)));
    }
  }

  std::vector<KeyOperation> history;

 private:
  struct User {
    bool is_idle() const { return !read && !write; }

    std::unique_ptr<SimClient> client;
    std::size_t operation = 0;
    Later<wire::Get> read;
    Later<wire::Write> write;
    bool writes_next = false;
    std::optional<Message<wire::Get::Reply>> found;
  };

  const KeyOperation& record(User& user, Kind kind, std::string key) {
    user.operation = history.size();
    return history.emplace_back(
        KeyOperation{kind, std::move(key), std::to_string(history.size()), scene_.world.now()});
  }

  template <class Reply>
  void finish(const User& user, const std::optional<Result<Reply>>& answer) {
    KeyOperation& operation = history[user.operation];
    operation.ended = scene_.world.now();
    const bool is_unknown = !*answer && answer->error().code == ErrorCode::timeout;
    operation.outcome = *answer ? Outcome::acknowledged : is_unknown ? Outcome::unknown : Outcome::refused;
  }

  void begin(User& user) {
    World& world = scene_.world;
    if (user.found) return write_back(user);
    const std::string& key =
        keys_[world.chance(0.12) ? world.pick(keys_.size()) : keys_.size() - 1 - world.pick(8)];
    user.writes_next = key.starts_with("con");
    if (user.writes_next || world.chance(0.35)) {
      user.read = user.client->send(WritableScene::get_request(record(user, Kind::read, key).key));
    } else if (key.starts_with("append")) {
      user.write = user.client->send(
          must(make_transform("s", key, {"append", record(user, Kind::add, key).value}, {})));
    } else if (world.chance(0.5)) {
      user.write = user.client->send(must(make_put("s", key, record(user, Kind::put, key).value, {})));
    } else {
      user.write =
          user.client->send(must(make_put("s", record(user, Kind::remove, key).key, std::nullopt, {})));
    }
  }

  void write_back(User& user) {
    const auto found = *std::exchange(user.found, std::nullopt);
    const KeyOperation& operation = record(user, Kind::add, history[user.operation].key);
    std::set<std::string> elements{operation.value};
    for (const std::string& list : WritableScene::siblings_in(found)) {
      for (std::string& element : split(list.substr(1, list.size() - 2), ','))
        elements.insert(std::move(element));
    }
    const WriteOptions options{.context = found->getDetails()[0].getContext(),
                               .conditional = operation.key.starts_with("condition")};
    const std::string list = "[" + join({elements.begin(), elements.end()}, ",") + "]";
    user.write = user.client->send(must(make_put("s", operation.key, list, options)));
  }

  WritableScene& scene_;
  std::vector<User> users_;
  std::vector<std::string> keys_;
};

struct Verdict {
  std::vector<std::string> faults;
  std::size_t acknowledged = 0;
  std::size_t unknown = 0;
  /// Of those made while the storm lasted, which show that tombstones were reclaimed in it.
  std::size_t fences = 0;
  std::size_t removed = 0;
};

std::vector<std::string> list_loose_ends(const WritableScene& scene) {
  std::vector<std::string> ends;
  if (const auto key = scene.find_difference()) ends.push_back("the replicas of " + *key + " differ");
  for (const auto& [node, zone] : scene.latest().ring.nodes) {
    for (const auto& [key, state] : scene.states(node)) {
      if (std::ranges::count(scene.replicas_of(key), node) == 0)
        ends.push_back(key + " is on a node that does not own it");
      if (must(KeyState::decode(state)).live(0, false).empty()) ends.push_back(key + " was never reclaimed");
    }
    if (scene.context(node).hints != 0) ends.emplace_back("hints were never delivered");
  }
  return ends;
}

Verdict weather(WritableScene& scene, std::uint64_t seed, bool converges, bool reshapes) {
  World& world = scene.world;
  const bool has_wild_clocks = seed % 2 == 0;
  Writers writers(scene);
  const auto observe = world.observer;
  world.observer = [&] { observe(), writers.collect(); };
  Storm storm(scene, reshapes);
  scene.engines.fault = [&] {
    return static_cast<LastingEngines::Fault>(world.chance(0.005) ? 1 + world.pick(2) : 0);
  };
  for (int tick = 0; tick < 500; ++tick) {
    // Calm spells let nodes refill, and tombstones be reclaimed.
    if (world.chance(tick % 250 < 150 ? 0.12 : 0)) storm.strike();
    if (tick % 250 == 150) storm.lull();
    if (tick % 20 == 0)
      world.skews[SimCluster::address(world.pick(scene.size()))] =
          1ms * world.pick(has_wild_clocks ? 600'000 : 20'000);
    writers.step();
    world.run_for(1ms * world.pick(800));
  }
  Verdict verdict;
  std::set<std::uint64_t> fences;
  for (const auto& [epoch, catalog] : scene.history) {
    if (const auto store = WritableStore::find(catalog, "s")) fences.insert(store->settings().fence);
  }
  verdict.fences = fences.size() - 1;
  scene.engines.fault = [] { return LastingEngines::Fault::none; };
  storm.end();
  for (NodeId node = 0; node < scene.size(); ++node) world.skews[SimCluster::address(node)] = 1h;
  // Before any read, which would repair what it finds.
  verdict.faults = list_loose_ends(scene);
  for (int minutes = 0; minutes < (converges ? 30 : 3) && !verdict.faults.empty(); ++minutes) {
    world.run_for(1min);
    verdict.faults = list_loose_ends(scene);
  }
  writers.read_all();
  verdict.removed = scene.latest().removed.size();
  world.observer = observe;
  for (std::string& fault : check_history(writers.history, has_wild_clocks))
    verdict.faults.push_back(std::move(fault));
  for (const KeyOperation& operation : writers.history) {
    if (operation.ended == never) verdict.faults.emplace_back("a request was never answered");
    verdict.acknowledged +=
        operation.kind != Kind::read && operation.outcome == Outcome::acknowledged ? 1 : 0;
    verdict.unknown += operation.kind != Kind::read && operation.outcome == Outcome::unknown ? 1 : 0;
  }
  return verdict;
}

Verdict weather(std::uint64_t seed, bool converges, const StoreOptions& options = {}, bool reshapes = false) {
  WritableScene scene(std::vector<std::string>(seed % 3 == 0 ? 5 : 3), options, seed, converges);
  return weather(scene, seed, converges, reshapes);
}

bool any_says(const std::vector<std::string>& faults, std::string_view words) {
  return std::ranges::any_of(
      faults, [&](const std::string& fault) { return fault.find(words) != std::string::npos; });
}

BOOST_AUTO_TEST_SUITE(write_storms)

BOOST_AUTO_TEST_CASE(no_acknowledged_write_is_lost_no_deleted_key_returns_and_replicas_converge) {
  Verdict all;
  for (const std::uint64_t seed : seeds(8)) {
    const Verdict verdict = weather(seed, true);
    BOOST_TEST(verdict.faults.empty(),
               "seed " << seed << ": " << (verdict.faults.empty() ? "" : verdict.faults.front()));
    BOOST_TEST(verdict.acknowledged > 50U, "seed " << seed);
    all = {{},
           all.acknowledged + verdict.acknowledged,
           all.unknown + verdict.unknown,
           all.fences + verdict.fences};
  }
  BOOST_TEST_MESSAGE(all.acknowledged << " acknowledged, " << all.unknown << " unknown, " << all.fences
                                      << " fences");
  BOOST_TEST((all.unknown > 0 && all.fences > 0), "the storms were too mild to show anything");
}

BOOST_AUTO_TEST_CASE(the_same_holds_while_nodes_join_and_leave_and_replicas_change) {
  std::size_t removed = 0;
  for (const std::uint64_t seed : seeds(5)) {
    BOOST_TEST_CONTEXT("SHOAL_SEEDS=" << seed) {
      const Verdict verdict = weather(seed, true, {}, true);
      BOOST_TEST(verdict.faults.empty(), (verdict.faults.empty() ? "" : verdict.faults.front()));
      BOOST_TEST(verdict.acknowledged > 50U);
      removed += verdict.removed;
    }
  }
  BOOST_TEST(removed > 0U, "the storms were too mild to show anything");
}

// It takes a minute, so it has an entry of its own in CTest.
BOOST_AUTO_TEST_CASE(fifty_nodes_in_three_zones_keep_those_promises, *boost::unit_test::disabled()) {
  std::vector<std::string> zones(50);
  for (std::size_t node = 0; node < zones.size(); ++node) zones[node] = "zone-" + std::to_string(node % 3);
  for (const std::uint64_t seed : seeds(1)) {
    BOOST_TEST_INFO_SCOPE("SHOAL_SEEDS=" << seed);
    WritableScene scene(zones, {}, seed, true, 128);
    const Verdict verdict = weather(scene, seed, true, true);
    BOOST_TEST(verdict.faults.empty(), (verdict.faults.empty() ? "" : verdict.faults.front()));
    BOOST_TEST(verdict.acknowledged > 50U);
    BOOST_TEST((scene.size() > zones.size() || verdict.removed > 0U),
               "the storm was too mild to show anything");
  }
}

BOOST_AUTO_TEST_CASE(the_checker_fails_without_hints_and_repair) {
  BOOST_TEST(std::ranges::any_of(std::array{1, 2, 4, 5},
                                 [](int seed) { return any_says(weather(seed, false).faults, "differ"); }));
}

BOOST_AUTO_TEST_CASE(the_checker_fails_when_quorums_do_not_overlap) {
  BOOST_TEST(any_says(weather(1, true, {.reads = {1}, .writes = {1}}).faults, "is lost"));
}

BOOST_AUTO_TEST_CASE(the_checker_knows_each_kind_of_fault) {
  const auto check = [](std::vector<KeyOperation> history, std::vector<std::string> siblings) {
    history.push_back({.siblings = std::move(siblings)});
    for (Time time; KeyOperation & operation : history) {
      operation.began = time += 1s;
      operation.ended = time += 1s;
      if (operation.outcome == Outcome::unknown) operation.outcome = Outcome::acknowledged;
    }
    return join(check_history(history, false), "");
  };
  const KeyOperation first{Kind::put, "", "a"};
  BOOST_TEST(check({first, {Kind::remove}}, {}).empty());
  BOOST_TEST(contains(check({first, {Kind::remove}}, {"a"}), "has returned"));
  BOOST_TEST(contains(check({first, {Kind::put, "", "b"}}, {"b", "a"}), "had been replaced"));
  BOOST_TEST(contains(check({{Kind::remove}, first}, {}), "is lost"));
  BOOST_TEST(contains(check({{.kind = Kind::put, .value = "a", .outcome = Outcome::refused}}, {"a"}),
                      "was refused"));
  BOOST_TEST(contains(check({{Kind::add, "", "1"}}, {"[1,1]"}), "applied twice"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
