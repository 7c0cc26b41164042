#include "actors/catalog/damage_log.hpp"
#include "actors/scrub/problems.hpp"
#include "tests/simulation/scene.hpp"

namespace shoal::testing {
namespace {

struct ScrubScene : Scene {
  ScrubScene() : Scene({"", ""}) {}

  static std::string bytes_in(const std::string& file) { return must(read_file(file, 1 << 20)); }

  static void invert_byte(const std::string& file, std::size_t offset) {
    const std::string inverted(1, static_cast<char>(~bytes_in(file).at(offset)));
    must(must(File::open(file, File::Mode::update)).write_at(offset, inverted));
  }

  /// Of partition 0 of version 1.
  std::string data_file(NodeId node) const {
    const std::string first = path(node, "version-1/0_0_0.data");
    return path_exists(first) ? first : path(node, "version-1/0_1_0.data");
  }

  DamageLog::Counts counts(NodeId node) const { return context(node).damage->counts(); }
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(scrubbing, ScrubScene)

BOOST_AUTO_TEST_CASE(damage_that_nobody_reads_is_healed_in_a_version_that_is_not_live) {
  push(1);
  const std::string sound = bytes_in(data_file(0));
  invert_byte(data_file(0), 70);
  invert_byte(data_file(1), sound.size() - 1);
  invert_byte(folder(0) + "/catalog", 40);
  BOOST_TEST(world.run_until([&] { return counts(0).healed == 2 && counts(1).healed == 1; }, 2min));
  BOOST_TEST((bytes_in(data_file(0)) == sound && bytes_in(data_file(1)) == sound));
  BOOST_TEST(counts(0).found == 2U);
  BOOST_TEST(list_problems(context(0)).empty());
}

BOOST_AUTO_TEST_CASE(nothing_is_called_lost_while_a_node_that_may_have_it_is_down) {
  for (const NodeId node : {0, 1}) invert_byte(data_file(node), 70);
  crash(1);
  world.run_for(2min);
  BOOST_TEST_REQUIRE(list_problems(context(0)).size() == 1U);
  BOOST_TEST(!list_problems(context(0)).front().is_lost);
  start(1);
  BOOST_TEST(world.run_until([&] { return list_problems(context(0)).at(0).is_lost; }, 2min));
  BOOST_TEST(counts(0).found == 1U);
}

BOOST_AUTO_TEST_CASE(a_node_reads_nothing_at_first_and_rests_between_passes) {
  crash(0);
  start(0);
  world.run_for(5s);
  BOOST_TEST(counts(0).scrubbed_bytes == 0U);
  BOOST_TEST_REQUIRE(world.run_until([&] { return counts(0).scrubs == 1; }, 1min));
  BOOST_TEST(counts(0).scrubbed_bytes == store().versions.front().bytes);
  world.run_for(20s);
  BOOST_TEST(counts(0).scrubbed_bytes == store().versions.front().bytes);
  BOOST_TEST(counts(0).found == 0U);
}

BOOST_AUTO_TEST_CASE(a_verification_whose_caller_is_slow_goes_on_from_where_it_was) {
  const auto request = Message<wire::Verify>::build([](wire::Verify::Builder out) {
    out.setJob(1);
    out.setStep(wire::Verify::Step::SCRUB);
  });
  const auto poll = [&] { return must(wait(user->send(request, &context(0).local()))); };
  world.weather.lag = 0.3;
  int polls = 1;
  for (; !poll()->getDone(); ++polls) {
    BOOST_TEST_REQUIRE(polls < 100);
    world.run_for(10s);
  }
  BOOST_TEST(polls > 2);
  BOOST_TEST(poll()->getBytes() == store().versions.front().bytes);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
