#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/push_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/guards/change_risks.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Forms = std::set<FormKind>;
using SettingSwitch = wire::Settings::Switch;

constexpr std::uint32_t model_partitions = 4;

struct ModelPush {
  Forms forms;
  bool hybrid = false;
  bool searchable = false;
  SettingSwitch compress = SettingSwitch::UNCHANGED;
  std::uint64_t as_of = 0;
  bool keep_writes = false;
  bool swap = true;
  std::uint32_t keep = 0;
  std::uint32_t replicas = 0;
  BuildLayout layout = BuildLayout::chunks;
  std::uint32_t partitions = model_partitions;

  void write(wire::PushTerms::Builder out, const std::string& store, std::uint64_t id) const {
    out.setId(id);
    out.setStore(store);
    out.setSwap(swap);
    out.setSearchable(searchable);
    out.setAsOf(as_of);
    out.setKeepWrites(keep_writes);
    auto settings = out.initSettings();
    settings.setForms(form_bits(forms));
    settings.setHybrid(hybrid ? SettingSwitch::ON : SettingSwitch::UNCHANGED);
    settings.setCompress(compress);
    settings.setKeep(keep);
    if (replicas != 0) settings.initReplication().setCount(replicas);
  }
};

/// A catalog of three nodes, and changes to one of its stores.
struct ModelCatalog {
  ModelCatalog() {
    Catalog first{.epoch = 1, .ring = {.nodes = {{0, ""}, {1, ""}, {2, ""}}}, .voters = {0}};
    first.ring.deal(model_partitions);
    record_founders(first);
    catalog = std::make_shared<const Catalog>(first);
  }

  void go_back_to_release_0_1() {
    Catalog old = *catalog;
    old.documents.erase(std::string(releases_document));
    catalog = std::make_shared<const Catalog>(old);
  }

  Message<wire::Catalog> stored() const {
    return Message<wire::Catalog>::build([&](auto out) { write_catalog(out, *catalog); });
  }

  /// The catalog goes through its stored form each time.
  Result<> change(const std::function<void(wire::Change::Builder)>& fill, std::uint64_t id = 0) {
    const auto request = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(id != 0 ? id : ++last_id);
      out.setStore(name);
      fill(out);
    });
    SHOAL_LET(next, apply_change(catalog, *request));
    risks = ChangeRisks::of(*catalog, *next, *request);
    catalog = next;
    catalog = must(read_catalog(*stored()));
    return {};
  }

  Result<> begin(std::uint64_t id, const ModelPush& push) {
    return change([&](wire::Change::Builder out) {
      auto fields = out.initBeginPush();
      push.write(fields.initTerms(), name, id);
      write_version(fields.initVersion(), {.build = id, .records = 10, .layout = push.layout});
      fields.setPartitions(push.partitions);
    });
  }

  Result<> commit(std::uint64_t id, const ModelPush& push) {
    return change([&](auto out) { push.write(out.initCommitPush(), name, id); }, id);
  }

  Result<> push(const ModelPush& push = {}) {
    const std::uint64_t id = ++last_id;
    SHOAL_TRY(begin(id, push));
    return commit(id, push);
  }

  Result<> set(const std::function<void(wire::Settings::Builder)>& fill) {
    return change([&](auto out) { fill(out.initConfigure()); });
  }
  Result<> set_forms(const Forms& forms) {
    return set([&](auto out) { out.setForms(form_bits(forms)); });
  }
  Result<> set_hybrid(bool is_on) {
    return set([&](auto out) { out.setHybrid(is_on ? SettingSwitch::ON : SettingSwitch::OFF); });
  }
  Result<> create() {
    return change([](auto out) { out.initCreate().setEngine("rocksdb"); });
  }
  std::uint64_t absorb() {
    must(change([](auto out) { out.setAbsorb(); }));
    return store().writable->absorbed;
  }

  bool needs_admin(const ModelPush& push) const {
    return push_changes_settings(
        *catalog, *Message<wire::PushTerms>::build([&](auto out) { push.write(out, name, 1); }));
  }

  const Store& store() const { return *must(catalog->find_store(name)); }
  const Version& live() const { return *store().find_version(store().live); }

  std::string name = "s";
  CatalogPointer catalog;
  /// Of the last change.
  ChangeRisks risks;
  std::uint64_t last_id = 1000;
};

BOOST_FIXTURE_TEST_SUITE(store_model, ModelCatalog)

BOOST_AUTO_TEST_CASE(a_push_s_settings_take_effect_at_its_commit_and_stay) {
  must(push());
  const ModelPush terms{
      .forms = {FormKind::lookup, FormKind::columns}, .hybrid = true, .compress = SettingSwitch::ON};
  must(begin(7, terms));
  BOOST_TEST((store().forms == Forms{FormKind::lookup} && !store().writable && !store().compresses));
  must(commit(7, terms));
  must(push());
  BOOST_TEST((store().forms == Forms{FormKind::lookup, FormKind::columns} && store().is_hybrid() &&
              store().compresses));
  must(push({.compress = SettingSwitch::OFF}));
  BOOST_TEST(!store().compresses);
}

BOOST_AUTO_TEST_CASE(a_build_alone_decides_the_preset_only_if_the_terms_say_nothing) {
  must(push({.layout = BuildLayout::records, .partitions = 9}));
  BOOST_TEST((store().has_writes_per_version() && store().placement->size() == 9U));
  name = "t";
  const ModelPush fast_at_searches{
      .forms = {FormKind::search}, .layout = BuildLayout::records, .partitions = 9};
  BOOST_TEST(contains(must_fail(push(fast_at_searches)).message, "`partitions=4`"));
  must(push({.forms = {FormKind::search}, .layout = BuildLayout::records}));
  BOOST_TEST((!store().writable && store().forms == Forms{FormKind::search}));
  must(push());
  BOOST_TEST(contains(must_fail(push({.layout = BuildLayout::columns})).message, "does not have"));
  BOOST_TEST(contains(must_fail(push({.layout = BuildLayout::flat})).message, "not searchable"));
}

BOOST_AUTO_TEST_CASE(a_searchable_store_gains_forms_but_stays_searchable) {
  const ModelPush indexed{.searchable = true, .layout = BuildLayout::records};
  must(push(indexed));
  must(set_forms({FormKind::search, FormKind::columns}));
  BOOST_TEST(must_fail(set_forms({FormKind::columns})).reason == "searchable_store");
  BOOST_TEST(must_fail(set_hybrid(true)).reason == "searchable_store");
  BOOST_TEST(must_fail(push({.as_of = 5, .layout = BuildLayout::records})).reason == "searchable_store");
  BOOST_TEST(must_fail(push({.layout = BuildLayout::flat})).reason == "flat_store");
  must(push(indexed));
  BOOST_TEST(store().versions[0].generation != store().versions[1].generation);
  BOOST_TEST(store().writable->generation == live().generation);
}

BOOST_AUTO_TEST_CASE(only_a_hidden_store_takes_a_table_s_files) {
  BOOST_TEST(contains(must_fail(push({.layout = BuildLayout::table})).message, "table's rows"));
  name = ".table-1";
  must(push({.layout = BuildLayout::table}));
  BOOST_TEST((store().forms == Forms{FormKind::columns}));
  must_fail(set_hybrid(true));
}

BOOST_AUTO_TEST_CASE(a_read_write_store_keeps_its_writes_as_it_gains_versions) {
  must(create());
  const std::uint64_t generation = store().writable->generation;
  BOOST_TEST(must_fail(push()).reason == "no_versions");
  BOOST_TEST(must_fail(set_forms({FormKind::columns})).reason == "no_versions");
  must(push({.hybrid = true, .keep_writes = true}));
  BOOST_TEST((store().is_hybrid() && store().writable->generation == generation));
  BOOST_TEST(risks.empty());
}

BOOST_AUTO_TEST_CASE(what_is_live_changes_under_a_fence_and_touches_no_write) {
  must(push({.hybrid = true}));
  const std::uint64_t generation = store().writable->generation;
  must(push({.as_of = 100}));
  BOOST_TEST(store().writable->fence == catalog->epoch);
  must(change([](auto out) { out.setRollback(); }));
  BOOST_TEST(store().writable->fence == catalog->epoch);
  BOOST_TEST(store().writable->generation == generation);
  BOOST_TEST((risks.swapped_in == 1U && !risks.dropped_fence));
}

BOOST_AUTO_TEST_CASE(keeping_writes_takes_the_as_of_time_that_is_live_at_the_commit) {
  must(push({.hybrid = true, .as_of = 100}));
  must(push({.as_of = 200}));
  must(begin(7, {.keep_writes = true}));
  must(change([](auto out) { out.setRollback(); }));
  must(commit(7, {.keep_writes = true}));
  BOOST_TEST(live().as_of == 100U);
  BOOST_TEST(!risks.lacks_as_of);
  must(push());
  BOOST_TEST((live().as_of == 100U && risks.lacks_as_of));
}

BOOST_AUTO_TEST_CASE(writes_are_absorbed_only_as_far_as_every_version_allows) {
  must(create());
  must(push({.hybrid = true, .as_of = 100, .swap = false}));
  BOOST_TEST(absorb() == 0U, "with no version live, every write shows");
  must(push({.as_of = 200}));
  must(begin(7, {.as_of = 50}));
  BOOST_TEST(absorb() == 50U);
  must(commit(7, {.as_of = 300, .keep = 2}));
  BOOST_TEST(absorb() == 200U);
  must(push({.as_of = 10}));
  BOOST_TEST(absorb() == 200U);
  BOOST_TEST(store().writes_shown_from(&live()) == 200U);
}

BOOST_AUTO_TEST_CASE(a_truncated_hybrid_store_has_no_versions_and_shows_every_new_write) {
  must(push({.forms = {FormKind::lookup, FormKind::columns}, .hybrid = true, .as_of = 100}));
  absorb();
  must(change([](auto out) { out.setTruncate(); }));
  BOOST_TEST((store().is_hybrid() && store().versions.empty() &&
              store().forms == Forms{FormKind::lookup, FormKind::columns}));
  BOOST_TEST((store().writable->generation == catalog->epoch && store().writes_shown_from(nullptr) == 0U));
  must(push());
  BOOST_TEST(store().live == 2U);
}

BOOST_AUTO_TEST_CASE(ceasing_to_be_hybrid_is_guarded_if_it_drops_the_writes) {
  must(create());
  must(set_hybrid(true));
  must(set_hybrid(false));
  BOOST_TEST((risks.empty() && store().writable && !store().has_versions()));
  must(push({.hybrid = true}));
  const std::uint64_t generation = store().writable->generation;
  const std::uint64_t fence = store().writable->fence;
  must(set_hybrid(false));
  BOOST_TEST((risks.dropped_fence == fence && !store().writable));
  must(set_hybrid(true));
  BOOST_TEST(store().writable->generation > generation);
}

BOOST_AUTO_TEST_CASE(a_hybrid_store_changes_its_replicas_only_by_a_rebalance) {
  must(push());
  must(begin(7, {.replicas = 1}));
  must(set_hybrid(true));
  BOOST_TEST(contains(must_fail(commit(7, {.replicas = 1})).message, "cannot change the replicas"));
  must(set([](auto out) { out.initReplication().setCount(2); }));
  BOOST_TEST((catalog->rebalance && store().placement->front().size() == 3U));
  BOOST_TEST(must_fail(set_hybrid(false)).reason == "rebalance_running");
}

BOOST_AUTO_TEST_CASE(what_is_new_waits_for_every_node_and_the_rest_does_not) {
  go_back_to_release_0_1();
  must(push({.forms = {FormKind::lookup}, .compress = SettingSwitch::ON}));
  BOOST_TEST(!store().compresses);
  for (const Result<>& refused :
       {push({.forms = {FormKind::columns}}), push({.hybrid = true}), push({.as_of = 5}),
        set_forms({FormKind::lookup, FormKind::search}), set_hybrid(true),
        set([](auto out) { out.setCompress(SettingSwitch::ON); })})
    BOOST_TEST(must_fail(refused).reason == "needs_upgrade");
}

BOOST_AUTO_TEST_CASE(an_old_client_is_shown_a_hybrid_store_s_live_version_as_read_only) {
  must(create());
  must(push({.hybrid = true, .swap = false}));
  BOOST_TEST(stored()->getStores()[0].hasWritable());
  must(change([](auto out) { out.setSwap(1); }));
  BOOST_TEST(!stored()->getStores()[0].hasWritable());
}

BOOST_AUTO_TEST_CASE(a_push_needs_an_admin_only_for_a_setting_that_it_changes) {
  BOOST_TEST(!needs_admin({.forms = {FormKind::columns}, .hybrid = true}));
  must(push({.forms = {FormKind::lookup, FormKind::columns}}));
  BOOST_TEST(!needs_admin(
      {.forms = {FormKind::lookup, FormKind::columns}, .compress = SettingSwitch::ON, .as_of = 5}));
  BOOST_TEST(needs_admin({.forms = {FormKind::lookup}}));
  BOOST_TEST(needs_admin({.hybrid = true}));
  must(set_hybrid(true));
  BOOST_TEST(!needs_admin({.hybrid = true}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
