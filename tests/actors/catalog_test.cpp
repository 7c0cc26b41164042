#include <random>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Numbers = std::vector<std::uint64_t>;

struct Terms {
  std::uint64_t records = 100;
  std::uint32_t keep = 0;
  std::uint64_t version = 0;
  bool swap = true;
  bool force = false;
  std::uint64_t take_over = 0;
};

/// A catalog of one node, and changes to its store "s".
struct Ledger {
  Ledger() {
    Catalog first{.epoch = 1, .ring = {.nodes = {{0, ""}}}, .voters = {0}};
    first.ring.deal(4);
    catalog = std::make_shared<const Catalog>(first);
  }

  /// The catalog goes through its stored form each time.
  Result<std::uint64_t> change(const std::function<void(wire::Change::Builder)>& fill, std::uint64_t id = 0) {
    id = id != 0 ? id : ++last_id;
    const auto next = apply_change(catalog, *Message<wire::Change>::build([&](wire::Change::Builder out) {
                                     out.setId(id);
                                     out.setStore("s");
                                     fill(out);
                                   }));
    if (!next) return next.error();
    catalog =
        must(read_catalog(*Message<wire::Catalog>::build([&](auto out) { write_catalog(out, **next); })));
    return catalog->find_receipt(id)->version;
  }

  static void write_terms(wire::PushTerms::Builder out, std::uint64_t push, const Terms& terms) {
    out.setId(push);
    out.setStore("s");
    out.initSettings().setKeep(terms.keep);
    out.setVersion(terms.version);
    out.setSwap(terms.swap);
    out.setForce(terms.force);
  }

  Result<std::uint64_t> begin(std::uint64_t push, const Terms& terms = {}) {
    return change([&](wire::Change::Builder out) {
      auto fields = out.initBeginPush();
      write_terms(fields.initTerms(), push, terms);
      fields.initVersion().setRecords(terms.records);
      fields.setPartitions(4);
      fields.setTakeOver(terms.take_over);
    });
  }

  Result<std::uint64_t> commit(std::uint64_t push, const Terms& terms = {}) {
    return change([&](auto out) { write_terms(out.initCommitPush(), push, terms); }, push);
  }

  Result<std::uint64_t> push(const Terms& terms = {}) {
    const std::uint64_t id = ++last_id;
    const auto begun = begin(id, terms);
    return begun ? commit(id, terms) : begun;
  }

  Result<std::uint64_t> rollback(std::uint64_t id = 0) {
    return change([](auto out) { out.setRollback(); }, id);
  }
  Result<std::uint64_t> swap(std::uint64_t version) {
    return change([&](auto out) { out.setSwap(version); });
  }
  const Store& store() const { return *must(catalog->find_store("s")); }

  Numbers kept() const {
    Numbers numbers;
    for (const Version& version : store().versions) numbers.push_back(version.number);
    return numbers;
  }

  CatalogPointer catalog;
  std::uint64_t last_id = 1000;
};

BOOST_FIXTURE_TEST_SUITE(catalog_changes, Ledger)

BOOST_AUTO_TEST_CASE(an_empty_or_halved_push_needs_force) {
  BOOST_TEST(contains(must_fail(push({.records = 0})).message, "`force`"));
  must(push({.records = 101}));
  BOOST_TEST(contains(must_fail(push({.records = 50})).message, "under half"));
  BOOST_TEST(must(push({.records = 51})) == 2U);
  BOOST_TEST(must(push({.records = 0, .force = true})) == 3U);
}

BOOST_AUTO_TEST_CASE(a_push_is_measured_against_the_version_that_is_live_when_it_commits) {
  must(push({.records = 10}));
  must(push({.records = 1000, .swap = false}));
  must(begin(7, {.records = 10}));
  must(swap(2));
  BOOST_TEST(contains(must_fail(commit(7, {.records = 10})).message, "under half"));
}

BOOST_AUTO_TEST_CASE(rollback_skips_a_version_that_was_rolled_back) {
  must(push());
  must(push());
  BOOST_TEST(must(rollback()) == 1U);
  BOOST_TEST(must(push()) == 3U);
  BOOST_TEST(must(rollback()) == 1U);
  BOOST_TEST((must_fail(rollback()).code == ErrorCode::invalid));
}

BOOST_AUTO_TEST_CASE(rollback_skips_it_even_if_it_was_live_twice) {
  for (int count = 0; count < 3; ++count) must(push());
  must(swap(2));
  BOOST_TEST(must(rollback()) == 3U);
  BOOST_TEST(must(rollback()) == 1U);
}

BOOST_AUTO_TEST_CASE(a_first_push_that_never_committed_can_be_dropped) {
  must(begin(7));
  must(change([](auto out) { out.setDrop(); }));
  BOOST_TEST(catalog->stores.empty());
}

BOOST_AUTO_TEST_CASE(rollback_refuses_when_its_version_is_gone) {
  must(push({.keep = 1}));
  must(push());
  BOOST_TEST(kept() == Numbers{2});
  BOOST_TEST(contains(must_fail(rollback()).message, "version 1 of s was live before"));
}

BOOST_AUTO_TEST_CASE(the_version_that_rollback_needs_is_kept_before_a_newer_one) {
  must(push({.keep = 2}));
  must(push());
  must(rollback());
  must(push());
  BOOST_TEST(kept() == (Numbers{1, 3}));
}

BOOST_AUTO_TEST_CASE(a_push_with_no_swap_is_kept_until_it_can_be_swapped_in) {
  must(push({.keep = 1}));
  must(push({.swap = false}));
  BOOST_TEST(store().live == 1U);
  must(swap(2));
  BOOST_TEST(kept() == Numbers{2});
}

BOOST_AUTO_TEST_CASE(version_numbers_only_rise) {
  BOOST_TEST(must(push({.version = 20})) == 20U);
  BOOST_TEST(contains(must_fail(push({.version = 20})).message, "already had version 20"));
  BOOST_TEST(must(push()) == 21U);
}

BOOST_AUTO_TEST_CASE(a_change_that_is_sent_again_is_applied_once) {
  for (int count = 0; count < 3; ++count) must(push());
  BOOST_TEST(must(rollback(7)) == 2U);
  BOOST_TEST(must(rollback(7)) == 2U);
  BOOST_TEST(store().live == 2U);
}

BOOST_AUTO_TEST_CASE(a_push_that_was_taken_over_cannot_commit_and_costs_nothing) {
  must(begin(7));
  BOOST_TEST((must_fail(catalog->find_store("s")).code == ErrorCode::unknown_store));
  BOOST_TEST((must_fail(begin(8)).code == ErrorCode::busy));
  BOOST_TEST(must(begin(8, {.take_over = 7})) == 1U);
  BOOST_TEST((must_fail(commit(7)).code == ErrorCode::busy));
  BOOST_TEST(must(commit(8)) == 1U);
}

BOOST_AUTO_TEST_CASE(swaps_and_rollbacks_behave_as_a_stack) {
  for (unsigned seed = 0; seed < 10; ++seed) {
    std::mt19937 random(seed);
    Ledger ledger;
    Numbers stack = {must(ledger.push({.keep = 2 + seed % 3}))};
    for (int step = 0; step < 60; ++step) {
      const Numbers before = ledger.kept();
      if (const unsigned choice = random() % 3; choice == 0) {
        stack.push_back(must(ledger.push()));
      } else if (choice == 1) {
        const std::uint64_t version = must(ledger.swap(before[random() % before.size()]));
        if (version != stack.back()) stack.push_back(version);
      } else {
        const bool possible =
            stack.size() > 1 && std::count(before.begin(), before.end(), stack[stack.size() - 2]) > 0;
        BOOST_TEST(static_cast<bool>(ledger.rollback()) == possible, "seed " << seed);
        if (possible) std::erase(stack, std::uint64_t{stack.back()});
        while (stack.size() > 1 && stack[stack.size() - 2] == stack.back()) stack.pop_back();
      }
      BOOST_TEST(ledger.store().live == stack.back(), "seed " << seed);
      BOOST_TEST(ledger.kept().size() <= ledger.store().keep, "seed " << seed);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_name_that_could_leave_the_nodes_folder_is_refused_wherever_it_comes_from) {
  for (const std::string& name :
       std::vector<std::string>{"", "..", ".hidden", "-flag", "a/b", "a b", std::string(129, 'a')}) {
    BOOST_TEST(!check_store_name(name));
    Catalog forged = *catalog;
    forged.stores[name];
    BOOST_TEST(!read_catalog(*Message<wire::Catalog>::build([&](auto out) { write_catalog(out, forged); })));
  }
  must(check_store_name(std::string(128, 'a')));
}

BOOST_AUTO_TEST_CASE(five_nodes_vote_and_every_zone_has_a_voice) {
  const Ring ring{.nodes = {{0, "a"}, {1, "a"}, {2, "a"}, {3, "a"}, {4, "a"}, {5, "b"}, {6, "b"}, {7, "c"}}};
  BOOST_TEST(choose_voters(ring) == (std::vector<NodeId>{0, 1, 5, 6, 7}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
