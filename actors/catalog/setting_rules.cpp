#include "actors/catalog/setting_rules.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/hedging_rules.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "actors/catalog/writable_rules.hpp"

namespace shoal {
namespace {

constexpr std::size_t stores_max = 4096;

Error setting_needs_versions(std::string_view name, std::string_view setting) {
  return invalid(
             "{0} is for a store that has versions, and {1} is a read-write store.\n`SetStore {1} "
             "hybrid=on` has it take pushes too.",
             setting, name)
      .with_reason("no_versions");
}

Result<> set_compression(const Catalog& catalog, std::string_view name, Store& store,
                         wire::Settings::Switch setting) {
  const bool wanted = setting == wire::Settings::Switch::ON;
  if (setting == wire::Settings::Switch::UNCHANGED || wanted == store.compresses) return {};
  if (!store.has_versions()) return setting_needs_versions(name, "compress");
  SHOAL_TRY(require_feature(catalog, Feature::forms));
  store.compresses = wanted;
  return {};
}

/// Those that say what a store has. They come first, since they decide which of the others suit it.
Result<> set_model(const Catalog& catalog, std::string_view name, Store& store,
                   wire::Settings::Reader settings) {
  const std::set<FormKind> forms = read_form_bits(settings.getForms());
  if (store.has_writes_per_version()) SHOAL_TRY(check_stays_searchable(name, settings.getHybrid(), forms));
  SHOAL_TRY(set_hybrid(catalog, name, store, settings.getHybrid()));
  SHOAL_TRY(set_forms(catalog, name, store, forms));
  SHOAL_TRY(set_compression(catalog, name, store, settings.getCompress()));
  return set_history(catalog, name, store, settings);
}

Result<> set_keep(Store& store, std::uint32_t keep) {
  if (keep == 0) return {};
  if (!store.has_versions()) return invalid("keep is for stores that are pushed: this one has no versions");
  store.keep = keep;
  return {};
}

Result<> check_keep(std::uint32_t keep) {
  return keep <= keep_max ? Result<>() : invalid("keep is at most {}, not {}", keep_max, keep);
}

Result<> set_replication(Catalog& catalog, Store& store, wire::Settings::Reader settings) {
  if (!settings.hasReplication()) return {};
  const Replication replication = read_replication(settings.getReplication());
  // Writes must reach both the old replicas and the new for a while, so its versions move in that rebalance.
  if (store.writable) {
    want_replication(catalog, store, replication);
    return {};
  }
  SHOAL_TRY(catalog.ring.check(replication));
  store.replication = replication;
  // A push under way would commit with copies on the old replicas only, so it has to begin again.
  store.pending.reset();
  return {};
}

}  // namespace

Result<> create_store(Catalog& catalog, const std::string& name, wire::Change::Create::Reader terms) {
  SHOAL_TRY(check_users_store_name(name));
  if (catalog.stores.contains(name))
    return invalid("there is already a store {}.\nChoose another name, or `DropStore {}`.", name, name)
        .with_reason("store_exists");
  SHOAL_TRY(check_room_for_store(catalog));
  const auto settings = terms.getSettings();
  SHOAL_LET(store, make_writable_store(catalog, terms));
  if (settings.getForms() != 0 && !store.has_versions())
    SHOAL_TRY(set_hybrid(catalog, name, store, wire::Settings::Switch::ON));
  SHOAL_TRY(set_model(catalog, name, store, settings));
  SHOAL_TRY(check_keep(settings.getKeep()));
  SHOAL_TRY(set_keep(store, settings.getKeep()));
  SHOAL_TRY(change_hedging(store.hedging, settings.getHedging()));
  const std::string_view schema = as_view(settings.getSchema());
  SHOAL_TRY(check_schema(catalog, name, store.forms, schema));
  add_schema(store, schema);
  catalog.stores.emplace(name, std::move(store));
  return {};
}

Result<> configure_store(Catalog& catalog, const std::string& name, wire::Settings::Reader settings) {
  SHOAL_TRY(catalog.find_store(name));
  Store& store = catalog.stores.at(name);
  SHOAL_TRY(set_model(catalog, name, store, settings));
  SHOAL_TRY(set_schema(catalog, name, as_view(settings.getSchema())));
  SHOAL_TRY(set_sample_rates(catalog.ring, store, settings));
  SHOAL_TRY(set_replication(catalog, store, settings));
  SHOAL_TRY(change_hedging(store.hedging, settings.getHedging()));
  SHOAL_TRY(configure_writes(catalog, name, store, settings));
  SHOAL_TRY(set_keep(store, settings.getKeep()));
  SHOAL_TRY(check_keep(settings.getKeep()));
  retire_versions(store);
  return {};
}

std::vector<Feature> features_for(wire::Settings::Reader settings) {
  using Switch = wire::Settings::Switch;
  std::vector<Feature> features;
  if (settings.getForms() != 0 || settings.getCompress() == Switch::ON) features.push_back(Feature::forms);
  if (settings.getHybrid() == Switch::ON) features.push_back(Feature::hybrid);
  if (settings.getHistory() == Switch::ON) features.push_back(Feature::history);
  return features;
}

Result<> check_room_for_store(const Catalog& catalog) {
  if (catalog.stores.size() < stores_max) return {};
  return make_error(ErrorCode::too_large, "a cluster holds at most {} stores. Drop one first.", stores_max);
}

Result<> check_keep_and_replicas(const Ring& ring, wire::Settings::Reader settings) {
  SHOAL_TRY(check_keep(settings.getKeep()));
  return ring.check(read_replication(settings.getReplication()));
}

Result<> set_forms(const Catalog& catalog, std::string_view name, Store& store, std::set<FormKind> forms) {
  if (forms.empty() || forms == store.forms) return {};
  if (!store.has_versions()) return setting_needs_versions(name, "forms");
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_TRY(require_feature(catalog, Feature::forms));
  const bool has_search = forms.contains(FormKind::search);
  if (has_search && !store.schemas.empty()) {
    return invalid(
               "{} has a schema, and the search form indexes only text.\nLeave search out of its forms. "
               "Searches "
               "work without it.",
               name)
        .with_reason("typed_store");
  }
  if (std::ranges::count(store.versions, BuildLayout::flat, &Version::layout) > 0)
    return flat_has_one_form(name);
  if (!has_search) store.sample_rates.clear();
  store.forms = std::move(forms);
  return {};
}

Error flat_has_one_form(std::string_view name) {
  return invalid(
             "{} cannot both be flat and have other forms, since flat data has no records.\nKeep it in the "
             "search form alone.",
             name)
      .with_reason("flat_store");
}

}  // namespace shoal
