#include <shoal/forms.capnp.h>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/form_rules.hpp"
#include "actors/kit/failures.hpp"
#include "actors/scrub/problems.hpp"
#include "tests/simulation/scene.hpp"

namespace shoal::testing {
namespace {

using FormKinds = std::set<FormKind>;

struct FormScene : Scene {
  using Scene::Scene;

  Later<wire::Change> ask_for(const FormKinds& kinds) {
    return user->change([&](auto out) { out.initConfigure().setForms(form_bits(kinds)); });
  }
  void want(const FormKinds& kinds) { must(wait(ask_for(kinds))); }

  FormKinds kinds_of_version(std::uint64_t number) const {
    FormKinds kinds;
    for (const Form& form : store().find_version(number)->forms) kinds.insert(form.kind());
    return kinds;
  }

  void await_forms() {
    const auto has_them = [&](const Version& version) {
      return kinds_of_version(version.number) == store().forms;
    };
    BOOST_TEST_REQUIRE(
        world.run_until([&] { return std::ranges::all_of(store().versions, has_them); }, 10min));
  }

  Message<wire::PollForms::Reply> poll(NodeId node) {
    const auto request = Message<wire::PollForms>::build([&](wire::PollForms::Builder out) {
      out.setStore("s");
      out.setEpoch(latest().epoch);
    });
    return must(wait(user->send(request, &context(node).local())));
  }

  bool has_drafts(NodeId node) const {
    const auto names = list_folder(folder(node) + "/drafts");
    return names && !names->empty();
  }

  void remove_partition(NodeId node, const std::string& form_folder) const {
    for (const std::string& name : files(node, form_folder)) {
      if (name.starts_with("0_")) must(remove_path(fmt::format("{}/{}", path(node, form_folder), name)));
    }
  }
};

/// Crashes, cuts and restarts while the store changes its forms. Gives the number of reads that were
/// answered.
unsigned run_form_storm(FormScene& scene) {
  World& world = scene.world;
  unsigned answered = 0;
  world.weather = {.drop = 0.01, .duplicate = 0.01, .lag = 0.005};
  for (int round = 0; round < 24; ++round) {
    const auto node = static_cast<NodeId>(world.pick(3));
    if (round % 4 == 0) scene.ask_for(read_form_bits(1 + world.pick(7)));
    if (round == 9) scene.user->push(editions()[1]);
    if (round == 17) scene.user->rollback();
    world.run_for(world.pick(250) * 1ms);
    const bool crashes = world.chance(0.7);
    crashes ? scene.crash(node) : world.isolate({SimCluster::address(node)});
    if (const auto reply = scene.wait(scene.user->get())) {
      BOOST_TEST_REQUIRE(scene.edition_of(*reply).has_value());
      ++answered;
    }
    world.run_for(world.pick(world.chance(0.3) ? 8000 : 200) * 1ms);
    crashes ? scene.start(node) : world.isolate({});
  }
  world.weather = {};
  return answered;
}

}  // namespace

BOOST_FIXTURE_TEST_SUITE(forms, FormScene)

BOOST_AUTO_TEST_CASE(the_live_version_is_first_and_a_form_goes_only_once_the_wanted_ones_are_there) {
  push(1);
  push(2);
  must(wait(user->rollback()));
  const FormKinds wanted{FormKind::search, FormKind::columns};
  want(wanted);
  await_forms();
  std::vector<std::uint64_t> order;
  for (const auto& [epoch, catalog] : history) {
    const auto found = catalog->find_store("s");
    if (!found) continue;
    for (const Version& version : (*found)->versions) {
      if (version.find_form(FormKind::lookup) != nullptr) continue;
      BOOST_TEST(version.forms.size() == 2U);
      if (std::ranges::count(order, version.number) == 0) order.push_back(version.number);
    }
  }
  BOOST_TEST((order == std::vector<std::uint64_t>{2, 3, 1}));
  BOOST_TEST(read() == 1);
  world.run_for(30s);
  for (const NodeId node : {0, 1, 2}) {
    BOOST_TEST(!has_drafts(node));
    BOOST_TEST(!path_exists(path(node, "version-2")));
    BOOST_TEST(path_exists(path(node, "latest/.metadata")));
  }
}

BOOST_AUTO_TEST_CASE(the_pushed_form_comes_back_as_it_was_pushed) {
  for (const FormKind kind : {FormKind::columns, FormKind::search, FormKind::lookup}) {
    want({kind});
    await_forms();
    world.run_for(30s);
    BOOST_TEST(read() == 0);
  }
  BOOST_TEST(store().versions.front().forms.front().build == editions()[0].build);
}

BOOST_AUTO_TEST_CASE(another_node_takes_over_from_a_coordinator_that_stays_down) {
  set_replicas(3);
  settle();
  ask_for({FormKind::columns});
  BOOST_TEST_REQUIRE(world.run_until([&] { return store().pending_form.has_value(); }, 1min));
  const PendingForm first = *store().pending_form;
  crash(first.coordinator);
  await_forms();
  BOOST_TEST(store().versions.front().forms.front().build == first.form.build);
  BOOST_TEST(read() == 0);
  start(first.coordinator);
  settle();
  world.run_for(30s);
  BOOST_TEST((files(first.coordinator) == std::vector<std::string>{"latest", "version-1.columns"}));
  BOOST_TEST(!has_drafts(first.coordinator));
}

BOOST_AUTO_TEST_CASE(a_command_hears_why_a_form_cannot_be_built) {
  set_replicas(1);
  settle();
  world.run_for(10s);
  crash(2);
  want({FormKind::columns});
  world.run_for(30s);
  const auto stuck = poll(0);
  BOOST_TEST_REQUIRE(stuck->hasFailure());
  BOOST_TEST(read_failure(stuck->getFailure()).reason == "form_not_built");
  BOOST_TEST((kinds_of_version(1) == FormKinds{FormKind::lookup}));
  start(2);
  await_forms();
  BOOST_TEST(poll(1)->getReady());
}

BOOST_AUTO_TEST_CASE(a_node_that_was_away_keeps_the_old_form_until_it_has_the_new_one) {
  set_replicas(3);
  settle();
  crash(2);
  want({FormKind::columns});
  await_forms();
  world.run_for(30s);
  for (const NodeId node : {0, 1}) {
    BOOST_TEST_REQUIRE(!path_exists(path(node, "version-1")));
    crash(node);
    remove_partition(node, "version-1.columns");
  }
  for (const NodeId node : {0, 1, 2}) start(node);
  const auto is_whole = [&] { return holds_its_share(0) && holds_its_share(1) && holds_its_share(2); };
  BOOST_TEST_REQUIRE(world.run_until(is_whole, 30min));
  BOOST_TEST(read() == 0);
  world.run_for(30s);
  BOOST_TEST(!path_exists(path(2, "version-1")));
}

BOOST_AUTO_TEST_CASE(a_partition_that_no_node_has_in_one_form_is_made_from_another) {
  want({FormKind::lookup, FormKind::search, FormKind::columns});
  await_forms();
  for (const NodeId node : {0, 1, 2}) {
    crash(node);
    remove_partition(node, "version-1");
    remove_partition(node, "version-1.search");
  }
  for (const NodeId node : {0, 1, 2}) start(node);
  settle();
  for (const NodeId node : {0, 1, 2}) BOOST_TEST(list_problems(context(node)).empty());
  BOOST_TEST(read() == 0);
}

BOOST_AUTO_TEST_CASE(forms_are_built_while_a_node_joins_and_move_to_it) {
  ask_for({FormKind::search, FormKind::columns});
  BOOST_TEST_REQUIRE(world.run_until([&] { return store().pending_form.has_value(); }, 1min));
  const NodeId added = add_node();
  BOOST_TEST_REQUIRE(world.run_until([&] { return is_member(added); }, 1min));
  await_forms();
  settle();
  for (const char* form_folder : {"version-1.search", "version-1.columns"})
    BOOST_TEST(files(added, form_folder).size() > 1U);
  BOOST_TEST(read() == 0);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(form_storms)

BOOST_AUTO_TEST_CASE(every_answer_is_a_whole_edition_and_the_forms_are_reached) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    FormScene scene({"", "", ""}, {}, seed);
    BOOST_TEST(run_form_storm(scene) >= 12U);
    scene.world.run_for(1min);
    scene.await_forms();
    scene.settle();
    scene.world.run_for(30s);
    BOOST_TEST(scene.read() >= 0);
    BOOST_TEST(!scene.store().pending_form.has_value());
    BOOST_TEST(scene.disagreements.empty());
    const std::size_t folders =
        scene.store().versions.size() * scene.store().forms.size() + (scene.store().pending ? 1 : 0);
    for (const NodeId node : {0, 1, 2}) {
      BOOST_TEST(list_problems(scene.context(node)).empty());
      BOOST_TEST(!scene.has_drafts(node));
      BOOST_TEST(scene.files(node).size() <= 1 + folders);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
