#include "actors/catalog/writable_rules.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/searchable_rules.hpp"

namespace shoal {
namespace {

QuorumSize changed(QuorumSize quorum, wire::Quorum::Reader change) {
  quorum = quorum.overridden_by(read_quorum(change));
  if (quorum.replicas == wire::Settings::MAJORITY) quorum.replicas = 0;
  return quorum;
}

Quorums changed(const Quorums& quorums, wire::Settings::Reader settings) {
  return {changed(quorums.reads, settings.getReads()), changed(quorums.writes, settings.getWrites())};
}

/// Quorums that come with replicas that have yet to move are meant for those, and wait for them.
Result<> apply_settings(const Ring& ring, Store& store, wire::Settings::Reader settings) {
  WriteLayer& writable = *store.writable;
  if (settings.getConflicts() != wire::Settings::Conflicts::UNCHANGED)
    writable.last_write_wins = settings.getConflicts() == wire::Settings::Conflicts::LAST_WRITE_WINS;
  if (settings.hasReplication() && store.wanted_replication &&
      (store.wanted_replication != store.replication || store.other_replication)) {
    writable.wanted_quorums = changed(writable.wanted_quorums.value_or(writable.quorums()), settings);
    return {};
  }
  if (settings.hasReplication()) writable.wanted_quorums.reset();
  writable.set_quorums(changed(writable.quorums(), settings));
  for (std::optional<Quorums>* later : {&writable.wanted_quorums, &writable.other_quorums}) {
    if (*later) *later = changed(**later, settings);
  }
  const std::vector<NodeId> list = ring.preference_list(0, store.replication);
  SHOAL_TRY(writable.reads.check("reads", ring, list));
  return writable.writes.check("writes", ring, list);
}

}  // namespace

Result<Store> make_writable_store(const Catalog& catalog, wire::Change::Create::Reader terms) {
  Store store{.id = catalog.epoch,
              .replication = read_replication(terms.getSettings().getReplication()),
              .writable = WriteLayer{terms.getEngine(), catalog.epoch, catalog.epoch}};
  store.forms.clear();
  if (terms.getEngine() == searchable_engine) make_searchable(catalog.ring, store);
  SHOAL_TRY(catalog.ring.check(store.replication));
  SHOAL_TRY(apply_settings(catalog.ring, store, terms.getSettings()));
  return store;
}

Result<> configure_writes(const Catalog& catalog, std::string_view name, Store& store,
                          wire::Settings::Reader settings) {
  if (store.writable) {
    store.writable->fence = catalog.epoch;
    return apply_settings(catalog.ring, store, settings);
  }
  if (!settings.hasReads() && !settings.hasWrites() &&
      settings.getConflicts() == wire::Settings::Conflicts::UNCHANGED)
    return {};
  return invalid(
      "{} is read-only, so it has no quorums and no conflicts.\n`SetStore {} hybrid=on` has it take writes.",
      name, name);
}

Result<> fence_writes(const Catalog& catalog, std::string_view name, Store& store) {
  if (!store.writable) return is_read_only(name);
  store.writable->fence = catalog.epoch;
  return {};
}

Result<> truncate_store(const Catalog& catalog, std::string_view name, Store& store) {
  SHOAL_TRY(fence_writes(catalog, name, store));
  store.writable->generation = catalog.epoch;
  store.writable->former_replicas.clear();
  store.writable->absorbed = 0;
  store.live = 0;
  store.versions.clear();
  store.history.clear();
  return {};
}

void follow_live_version(Store& store, std::uint64_t epoch) {
  if (store.has_writes_per_version()) {
    // Writes that come before any version is live have the generation of the store's first push.
    if (!store.writable) store.writable = WriteLayer{searchable_engine, store.id};
    for (Version& version : store.versions) {
      if (version.generation == 0) version.generation = epoch;
      if (version.number == store.live) store.writable->generation = version.generation;
    }
  }
  if (store.writable) store.writable->fence = epoch;
}

Error takes_no_push(std::string_view name) {
  return invalid(
             "{} is a read-write store, which has no versions.\n`Load {} FILE` writes a file's records to "
             "it. "
             "To have it take pushes too, add `hybrid`.",
             name, name)
      .with_reason("no_versions");
}

Error has_no_versions(std::string_view name) {
  return invalid(
      "{} is a read-write store, which has no versions.\n`Load {} FILE` writes a file's records to it.", name,
      name);
}

Error is_read_only(std::string_view name) {
  return invalid(
      "{} is read-only.\nReplace its content with `Push {} FILE`. `SetStore {} hybrid=on` has it take "
      "writes, and `CreateStore` makes a store that does.",
      name, name, name);
}

}  // namespace shoal
