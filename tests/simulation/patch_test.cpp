#include "runtime/client/push_base.hpp"
#include "storage/base/checksum.hpp"
#include "storage/build/change_patches.hpp"
#include "storage/build/change_source.hpp"
#include "tests/simulation/scene.hpp"

namespace shoal::testing {
namespace {

/// A scene with the patches that turn edition 0 into edition 1.
struct PatchScene : Scene {
  explicit PatchScene(std::uint64_t seed = 1) : Scene({"", "", ""}, {}, seed) {
    std::string records;
    std::string deleted;
    for (std::size_t key = 0; key < edition_keys().size(); ++key) {
      const auto value = editions()[1].value(key);
      (value ? records : deleted) += value.value_or(edition_keys()[key]) + "\n";
    }
    const auto changes = must(open_changes({home.write("changes.jsonl", records)}, {.key = "key"},
                                           {.keys_file = home.write("deleted", deleted)}));
    const Manifest base = must(decode_manifest(must(read_file(editions()[0].folder + "/manifest", 1 << 20))));
    patches.folder = home / "patches";
    for (const FileSummary& file : must(write_change_patches(*changes, base, patches.folder, {})).patches) {
      patches.files.emplace_back(file);
      patch_bytes += file.bytes;
    }
    patches.base = Message<wire::VersionName>::build([&](auto out) {
      out.setStore("s");
      out.setNumber(1);
      out.setBuild(editions()[0].build);
    });
  }

  PushOrder changes(std::uint64_t rate = 0) const {
    return PushRequest{.id = 99, .store = "s", .rate = rate, .base = editions()[0].build}.order_changes(
        patches);
  }

  /// Behind the back of the node that fetches partition 0 from the client.
  void spoil_base(std::size_t replicas) {
    for (std::size_t replica = 0; replica < replicas; ++replica) {
      const std::string name = fmt::format("version-1/0_{}_0.data", replica);
      must(must(File::open(path((*store().placement)[0][replica], name), File::Mode::update))
               .write_at(100, "spoilt"));
    }
  }

  TempFolder home{TempFolder::Medium::memory};
  PatchSet patches;
  std::uint64_t patch_bytes = 0;
};

BOOST_AUTO_TEST_SUITE(patching)

BOOST_FIXTURE_TEST_CASE(patches_enter_once_and_every_replica_makes_the_build_from_them, PatchScene) {
  count_bytes();
  BOOST_TEST(must(wait(user->push(changes())))->getVersion() == 2U);
  BOOST_TEST(store().find_version(2)->build == editions()[1].build);
  BOOST_TEST(uploaded == patch_bytes);
  BOOST_TEST(copied == 2 * patch_bytes);
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST(read(node) == 1);

  must(wait(user->rollback()));
  BOOST_TEST(read() == 0);
  world.run_for(1min);
  for (NodeId node = 0; node < size(); ++node)
    BOOST_TEST(must(list_folder(folder(node) + "/patches")).empty());
}

BOOST_FIXTURE_TEST_CASE(changes_whose_base_is_replaced_at_any_moment_are_refused, PatchScene) {
  push(2, {.swap = false});
  for (const bool after_it_began : {false, true}) {
    const auto pushed = user->push(changes(4000));
    BOOST_REQUIRE(world.run_until([&] { return !after_it_began || store().pending.has_value(); }, 1min));
    must(wait(user->change([](auto out) { out.setSwap(2); })));
    BOOST_TEST((must_fail(wait(pushed)).code == ErrorCode::conflict));
    BOOST_TEST(read() == 2);
    BOOST_TEST(store().last_version == 2U);
    must(wait(user->rollback()));
    world.run_for(1min);
  }
}

BOOST_FIXTURE_TEST_CASE(patches_cannot_draw_on_another_store, PatchScene) {
  const PushRequest request{.id = 99, .store = "other"};
  const auto pushed =
      user->push(must(request.order(editions()[1].folder, PushRequest::Sharing::none, &patches)));
  BOOST_TEST(contains(must_fail(wait(pushed)).message, "another store"));
}

BOOST_FIXTURE_TEST_CASE(a_replica_with_a_damaged_base_does_not_stop_the_changes, PatchScene) {
  spoil_base(2);
  must(wait(user->push(changes())));
  settle();
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST(read(node) == 1);
}

BOOST_FIXTURE_TEST_CASE(changes_fail_if_no_replica_has_a_sound_base, PatchScene) {
  spoil_base(3);
  BOOST_TEST(contains(must_fail(wait(user->push(changes()))).message, "no replica of partition 0"));
  BOOST_TEST(store().live == 1U);
}

BOOST_FIXTURE_TEST_CASE(a_patch_that_makes_other_files_gives_way_to_the_files_themselves, PatchScene) {
  const PushRequest request{.id = 99, .store = "s"};
  must(wait(user->push(must(request.order(editions()[2].folder, PushRequest::Sharing::none, &patches)))));
  for (NodeId node = 0; node < size(); ++node) BOOST_TEST(read(node) == 2);
}

BOOST_AUTO_TEST_CASE(changes_outlive_the_crash_of_any_node_at_any_moment) {
  for (int moment = 0; moment < 18; ++moment) {
    BOOST_TEST_CONTEXT("moment " << moment) {
      PatchScene scene(moment);
      const auto pushed = scene.user->push(scene.changes());
      scene.world.run_for(moment * 15ms);
      scene.crash(moment % 3);
      BOOST_TEST(must(scene.wait(pushed))->getVersion() == 2U);
      scene.start(moment % 3);
      scene.settle();
      BOOST_TEST(scene.read(moment % 3) == 1);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
