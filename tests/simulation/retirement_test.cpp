// Versions that move to history and come back, while nodes crash, devices fail and clocks are wrong.

#include <shoal/history.capnp.h>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/history/history_problems.hpp"
#include "storage/objects/object_store.hpp"
#include "tests/simulation/scene.hpp"
#include "tests/simulation/storm.hpp"

namespace shoal::testing {
namespace {

/// The store keeps one version, and the rest on the device "vault" for two days.
struct VaultScene : Scene {
  explicit VaultScene(std::uint64_t seed = 1) : Scene({"", "", ""}, {}, seed) {
    must(make_folder(vault));
    const auto device = Device::build([&](wire::ColdDevice::Builder out) {
      out.setName("vault");
      out.initUrls(1).set(0, vault);
      out.setGroups(1);
      // So that a move takes long enough to be struck in the middle.
      out.setBandwidth(2000);
    });
    must(wait(user->change([&](wire::Change::Builder out) {
      out.initPutDocument().setName(device_document("vault"));
      out.getPutDocument().setContent(as_data(encode_device(*device)));
    })));
    must(wait(user->change([](wire::Change::Builder out) {
      auto settings = out.initConfigure();
      settings.setKeep(1);
      settings.setHistory(wire::Settings::Switch::ON);
      settings.setHistoryDevice("vault");
      settings.setSetsHistoryDays(true);
      settings.setHistoryDays(2);
    })));
    first_home = homes_of(*device, ring).front();
  }

  const Version& first() const { return *store().find_version(1); }
  std::vector<ObjectInfo> objects() const { return must(must(open_object_store(vault, {}))->list("")); }
  bool has_object(std::string_view ending) const {
    return std::ranges::any_of(objects(), [&](const ObjectInfo& one) { return one.name.ends_with(ending); });
  }

  void await(const std::function<bool()>& condition) { BOOST_REQUIRE(world.run_until(condition, 10min)); }

  /// Until nothing is left to move, release or delete. Then the device has the recorded copies, and no more.
  void await_quiet() {
    await([&] {
      const auto is_busy = [](const Version& one) {
        return one.retirement && (!one.is_in_history() || one.retirement->recaller);
      };
      const auto found = latest().stores.find("s");
      return latest().discarded_copies.empty() &&
             (found == latest().stores.end() || std::ranges::none_of(found->second.versions, is_busy));
    });
    world.run_for(20s);
    for (const ObjectInfo& object : objects())
      BOOST_TEST(find_owner_of_object(latest(), "vault", object.name) != nullptr,
                 object.name << " is a stray");
  }

  int read_version(std::uint64_t number) {
    const auto edition = edition_of(must(wait(user->get({}, number))));
    return edition ? static_cast<int>(*edition) : -1;
  }

  Later<wire::RecallVersion> ask_recall(NodeId node) {
    return user->send(Message<wire::RecallVersion>::build([&](wire::RecallVersion::Builder out) {
                        out.setStore("s");
                        out.setVersion(1);
                        out.setEpoch(latest().epoch);
                      }),
                      &context(node).local());
  }

  /// As a swap does, until version 1 is ready or `stop` says so.
  void recall(NodeId node, const std::function<bool()>& stop) {
    for (const Time limit = world.now() + 10min; !stop(); world.run_until(stop, 50ms)) {
      BOOST_REQUIRE(world.now() < limit);
      const auto answer = wait(ask_recall(node));
      if (answer && (*answer)->getReady()) return;
    }
  }

  void swap_back(NodeId node) {
    recall(node, [] { return false; });
    must(wait(user->change([](auto out) { out.setSwap(1); })));
  }

  TempFolder shelf{TempFolder::Medium::memory};
  const std::string vault = shelf / "vault";
  NodeId first_home = 0;
};

using VaultMoment = bool (*)(const VaultScene&);

const std::vector<VaultMoment> moments_of_a_move = {
    [](const VaultScene& scene) { return scene.first().retirement.has_value(); },
    [](const VaultScene& scene) { return scene.first().find_form(FormKind::columns) != nullptr; },
    [](const VaultScene& scene) { return scene.first().retirement->copy != 0; },
    [](const VaultScene& scene) { return scene.has_object("piece-000000"); },
    [](const VaultScene& scene) { return scene.has_object("index"); },
    [](const VaultScene& scene) { return scene.first().is_in_history(); }};

BOOST_AUTO_TEST_SUITE(retirement)

BOOST_AUTO_TEST_CASE(a_mover_that_crashes_at_any_step_goes_on_with_the_same_copy) {
  for (std::size_t moment = 0; moment < moments_of_a_move.size(); ++moment) {
    BOOST_TEST_INFO_SCOPE("moment " << moment);
    VaultScene scene(moment + 1);
    scene.push(1);
    scene.await([&] { return moments_of_a_move[moment](scene); });
    const std::uint64_t copy = scene.first().retirement->copy;
    for (NodeId node = 0; node < scene.size(); ++node) scene.crash(node);
    for (NodeId node = 0; node < scene.size(); ++node) scene.start(node);
    scene.await_quiet();
    BOOST_TEST((copy == 0 || scene.first().retirement->copy == copy));
    BOOST_TEST(scene.read_version(1) == 0);
    for (const std::string& name : scene.files(0)) BOOST_TEST(!name.starts_with("version-1"));
  }
}

BOOST_AUTO_TEST_CASE(a_mover_that_is_cut_off_at_any_step_is_replaced_and_leaves_no_stray) {
  for (std::size_t moment = 0; moment < moments_of_a_move.size(); ++moment) {
    BOOST_TEST_INFO_SCOPE("moment " << moment);
    VaultScene scene(moment + 1);
    scene.push(1);
    scene.await([&] { return moments_of_a_move[moment](scene); });
    scene.world.isolate({SimCluster::address(scene.first_home)});
    scene.await([&] { return scene.first().is_in_history(); });
    BOOST_TEST(scene.read_version(1) == 0);
    scene.world.isolate({});
    scene.await_quiet();
    BOOST_TEST(scene.objects().size() == 2U);
  }
}

BOOST_AUTO_TEST_CASE(a_store_that_is_dropped_at_any_step_leaves_nothing) {
  for (std::size_t moment = 0; moment < moments_of_a_move.size(); ++moment) {
    BOOST_TEST_INFO_SCOPE("moment " << moment);
    VaultScene scene(moment + 1);
    scene.push(1);
    scene.await([&] { return moments_of_a_move[moment](scene); });
    must(scene.wait(scene.user->change([](auto out) { out.setDrop(); })));
    scene.await_quiet();
    BOOST_TEST(scene.objects().empty());
  }
}

BOOST_AUTO_TEST_CASE(an_object_that_changes_before_it_is_read_back_is_written_again) {
  VaultScene scene;
  scene.push(1);
  scene.await([&] { return scene.has_object("piece-000000"); });
  const ObjectInfo piece = scene.objects().front();
  must(write_file_atomically(scene.vault + "/" + piece.name, std::string(piece.bytes, 'x')));
  scene.await([&] { return !list_history_problems(scene.context(scene.first_home)).empty(); });
  BOOST_TEST(!scene.first().is_in_history());
  scene.await_quiet();
  BOOST_TEST(scene.read_version(1) == 0);
  BOOST_TEST(list_history_problems(scene.context(scene.first_home)).empty());
}

BOOST_AUTO_TEST_CASE(a_recall_whose_node_dies_is_released_and_can_be_made_again) {
  const std::vector<VaultMoment> moments = {
      [](const VaultScene& scene) { return scene.first().retirement->recaller.has_value(); },
      [](const VaultScene& scene) { return !scene.first().forms.empty(); },
      [](const VaultScene& scene) { return scene.first().forms.size() == 2; }};
  for (std::size_t moment = 0; moment < moments.size(); ++moment) {
    BOOST_TEST_INFO_SCOPE("moment " << moment);
    VaultScene scene(moment + 1);
    scene.push(1);
    scene.await_quiet();
    scene.recall(1, [&] { return moments[moment](scene); });
    scene.crash(1);
    scene.await([&] { return !scene.first().retirement->recaller; });
    BOOST_TEST(scene.first().is_only_on_device());
    scene.start(1);
    scene.swap_back(2);
    BOOST_TEST(scene.read() == 0);
    scene.await_quiet();
    BOOST_TEST(scene.read_version(2) == 1);
    BOOST_TEST(scene.objects().size() == 2U);
  }
}

BOOST_AUTO_TEST_CASE(only_the_clocks_of_most_voters_end_a_stay) {
  VaultScene scene;
  const std::string mover = SimCluster::address(scene.first_home);
  // A slow clock at the move must not shorten the stay either.
  scene.world.skews[mover] = -1000h;
  scene.push(1);
  scene.await_quiet();
  scene.world.skews[mover] = 1000h;
  scene.world.run_for(90s);
  scene.crash((scene.first_home + 1) % 3);
  scene.world.run_for(90s);
  BOOST_REQUIRE(scene.store().find_version(1) != nullptr);

  scene.start((scene.first_home + 1) % 3);
  for (NodeId node = 0; node < scene.size(); ++node) scene.world.skews[SimCluster::address(node)] = 49h;
  scene.world.skews[mover] = -1000h;
  scene.await([&] { return scene.store().find_version(1) == nullptr; });
  scene.await_quiet();
  BOOST_TEST(scene.objects().empty());
}

BOOST_AUTO_TEST_CASE(every_version_outlasts_a_storm) {
  for (const std::uint64_t seed : seeds(3)) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    VaultScene scene(seed);
    scene.push(1);
    scene.push(2);
    Storm storm(scene);
    for (unsigned round = 0; round < 40; ++round) {
      storm.strike();
      const auto node = static_cast<NodeId>(scene.world.pick(scene.size()));
      if (scene.is_up(node) && scene.world.chance(0.3)) scene.ask_recall(node);
      scene.world.run_for(std::chrono::milliseconds(scene.world.pick(1500)));
    }
    storm.end();
    scene.await_quiet();
    for (const int edition : {0, 1, 2}) BOOST_TEST(scene.read_version(edition + 1) == edition);
    scene.swap_back(0);
    BOOST_TEST(scene.read() == 0);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
