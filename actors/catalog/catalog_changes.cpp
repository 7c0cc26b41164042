#include "actors/catalog/catalog_changes.hpp"

#include <algorithm>
#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/column_rules.hpp"
#include "actors/catalog/document_rules.hpp"
#include "actors/catalog/form_rules.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/push_rules.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/setting_rules.hpp"
#include "actors/catalog/table_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

constexpr std::size_t receipts_max = 256;
/// For all documents together. Every change writes the whole catalog.
constexpr std::size_t document_bytes_max = std::size_t{16} << 20;

/// The version for the change's receipt.
using Applied = Result<std::uint64_t>;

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
      abort_push(catalog, change.getStore(), change.getAbortPush());
      return 0;
    case wire::Change::SWAP:
      return change_live(catalog, change.getStore(), change.getSwap());
    case wire::Change::ROLLBACK:
      return change_live(catalog, change.getStore(), std::nullopt);
    case wire::Change::CONFIGURE:
      return done(configure_store(catalog, change.getStore(), change.getConfigure()));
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
      return done(create_store(catalog, change.getStore(), change.getCreate()));
    case wire::Change::PUT_DOCUMENT:
      return put_document(catalog, change.getPutDocument());
    case wire::Change::FORM_STEP:
      return done(take_form_step(catalog, as_view(change.getStore()), change.getFormStep()));
    case wire::Change::HISTORY_STEP:
      return done(take_history_step(catalog, as_view(change.getStore()), change.getHistoryStep()));
    case wire::Change::ABSORB: {
      SHOAL_LET(store, store_to_change(catalog, change.getStore()));
      return done(absorb_writes(catalog, as_view(change.getStore()), *store));
    }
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
  settle_forms(*catalog, next);
  discard_needless_copies(*catalog, next);
  // The views of each store are copies, so they are made again now that its forms are settled.
  next.place_stores();
  return std::make_shared<const Catalog>(std::move(next));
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
