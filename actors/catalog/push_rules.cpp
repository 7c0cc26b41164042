#include "actors/catalog/push_rules.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/setting_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/lookup/form_names.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t version_max = std::uint64_t{1} << 53;  // JSON readers keep this many bits.

bool asks_for_hybrid(wire::PushTerms::Reader terms) {
  return terms.getSettings().getHybrid() == wire::Settings::Switch::ON;
}

std::set<FormKind> forms_asked_for(wire::PushTerms::Reader terms) {
  std::set<FormKind> forms = read_form_bits(terms.getSettings().getForms());
  if (terms.getSearchable() && !forms.empty()) forms.insert(FormKind::search);
  return forms;
}

/// What a store is before the settings of its first push are applied. If the terms do not say, the build
/// does.
Store preset_for_push(const Catalog& catalog, wire::PushTerms::Reader terms, BuildLayout layout) {
  const bool says_nothing = terms.getSettings().getForms() == 0 && !asks_for_hybrid(terms);
  Store store{.id = catalog.epoch};
  if (terms.getSearchable() || (says_nothing && kind_of(layout) == FormKind::search))
    make_searchable(catalog.ring, store);
  if (layout == BuildLayout::table) store.forms = {FormKind::columns};
  return store;
}

bool speaks_of_writes(wire::PushTerms::Reader terms) {
  return terms.getAsOf() != 0 || terms.getKeepWrites();
}

Result<> check_suits_preset(std::string_view name, const Store& store, wire::PushTerms::Reader terms) {
  if (!store.has_writes_per_version())
    return terms.getSearchable() ? was_not_made_searchable(name) : Result<>();
  SHOAL_TRY(check_stays_searchable(name, terms.getSettings().getHybrid(), forms_asked_for(terms)));
  if (!speaks_of_writes(terms)) return {};
  return invalid(
             "{} is searchable, so its writes stay with the version that they were made on.\nLeave out "
             "`as_of` and `keep_writes`, which are for hybrid stores.",
             name)
      .with_reason("searchable_store");
}

Result<> apply_push_settings(const Catalog& catalog, Store& store, wire::PushTerms::Reader terms) {
  const std::string_view name = as_view(terms.getStore());
  if (!store.has_versions() && !asks_for_hybrid(terms)) return takes_no_push(name);
  SHOAL_TRY(check_suits_preset(name, store, terms));
  if (asks_for_hybrid(terms)) SHOAL_TRY(set_hybrid(catalog, name, store, wire::Settings::Switch::ON));
  SHOAL_TRY(set_forms(catalog, name, store, forms_asked_for(terms)));
  // Release 0.1 compresses one push at a time, and that goes on while the cluster has such a node.
  const auto compress = terms.getSettings().getCompress();
  if (compress != wire::Settings::Switch::UNCHANGED && require_feature(catalog, Feature::forms))
    store.compresses = compress == wire::Settings::Switch::ON;
  return speaks_of_writes(terms) ? require_feature(catalog, Feature::hybrid) : Result<>();
}

Result<> check_version_number(std::string_view name, std::uint64_t last, std::uint64_t wanted) {
  if (wanted != 0 && wanted <= last) {
    return invalid(
        "{} has already had version {}, and numbers only rise.\nGive a higher `version`, or leave it out.",
        name, last);
  }
  if (std::max(wanted, last + 1) > version_max) return invalid("a version is at most {}", version_max);
  return {};
}

Result<> check_keeps_replicas(const Ring& ring, std::string_view name, const Store& store,
                              wire::Settings::Reader settings) {
  if (!store.writable || !settings.hasReplication() ||
      ring.placement(read_replication(settings.getReplication())) == ring.placement(store.replication))
    return {};
  return invalid(
      "a push cannot change the replicas of a store that takes writes.\nLeave out `replicas`, and run "
      "`SetStore {} replicas=N`.",
      name);
}

Result<Store> store_after_push(const Catalog& catalog, wire::PushTerms::Reader terms, BuildLayout layout) {
  const std::string_view name = as_view(terms.getStore());
  SHOAL_TRY(check_store_name(name));
  SHOAL_TRY(check_keep_and_replicas(catalog.ring, terms.getSettings()));
  const auto found = catalog.stores.find(name);
  if (found == catalog.stores.end()) SHOAL_TRY(check_room_for_store(catalog));
  const bool exists = found != catalog.stores.end() && found->second.is_visible();
  Store store = exists ? found->second : preset_for_push(catalog, terms, layout);
  SHOAL_TRY(apply_push_settings(catalog, store, terms));
  if (exists) SHOAL_TRY(check_keeps_replicas(catalog.ring, name, found->second, terms.getSettings()));
  SHOAL_TRY(check_base(name, &store, terms.getBase()));
  SHOAL_TRY(check_version_number(name, store.last_version, terms.getVersion()));
  SHOAL_TRY(check_history_has_room(catalog, name, store));
  return store;
}

/// A store takes a build in one of its forms. Unless it is searchable it also takes the lookup form, which is
/// all that an earlier release can build for it.
Result<> check_layout(const Catalog& catalog, std::string_view name, const Store& store, BuildLayout layout) {
  const FormKind kind = kind_of(layout);
  if (layout == BuildLayout::table) {
    if (is_hidden_store(name)) return require_feature(catalog, Feature::table_files);
    return invalid("the build holds a table's rows, which have no key.\n`Archive` makes tables.");
  }
  if (store.has_writes_per_version()) {
    if (kind != FormKind::search)
      return invalid("{} is searchable, and the build is not.\nBuild it again with `searchable`.", name);
    if (layout != BuildLayout::flat) return {};
    if (store.history_policy) return flat_has_no_history(name);
    return store.forms.size() == 1 ? Result<>() : flat_has_one_form(name);
  }
  if (layout == BuildLayout::chunks || (store.forms.contains(kind) && layout != BuildLayout::flat)) return {};
  if (layout == BuildLayout::flat && !catalog.find_store(name))
    return invalid("flat data has no records, so only a searchable store can hold it.\nAdd `searchable`.");
  if (kind == FormKind::search) return was_not_made_searchable(name);
  return invalid("the build is in the {} form, which {} does not have.\nAdd it to `forms`.", name_of(kind),
                 name);
}

Result<> check_partitions(const Ring& ring, std::string_view name, const Store& store,
                          std::uint32_t partitions) {
  const std::uint32_t wanted = partitions_of(ring, store);
  if (partitions == wanted) return {};
  return invalid("the build has {} partitions, and {} has {}.\nBuild it again with `partitions={}`.",
                 partitions, store.partitions != 0 ? name : "this cluster", wanted, wanted);
}

/// All that can change between a push's beginning and its commit. `store` has the push's settings.
Result<> check_version_fits(const Catalog& catalog, const Store& store, const Version& version,
                            wire::PushTerms::Reader terms) {
  const std::string_view name = as_view(terms.getStore());
  SHOAL_TRY(check_layout(catalog, name, store, version.layout));
  SHOAL_TRY(check_schema(catalog, name, store.forms, as_view(terms.getSettings().getSchema())));
  return terms.getForce() ? Result<>() : check_size(name, store, version.records);
}

}  // namespace

Result<Store> check_push_terms(const Catalog& catalog, wire::PushTerms::Reader terms) {
  return store_after_push(catalog, terms, BuildLayout::chunks);
}

FormKind form_to_build(const Store& store) {
  // A searchable store's writes are indexed together with its search form.
  return store.has_writes_per_version() ? FormKind::search : *store.forms.begin();
}

bool push_changes_settings(const Catalog& catalog, wire::PushTerms::Reader terms) {
  const auto found = catalog.find_store(as_view(terms.getStore()));
  if (!found) return false;
  const Store& store = **found;
  const auto settings = terms.getSettings();
  return (settings.getKeep() != 0 && settings.getKeep() != store.keep) ||
         (settings.hasReplication() && read_replication(settings.getReplication()) != store.replication) ||
         (settings.getForms() != 0 && forms_asked_for(terms) != store.forms) ||
         (asks_for_hybrid(terms) && !store.is_hybrid());
}

Result<std::uint64_t> begin_push(Catalog& catalog, wire::Change::BeginPush::Reader begin) {
  const auto terms = begin.getTerms();
  const std::string name = terms.getStore();
  if (const auto* committed = catalog.find_receipt(terms.getId())) return committed->version;
  Version version = read_version(begin.getVersion());
  SHOAL_LET(planned, store_after_push(catalog, terms, version.layout));
  const bool is_new = !catalog.find_store(name);
  // A new store that has a count of its own takes it from its first build.
  if (is_new && planned.partitions != 0 && begin.getPartitions() - 1 < partitions_max)
    planned.partitions = begin.getPartitions();
  SHOAL_TRY(check_version_fits(catalog, planned, version, terms));
  SHOAL_TRY(check_partitions(catalog.ring, name, planned, begin.getPartitions()));
  const PendingPush* holder = catalog.find_pending(name);
  if (holder != nullptr && holder->push != terms.getId() && holder->push != begin.getTakeOver())
    return make_error(ErrorCode::busy, "another push to {} is under way", name);

  const auto [entry, is_added] = catalog.stores.try_emplace(name);
  Store& store = entry->second;
  if (is_new) {
    const std::uint64_t id = is_added ? catalog.epoch : store.id;
    store = preset_for_push(catalog, terms, version.layout);
    store.id = id;
    store.partitions = planned.partitions;
  }
  version.number = terms.getVersion() != 0 ? terms.getVersion() : store.last_version + 1;
  version.as_of = as_of_for_push(store, terms);
  const auto settings = terms.getSettings();
  store.pending = {
      terms.getId(), begin.getCoordinator(), version,
      settings.hasReplication() ? read_replication(settings.getReplication()) : store.replication};
  return version.number;
}

Result<std::uint64_t> commit_push(Catalog& catalog, wire::PushTerms::Reader terms) {
  const std::string name = terms.getStore();
  const PendingPush* holder = catalog.find_pending(name);
  if (holder == nullptr || holder->push != terms.getId())
    return make_error(ErrorCode::busy, "the push to {} lost its turn", name);
  const auto settings = terms.getSettings();
  SHOAL_TRY(check_keep_and_replicas(catalog.ring, settings));
  // Since the push began, another version may have gone live, and the store may have gained writes.
  Store store = catalog.stores.at(name);
  SHOAL_TRY(check_keeps_replicas(catalog.ring, name, store, settings));
  SHOAL_TRY(apply_push_settings(catalog, store, terms));
  SHOAL_TRY(check_base(name, &store, terms.getBase()));
  Version version = holder->version;
  SHOAL_TRY(check_version_fits(catalog, store, version, terms));

  version.as_of = as_of_for_push(store, terms);
  version.schema = add_schema(store, as_view(settings.getSchema()));
  if (settings.hasReplication()) store.replication = holder->replication;
  if (settings.getKeep() != 0) store.keep = settings.getKeep();
  store.pending.reset();
  add_version(store, version, terms.getSwap());
  follow_live_version(store, catalog.epoch);
  catalog.stores.at(name) = std::move(store);
  return version.number;
}

void abort_push(Catalog& catalog, const std::string& name, wire::Change::AbortPush::Reader abort) {
  const PendingPush* holder = catalog.find_pending(name);
  if (holder == nullptr || holder->push != abort.getPush() || holder->coordinator != abort.getCoordinator())
    return;
  Store& store = catalog.stores.at(name);
  store.pending.reset();
  if (!store.is_visible()) catalog.stores.erase(name);
}

}  // namespace shoal
