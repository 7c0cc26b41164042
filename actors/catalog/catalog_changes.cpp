#include "actors/catalog/catalog_changes.hpp"

#include <algorithm>
#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/column_rules.hpp"
#include "actors/catalog/document_rules.hpp"
#include "actors/catalog/hedging_rules.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/catalog/table_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::size_t receipts_max = 256;
constexpr std::size_t stores_max = 4096;
/// For all documents together. Every change writes the whole catalog.
constexpr std::size_t document_bytes_max = std::size_t{16} << 20;
constexpr std::uint64_t version_max = std::uint64_t{1} << 53;  // JSON readers keep this many bits.

/// The version for the change's receipt.
using Applied = Result<std::uint64_t>;

Result<> check_settings(const Ring& ring, wire::Settings::Reader settings) {
  if (settings.getKeep() > keep_max)
    return invalid("keep is at most {}, not {}", keep_max, settings.getKeep());
  return ring.check(read_replication(settings.getReplication()));
}

Result<> check_build_fits(const Catalog& catalog, const std::string& name, bool searchable,
                          std::uint32_t partitions) {
  const auto found = catalog.find_store(name);
  const Store* store = found ? *found : nullptr;
  SHOAL_TRY(check_push_kind(name, store, searchable));
  const std::uint32_t wanted = partitions_for_push(catalog.ring, store, searchable);
  // A new searchable store takes its count from its first build.
  if (partitions == wanted || (searchable && store == nullptr && partitions - 1 < partitions_max)) return {};
  return invalid("the build has {} partitions, and {} has {}.\nBuild it again with `partitions={}`.",
                 partitions, searchable ? name : "this cluster", wanted, wanted);
}

Applied begin_push(Catalog& catalog, wire::Change::BeginPush::Reader begin) {
  const auto terms = begin.getTerms();
  const std::string name = terms.getStore();
  if (const auto* committed = catalog.find_receipt(terms.getId())) return committed->version;
  Version version = read_version(begin.getVersion());
  const bool searchable = version.layout != BuildLayout::chunks;
  SHOAL_TRY(check_build_fits(catalog, name, searchable, begin.getPartitions()));
  const PendingPush* holder = catalog.find_pending(name);
  if (holder != nullptr && holder->push != terms.getId() && holder->push != begin.getTakeOver()) {
    return make_error(ErrorCode::busy, "another push to {} is under way", name);
  }
  SHOAL_TRY(check_push_terms(catalog, terms));
  SHOAL_TRY(check_schema(catalog, name, searchable, as_view(terms.getSettings().getSchema())));
  Store& store = catalog.stores.try_emplace(name, Store{.id = catalog.epoch}).first->second;
  if (!store.is_visible()) {
    store.write_scope = searchable ? WriteScope::version : WriteScope::store;
    store.forms = {kind_of(version.layout)};
    store.partitions = searchable ? begin.getPartitions() : 0;
  }
  if (!terms.getForce()) SHOAL_TRY(check_size(name, store, version.records));
  version.number = terms.getVersion() != 0 ? terms.getVersion() : store.last_version + 1;
  const auto settings = terms.getSettings();
  store.pending = {
      terms.getId(), begin.getCoordinator(), version,
      settings.hasReplication() ? read_replication(settings.getReplication()) : store.replication};
  return version.number;
}

Applied commit_push(Catalog& catalog, wire::PushTerms::Reader terms) {
  const std::string name = terms.getStore();
  const PendingPush* holder = catalog.find_pending(name);
  if (holder == nullptr || holder->push != terms.getId()) {
    return make_error(ErrorCode::busy, "the push to {} lost its turn", name);
  }
  SHOAL_TRY(check_settings(catalog.ring, terms.getSettings()));
  Store& store = catalog.stores.at(name);
  Version version = holder->version;
  if (store.has_writes_per_version()) version.generation = catalog.epoch;
  // A swap since the push began may have made another version live.
  SHOAL_TRY(check_base(name, &store, terms.getBase()));
  if (!terms.getForce()) SHOAL_TRY(check_size(name, store, version.records));
  const std::string_view schema = as_view(terms.getSettings().getSchema());
  SHOAL_TRY(check_schema(catalog, name, store.has_writes_per_version(), schema));
  version.schema = add_schema(store, schema);
  if (terms.getSettings().hasReplication()) store.replication = holder->replication;
  if (terms.getSettings().getKeep() != 0) store.keep = terms.getSettings().getKeep();
  store.pending.reset();
  add_version(store, version, terms.getSwap());
  follow_live_version(store, catalog.epoch);
  return version.number;
}

Applied abort_push(Catalog& catalog, const std::string& name, wire::Change::AbortPush::Reader abort) {
  const PendingPush* holder = catalog.find_pending(name);
  if (holder != nullptr && holder->push == abort.getPush() && holder->coordinator == abort.getCoordinator()) {
    Store& store = catalog.stores.at(name);
    store.pending.reset();
    if (!store.is_visible()) catalog.stores.erase(name);
  }
  return 0;
}

Result<> check_room(const Catalog& catalog) {
  if (catalog.stores.size() < stores_max) return {};
  return make_error(ErrorCode::too_large, "a cluster holds at most {} stores. Drop one first.", stores_max);
}

Applied create(Catalog& catalog, const std::string& name, wire::Change::Create::Reader terms) {
  SHOAL_TRY(check_users_store_name(name));
  if (catalog.stores.contains(name))
    return invalid("there is already a store {}.\nChoose another name, or `DropStore {}`.", name, name)
        .with_reason("store_exists");
  SHOAL_TRY(check_room(catalog));
  SHOAL_LET(store, make_writable_store(catalog, terms));
  SHOAL_TRY(change_hedging(store.hedging, terms.getSettings().getHedging()));
  const std::string_view schema = as_view(terms.getSettings().getSchema());
  SHOAL_TRY(check_schema(catalog, name, store.has_writes_per_version(), schema));
  add_schema(store, schema);
  catalog.stores.emplace(name, std::move(store));
  return 0;
}

Applied put_document(Catalog& catalog, wire::Document::Reader document) {
  const std::string name = document.getName();
  const auto found = catalog.documents.find(name);
  if (document.getRevision() != (found == catalog.documents.end() ? 0 : found->second.revision))
    return make_error(ErrorCode::conflict, "{} was changed by somebody else meanwhile", quote(name));
  catalog.documents[name] = {catalog.epoch, std::string(as_view(document.getContent()))};
  if (document.getContent().size() == 0) catalog.documents.erase(name);
  std::size_t bytes = 0;
  for (const auto& [other, kept] : catalog.documents) bytes += other.size() + kept.content.size();
  if (bytes <= document_bytes_max) return catalog.epoch;
  return make_error(ErrorCode::too_large, "the catalog would pass its limit of 16 MiB");
}

Result<Store*> store_to_change(Catalog& catalog, const std::string& name) {
  SHOAL_TRY(catalog.find_store(name));
  return &catalog.stores.at(name);
}

Applied configure(Catalog& catalog, const std::string& name, wire::Settings::Reader settings) {
  SHOAL_LET(store, store_to_change(catalog, name));
  SHOAL_TRY(set_schema(catalog, name, as_view(settings.getSchema())));
  SHOAL_TRY(set_sample_rates(catalog.ring, *store, settings));
  if (settings.hasReplication() && store->writable)
    want_replication(catalog, *store, read_replication(settings.getReplication()));
  SHOAL_TRY(change_hedging(store->hedging, settings.getHedging()));
  SHOAL_TRY(configure_writes(catalog, name, *store, settings));
  if (!store->has_versions()) return 0;
  SHOAL_TRY(check_settings(catalog.ring, settings));
  if (settings.hasReplication() && !store->writable) {
    store->replication = read_replication(settings.getReplication());
    // A push under way would commit with copies on the old replicas only, so it has to begin again.
    store->pending.reset();
  }
  if (settings.getKeep() != 0) store->keep = settings.getKeep();
  retire_versions(*store);
  return 0;
}

/// With no number, a rollback.
Applied change_live(Catalog& catalog, const std::string& name, std::optional<std::uint64_t> number) {
  SHOAL_LET(store, store_to_change(catalog, name));
  if (!store->has_versions()) return has_no_versions(name);
  if (number) SHOAL_TRY(check_waiting_schema(name, *store, *number));
  SHOAL_LET(live, number ? swap_version(name, *store, *number) : roll_back(name, *store));
  follow_live_version(*store, catalog.epoch);
  return live;
}

Applied drop(Catalog& catalog, const std::string& name) {
  // A store whose first push never committed can be dropped too, which frees the files that were fetched.
  if (catalog.stores.erase(name) == 0) return catalog.find_store(name).error();
  return 0;
}

Applied admit(Catalog& catalog, wire::Catalog::Disk::Reader disk) {
  if (!catalog.ring.nodes.contains(disk.getNode()))
    return invalid("node {} is not in the ring", disk.getNode());
  if (!catalog.lists(disk.getNode(), disk.getIncarnation()))
    catalog.admissions[disk.getNode()] = catalog.epoch;
  catalog.incarnations[disk.getNode()] = disk.getIncarnation();
  return 0;
}

Applied change_voters(Catalog& catalog, wire::Change::Reader change) {
  const bool begins = change.isBeginVoters();
  const auto voters =
      from_list<std::vector<NodeId>>(begins ? change.getBeginVoters() : change.getFinishVoters());
  if (begins && catalog.former_voters.empty() && voters == choose_voters(catalog)) {
    catalog.former_voters = std::exchange(catalog.voters, voters);
  } else if (!begins && voters == catalog.voters) {
    catalog.former_voters.clear();
  } else {
    return make_error(ErrorCode::stale, "the voters have changed");
  }
  return 0;
}

Applied done(const Result<>& outcome) {
  return outcome ? Applied(0) : outcome.error();
}

Applied apply(Catalog& catalog, wire::Change::Reader change) {
  switch (change.which()) {
    case wire::Change::ADMIT:
      return admit(catalog, change.getAdmit());
    case wire::Change::RESHAPE:
      SHOAL_TRY(reshape(catalog, change.getReshape()));
      return catalog.rebalance ? catalog.rebalance->id : 0;
    case wire::Change::REBALANCE_STEP:
      return done(take_step(catalog, change.getRebalanceStep()));
    case wire::Change::PAUSE_REBALANCE:
    case wire::Change::RESUME_REBALANCE:
    case wire::Change::ABORT_REBALANCE:
      return done(steer_rebalance(catalog, change));
    case wire::Change::HANDED_OVER:
      return done(note_handed_over(catalog, change.getHandedOver()));
    case wire::Change::BEGIN_VOTERS:
    case wire::Change::FINISH_VOTERS:
      return change_voters(catalog, change);
    case wire::Change::BEGIN_PUSH:
      return begin_push(catalog, change.getBeginPush());
    case wire::Change::COMMIT_PUSH:
      return commit_push(catalog, change.getCommitPush());
    case wire::Change::ABORT_PUSH:
      return abort_push(catalog, change.getStore(), change.getAbortPush());
    case wire::Change::SWAP:
      return change_live(catalog, change.getStore(), change.getSwap());
    case wire::Change::ROLLBACK:
      return change_live(catalog, change.getStore(), std::nullopt);
    case wire::Change::CONFIGURE:
      return configure(catalog, change.getStore(), change.getConfigure());
    case wire::Change::DROP:
      return drop(catalog, change.getStore());
    case wire::Change::TRUNCATE: {
      SHOAL_LET(store, store_to_change(catalog, change.getStore()));
      return done(truncate_store(catalog, as_view(change.getStore()), *store));
    }
    case wire::Change::FENCE: {
      SHOAL_LET(store, store_to_change(catalog, change.getStore()));
      return done(fence_writes(catalog, as_view(change.getStore()), *store));
    }
    case wire::Change::CREATE:
      return create(catalog, change.getStore(), change.getCreate());
    case wire::Change::PUT_DOCUMENT:
      return put_document(catalog, change.getPutDocument());
    case wire::Change::FORM_STEP:
    case wire::Change::HISTORY_STEP:
    case wire::Change::ABSORB:
    case wire::Change::SETTLE:  // apply_change() has answered it.
    case wire::Change::GROW:
    case wire::Change::RELEASE_FORMER:
      break;
  }
  return invalid("this node does not know that change. Upgrade it to the client's release.");
}

/// For a change that can set a store's replicas or quorums.
Result<> reconcile_with_rebalance(Catalog& catalog, wire::Change::Reader change) {
  if (!change.isCreate() && !change.isConfigure() && !change.isBeginPush()) return {};
  if (catalog.rebalance) catalog.rebalance->revision = catalog.epoch;
  const auto store = catalog.stores.find(
      as_view(change.isBeginPush() ? change.getBeginPush().getTerms().getStore() : change.getStore()));
  return store == catalog.stores.end() ? Result<>() : check_fit(catalog, store->second);
}

}  // namespace

Result<CatalogPointer> apply_change(const CatalogPointer& catalog, wire::Change::Reader change) {
  if (change.isSettle() || catalog->find_receipt(change.getId()) != nullptr) return catalog;
  Catalog next = *catalog;
  ++next.epoch;
  SHOAL_LET(version, apply(next, change));
  SHOAL_TRY(reconcile_with_rebalance(next, change));
  if (change.isPutDocument())
    SHOAL_TRY(check_document(*catalog, next, as_view(change.getPutDocument().getName())));
  if (change.isDrop()) SHOAL_TRY(check_holds_no_table(next, as_view(change.getStore())));
  forget_ended_pauses(next);
  forget_unused_columns(next);
  next.receipts.push_back({change.getId(), version});
  if (next.receipts.size() > receipts_max) next.receipts.pop_front();
  next.place_stores();
  return std::make_shared<const Catalog>(std::move(next));
}

Result<> check_push_terms(const Catalog& catalog, wire::PushTerms::Reader terms) {
  const std::string_view name = as_view(terms.getStore());
  SHOAL_TRY(check_store_name(name));
  SHOAL_TRY(check_settings(catalog.ring, terms.getSettings()));
  const auto store = catalog.stores.find(name);
  if (store == catalog.stores.end()) SHOAL_TRY(check_room(catalog));
  if (store != catalog.stores.end() && !store->second.has_versions()) return has_no_versions(name);
  SHOAL_TRY(check_base(name, store == catalog.stores.end() ? nullptr : &store->second, terms.getBase()));
  if (store != catalog.stores.end() && store->second.writable && terms.getSettings().hasReplication() &&
      catalog.ring.placement(read_replication(terms.getSettings().getReplication())) !=
          catalog.ring.placement(store->second.replication)) {
    return invalid(
        "a push cannot change the replicas of a searchable store.\nLeave out `replicas`, and run `SetStore "
        "{} replicas=N`.",
        name);
  }
  const std::uint64_t last = store == catalog.stores.end() ? 0 : store->second.last_version;
  if (terms.getVersion() != 0 && terms.getVersion() <= last) {
    return invalid(
        "{} has already had version {}, and numbers only rise.\nGive a higher `version`, or leave it out.",
        name, last);
  }
  if (std::max(terms.getVersion(), last + 1) > version_max)
    return invalid("a version is at most {}", version_max);
  return {};
}

std::vector<NodeId> choose_voters(const Ring& ring) {
  Ring dealt{.nodes = ring.nodes};
  dealt.deal(std::min(ring.nodes.size(), voters_max));
  std::ranges::sort(dealt.owners);
  return dealt.owners;
}

std::vector<NodeId> choose_voters(const Catalog& catalog) {
  return choose_voters(catalog.rebalance ? catalog.rebalance->future : catalog.ring);
}

}  // namespace shoal
