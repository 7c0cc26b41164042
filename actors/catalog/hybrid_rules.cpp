#include "actors/catalog/hybrid_rules.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

Result<> make_hybrid(const Catalog& catalog, std::string_view name, Store& store) {
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_TRY(require_feature(catalog, Feature::hybrid));
  if (!store.has_versions()) store.forms = {FormKind::lookup};
  if (store.writable) return {};
  const std::uint32_t schema = current_schema(store);
  store.writable = WriteLayer{std::string(default_engine), catalog.epoch, catalog.epoch};
  // Writes use the newest schema, which may be that of a version that was rolled back.
  if (schema != 0) add_schema(store, std::string(store.schemas[schema - 1]));
  return {};
}

Result<> end_hybrid(std::string_view name, Store& store) {
  if (store.versions.empty()) {
    store.forms.clear();
    store.compresses = false;
    store.sample_rates.clear();
    store.history_policy.reset();
    return {};
  }
  if (store.writable && (store.wanted_replication || store.other_replication)) {
    return make_error(ErrorCode::failed,
                      "a rebalance is changing the replicas of {}.\nTry again after `FollowRebalance`.", name)
        .with_reason("rebalance_running");
  }
  store.writable.reset();
  return {};
}

}  // namespace

Result<> set_hybrid(const Catalog& catalog, std::string_view name, Store& store,
                    wire::Settings::Switch setting) {
  if (setting == wire::Settings::Switch::UNCHANGED) return {};
  return setting == wire::Settings::Switch::ON ? make_hybrid(catalog, name, store) : end_hybrid(name, store);
}

std::uint64_t as_of_for_push(const Store& store, wire::PushTerms::Reader terms) {
  if (terms.getAsOf() != 0) return terms.getAsOf();
  const Version* live = store.find_version(store.live);
  return live != nullptr ? live->as_of : 0;
}

bool leaves_writes_undecided(const Store& store, wire::PushTerms::Reader terms) {
  return store.is_hybrid() && terms.getAsOf() == 0 && !terms.getKeepWrites();
}

std::uint64_t absorbable_until(const Store& store) {
  // With no version live, readers see every write.
  if (store.live == 0) return 0;
  std::uint64_t earliest = store.find_version(store.live)->as_of;
  for (const Version& version : store.versions) {
    if (version.as_of < earliest && holds_back_writes(store, version)) earliest = version.as_of;
  }
  return store.pending ? std::min(earliest, store.pending->version.as_of) : earliest;
}

Result<> absorb_writes(const Catalog& catalog, std::string_view name, Store& store) {
  if (!store.writable) return make_error(ErrorCode::stale, "{} no longer takes writes", name);
  store.writable->fence = catalog.epoch;
  store.writable->absorbed = std::max(store.writable->absorbed, absorbable_until(store));
  return {};
}

}  // namespace shoal
