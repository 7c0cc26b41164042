#include "actors/consensus/vote.hpp"

#include "actors/consensus/vote_file.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t listed_disk = 1;
constexpr std::uint64_t new_disk = 2;

Catalog voting(const std::vector<NodeId>& voters, const std::vector<NodeId>& former = {}) {
  Catalog catalog{.epoch = 1, .voters = voters, .former_voters = former};
  for (NodeId node = 0; node < 5; ++node) catalog.incarnations[node] = listed_disk;
  catalog.ring.nodes[0];
  catalog.ring.deal(1);
  return catalog;
}

Voice sound(NodeId node) {
  return {node, listed_disk, true};
}
Voice wiped(NodeId node) {
  return {node, new_disk, false};
}

NodeSettings settings_in(const TempFolder& folder, std::size_t nodes) {
  NodeSettings settings{.cluster = "c", .folder = folder.path()};
  for (NodeId node = 0; node < nodes; ++node) settings.addresses[node];
  return settings;
}

BOOST_AUTO_TEST_SUITE(votes)

BOOST_AUTO_TEST_CASE(a_voter_keeps_its_promise) {
  const auto catalog = std::make_shared<const Catalog>(voting({0}));
  Vote vote;
  BOOST_TEST(vote.promise({5, 1}));
  BOOST_TEST(!vote.promise({4, 9}));
  BOOST_TEST(!vote.accept({{5, 0}, catalog}));
  BOOST_TEST(vote.accept({{5, 1}, catalog}));
  BOOST_TEST(vote.unsettled());
  BOOST_TEST(vote.learn({{3, 0}, catalog}));
  BOOST_TEST((vote.accepted.ballot == Ballot{5, 1}));
  BOOST_TEST(!vote.learn({{2, 0}, catalog}));
}

BOOST_AUTO_TEST_CASE(a_lost_disk_counts_only_when_every_voter_is_heard) {
  const Catalog three = voting({0, 1, 2});
  BOOST_TEST(is_quorum(three, {sound(0), sound(2)}));
  BOOST_TEST(!is_quorum(three, {sound(0), sound(4)}));
  BOOST_TEST(!is_quorum(three, {sound(0), wiped(1)}));
  BOOST_TEST(!is_quorum(three, {sound(0), wiped(1), wiped(2)}));
  BOOST_TEST(is_quorum(voting({0, 1}), {sound(0), wiped(1)}));
  BOOST_TEST(!is_quorum(voting({0}), {wiped(0)}));
}

BOOST_AUTO_TEST_CASE(a_promise_from_a_disk_that_has_since_been_replaced_does_not_count) {
  Catalog catalog = voting({0, 1, 2});
  catalog.incarnations[1] = new_disk;
  BOOST_TEST(!is_quorum(catalog, {sound(0), sound(1)}));
}

BOOST_AUTO_TEST_CASE(a_change_of_voters_needs_the_old_and_the_new) {
  const Catalog joint = voting({0, 1, 2}, {0});
  BOOST_TEST(!is_quorum(joint, {sound(1), sound(2)}));
  BOOST_TEST(!is_quorum(joint, {sound(0)}));
  BOOST_TEST(is_quorum(joint, {sound(0), sound(2)}));
}

BOOST_AUTO_TEST_CASE(a_vote_survives_a_restart_and_belongs_to_one_node) {
  const TempFolder folder;
  NodeSettings settings = settings_in(folder, 3);
  Vote vote = must(load_vote(settings, listed_disk));
  vote.learn({{3, 4}, std::make_shared<const Catalog>(voting({0}))});
  vote.promise({9, 9});
  must(save_vote(folder.path(), vote));

  const Vote loaded = must(load_vote(settings, new_disk));
  BOOST_TEST(loaded.standing());
  BOOST_TEST((loaded.promised == Ballot{9, 9} && loaded.accepted.ballot == Ballot{3, 4}));
  settings.id = 1;
  BOOST_TEST(contains(must_fail(load_vote(settings, new_disk)).message, "belongs to node 0"));
}

BOOST_AUTO_TEST_CASE(a_damaged_vote_is_replaced_only_when_there_are_peers_to_learn_from) {
  const TempFolder folder;
  folder.write("catalog", "nonsense");
  BOOST_TEST((must_fail(load_vote(settings_in(folder, 1), new_disk)).code == ErrorCode::damaged));
  BOOST_TEST(must(load_vote(settings_in(folder, 3), new_disk)).incarnation == new_disk);
  BOOST_TEST(must(read_file(folder / "catalog.damaged", 100)) == "nonsense");
}

BOOST_AUTO_TEST_CASE(a_lone_node_with_stores_and_no_catalog_does_not_start_empty) {
  const TempFolder folder;
  folder.write("stores/s/version-1/.metadata", "");
  BOOST_TEST(contains(must_fail(load_vote(settings_in(folder, 1), new_disk)).message, "is missing"));
}

BOOST_AUTO_TEST_CASE(an_older_catalog_is_rewritten_so_that_its_own_program_refuses_it) {
  for (const std::uint32_t format : {2, 3}) {
    const TempFolder folder;
    const auto vote = Message<wire::Vote>::build([](wire::Vote::Builder out) {
      out.setCluster("c");
      out.setIncarnation(listed_disk);
    });
    folder.write("catalog", seal({"SHOALCAT", format, "catalog"}, *vote));
    BOOST_TEST(is_from_older_release(folder.path()) == (format == 2));
    BOOST_TEST(must(load_vote(settings_in(folder, 3), new_disk)).incarnation == listed_disk);
    BOOST_TEST(must(read_file(folder / "catalog", 1000))[8] == 4);
  }
}

BOOST_AUTO_TEST_CASE(a_newer_catalog_is_refused_and_left_alone) {
  const TempFolder folder;
  must(load_vote(settings_in(folder, 3), listed_disk));
  std::string bytes = must(read_file(folder / "catalog", 1000));
  // Two bits away from the present one, or it would pass for a flipped bit.
  bytes[8] = 7;
  folder.write("catalog", bytes);
  BOOST_TEST(contains(must_fail(load_vote(settings_in(folder, 3), new_disk)).message, "newer release"));
  BOOST_TEST(must(read_file(folder / "catalog", 1000)) == bytes);
}

BOOST_AUTO_TEST_CASE(a_vote_can_be_saved_on_a_full_disk) {
  const TempFolder folder;
  Vote vote = must(load_vote(settings_in(folder, 1), listed_disk));
  vote.promise({7, 7});
  set_disk_fault([&](DiskCall call, const std::string&) {
    return call == DiskCall::write && path_exists(folder / "catalog.reserve") ? ENOSPC : 0;
  });
  const auto saved = save_vote(folder.path(), vote);
  set_disk_fault({});
  must(saved);
  BOOST_TEST(must(load_vote(settings_in(folder, 1), new_disk)).promised.counter == 7U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
