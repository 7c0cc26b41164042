#include "actors/catalog/rebalance_rules.hpp"

#include <algorithm>
#include <cassert>
#include <shoal/message.hpp>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

using Stage = Rebalance::Batch::Stage;

Error out_of_turn() {
  return make_error(ErrorCode::stale, "the rebalance has changed");
}

Quorums final_quorums(const WriteLayer& writable) {
  return writable.wanted_quorums.value_or(writable.quorums());
}

void forget_wanted(Store& store) {
  store.wanted_replication.reset();
  if (store.writable) store.writable->wanted_quorums.reset();
}

/// The one that is running, or else a new one that aims at the ring as it is.
Rebalance& keep_rebalancing(Catalog& catalog) {
  if (!catalog.rebalance) catalog.rebalance = Rebalance{.id = catalog.epoch, .future = catalog.ring};
  catalog.rebalance_failure.reset();
  catalog.rebalance->revision = catalog.epoch;
  catalog.rebalance->aborting = false;
  return *catalog.rebalance;
}

/// Gives whether any node is new.
Result<bool> admit_members(Catalog& catalog, wire::Reshape::Reader terms) {
  bool has_newcomer = false;
  for (const auto member : terms.getMembers()) {
    const NodeId id = member.getId();
    if (catalog.removed.contains(id)) return was_removed(id);
    if (member.getAddress().size() > 0) catalog.addresses[id] = member.getAddress();
    if (!catalog.ring.nodes.emplace(id, member.getZone()).second) continue;
    has_newcomer = true;
    if (!catalog.rebalance) continue;
    catalog.rebalance->future.nodes[id] = member.getZone();
    if (catalog.batch()) catalog.rebalance->batch->other.nodes[id] = member.getZone();
  }
  if (catalog.ring.check()) return has_newcomer;
  return invalid("the cluster has {} partitions, so it can have at most as many nodes",
                 catalog.ring.partitions());
}

Result<> aim(const Catalog& catalog, Rebalance& rebalance, wire::Reshape::Reader terms) {
  Ring& future = rebalance.future;
  if (terms.getSetsZones()) {
    for (const auto member : terms.getMembers()) future.nodes[member.getId()] = member.getZone();
    read_proximity(terms.getZones(), future);
  }
  for (const NodeId node : terms.getLeaving()) {
    if (catalog.removed.contains(node)) return invalid("node {} has already been removed", node);
    if (!catalog.ring.nodes.contains(node))
      return invalid("the cluster has no node {}.\n`ShowCluster` lists its nodes.", node);
    future.nodes.erase(node);
  }
  if (future.nodes.empty()) return invalid("that would leave the cluster with no node.\nAdd another first.");
  for (const NodeId node : terms.getLost()) rebalance.lost.insert(node);
  if (terms.getForced()) {
    rebalance.given_up.insert(rebalance.lost.begin(), rebalance.lost.end());
    for (const NodeId node : terms.getLeaving()) rebalance.given_up.insert(node);
  }
  for (std::set<NodeId>* nodes : {&rebalance.lost, &rebalance.given_up})
    std::erase_if(*nodes, [&](NodeId node) { return future.nodes.contains(node); });

  future.owners = from_list<std::vector<NodeId>>(terms.getOwners());
  if (future.owners.empty()) return {};
  if (future.partitions() == catalog.ring.partitions()) return future.check();
  return invalid("the cluster has {} partitions, not {}", catalog.ring.partitions(), future.partitions());
}

/// Shuts out every read and write that was routed by the placement before.
void place_anew(Catalog& catalog) {
  catalog.placed = catalog.epoch;
  for (auto& [name, store] : catalog.stores) {
    if (store.writable) store.writable->fence = catalog.epoch;
  }
}

Result<> begin_batch(Catalog& catalog, std::vector<NodeId> owners) {
  Ring next = next_ring(catalog, std::move(owners));
  if (catalog.batch() || next.partitions() != catalog.ring.partitions()) return out_of_turn();
  SHOAL_TRY(next.check());
  catalog.rebalance->batch = {catalog.epoch, std::move(next)};
  for (auto& [name, store] : catalog.stores) {
    // The coordinator has found these pushes to be abandoned.
    store.pending.reset();
    store.other_replication = store.wanted_replication;
    if (store.writable) store.writable->other_quorums = store.writable->wanted_quorums;
  }
  std::erase_if(catalog.stores, [](const auto& entry) { return !entry.second.is_visible(); });
  place_anew(catalog);
  return {};
}

Result<> switch_sides(Catalog& catalog, Stage from, Stage to) {
  if (!catalog.batch() || catalog.batch()->stage != from) return out_of_turn();
  catalog.rebalance->batch->stage = to;
  std::swap(catalog.ring, catalog.rebalance->batch->other);
  for (auto& [name, store] : catalog.stores) {
    if (!store.other_replication) continue;
    std::swap(store.replication, *store.other_replication);
    if (store.writable && store.writable->other_quorums)
      store.writable->set_quorums(std::exchange(*store.writable->other_quorums, store.writable->quorums()));
    if (store.pending) store.pending->replication = store.replication;
  }
  place_anew(catalog);
  return {};
}

void note_former_replicas(Store& store) {
  if (!store.writable || store.other_side.empty()) return;
  std::vector<NodeId>& formers = store.writable->former_replicas;
  for (std::size_t partition = 0; partition < store.placement->size(); ++partition) {
    for (const NodeId node : (*store.other_side.front().placement)[partition]) {
      if (std::ranges::count((*store.placement)[partition], node) + std::ranges::count(formers, node) == 0)
        formers.push_back(node);
    }
  }
}

Result<> end_batch(Catalog& catalog) {
  const Rebalance::Batch* batch = catalog.batch();
  if (batch == nullptr) return out_of_turn();
  for (std::uint32_t partition = 0; partition < catalog.ring.partitions(); ++partition) {
    if (batch->stage == Stage::switched && catalog.ring.owners[partition] != batch->other.owners[partition])
      ++catalog.rebalance->moved;
  }
  for (auto& [name, store] : catalog.stores) {
    note_former_replicas(store);
    store.other_replication.reset();
    if (store.writable) store.writable->other_quorums.reset();
    if (store.wanted_replication != store.replication) continue;
    if (store.writable) store.writable->set_quorums(final_quorums(*store.writable));
    forget_wanted(store);
  }
  catalog.rebalance->batch.reset();
  place_anew(catalog);
  return {};
}

void end_rebalance(Catalog& catalog) {
  for (auto& [name, store] : catalog.stores) forget_wanted(store);
  catalog.rebalance.reset();
}

Result<> finish(Catalog& catalog) {
  const auto is_leaving = [&](NodeId node) { return catalog.is_leaving(node); };
  if (catalog.batch() || catalog.ring.owners != catalog.rebalance->future.owners ||
      std::ranges::any_of(catalog.voters, is_leaving) ||
      std::ranges::any_of(catalog.former_voters, is_leaving))
    return out_of_turn();
  SHOAL_TRY(check_fit(catalog));
  for (const auto& [node, zone] : catalog.ring.nodes) {
    if (!is_leaving(node)) continue;
    catalog.removed.insert(node);
    catalog.incarnations.erase(node);
    catalog.admissions.erase(node);
    catalog.addresses.erase(node);
  }
  for (auto& [name, store] : catalog.stores) {
    if (store.writable) std::erase_if(store.writable->former_replicas, is_leaving);
  }
  catalog.ring = catalog.rebalance->future;
  end_rebalance(catalog);
  return {};
}

Result<> apply_step(Catalog& catalog, wire::RebalanceStep::Reader step) {
  switch (step.which()) {
    case wire::RebalanceStep::PLAN:
      if (step.getPlan().size() != catalog.ring.partitions()) return out_of_turn();
      catalog.rebalance->future.owners = from_list<std::vector<NodeId>>(step.getPlan());
      return catalog.rebalance->future.check();
    case wire::RebalanceStep::BEGIN_BATCH:
      return begin_batch(catalog, from_list<std::vector<NodeId>>(step.getBeginBatch()));
    case wire::RebalanceStep::SWITCH_BATCH:
      return switch_sides(catalog, Stage::copying, Stage::switched);
    case wire::RebalanceStep::SWITCH_BACK:
      return switch_sides(catalog, Stage::switched, Stage::switched_back);
    case wire::RebalanceStep::END_BATCH:
      return end_batch(catalog);
    case wire::RebalanceStep::FINISH:
      return finish(catalog);
    case wire::RebalanceStep::FAIL:
      if (catalog.batch()) return out_of_turn();
      catalog.rebalance_failure = read_failure(step.getFail());
      end_rebalance(catalog);
      return {};
    default:
      return invalid("this node does not know that step of a rebalance. Upgrade it.");
  }
}

std::optional<Stage> stage_of(const Catalog& catalog) {
  return catalog.batch() ? std::optional(catalog.batch()->stage) : std::nullopt;
}

bool is_placed_anew(const Catalog& catalog) {
  return catalog.placed == catalog.epoch && std::ranges::all_of(catalog.stores, [&](const auto& entry) {
           return !entry.second.writable || entry.second.writable->fence == catalog.epoch;
         });
}

}  // namespace

Result<> reshape(Catalog& catalog, wire::Reshape::Reader terms) {
  SHOAL_LET(has_newcomer, admit_members(catalog, terms));
  if (terms.getOnlyJoins() && (terms.getStandby() || !has_newcomer)) return {};
  Rebalance& rebalance = keep_rebalancing(catalog);
  SHOAL_TRY(aim(catalog, rebalance, terms));
  if (terms.getRate() != 0) rebalance.rate = terms.getRate();
  if (terms.getBatchPartitions() != 0) rebalance.batch_partitions = terms.getBatchPartitions();
  // A cluster that has lost too many nodes for its stores must be able to gain them back one at a time.
  return terms.getOnlyJoins() ? Result<>() : check_fit(catalog);
}

Result<> take_step(Catalog& catalog, wire::RebalanceStep::Reader step) {
  if (!catalog.rebalance || catalog.rebalance->revision != step.getRevision()) return out_of_turn();
  catalog.rebalance->revision = catalog.epoch;
  const std::optional<Stage> stage_before = stage_of(catalog);
  const Ring ring_before = catalog.ring;
  SHOAL_TRY(apply_step(catalog, step));

  const std::optional<Stage> stage = stage_of(catalog);
  const bool has_switched = stage_before && stage && stage != stage_before;
  assert((has_switched || catalog.ring.owners == ring_before.owners) && "owners change only at a switch");
  assert((!has_switched || catalog.batch()->other == ring_before) &&
         "a switch keeps the side that it leaves");
  assert((stage_before || stage.value_or(Stage::copying) == Stage::copying) &&
         "a batch copies before it switches");
  assert((stage == stage_before || is_placed_anew(catalog)) &&
         "each stage shuts out what was routed before it");
  assert((catalog.rebalance || !stage_before) && "a rebalance never ends in mid-batch");
  return {};
}

Result<> steer_rebalance(Catalog& catalog, wire::Change::Reader change) {
  if (!catalog.rebalance) return invalid("no rebalance is running.\n`RebalanceCluster` starts one.");
  Rebalance& rebalance = *catalog.rebalance;
  rebalance.revision = catalog.epoch;
  rebalance.paused = change.isPauseRebalance();
  if (change.isResumeRebalance() && change.getResumeRebalance() != 0)
    rebalance.rate = change.getResumeRebalance();
  if (!change.isAbortRebalance()) return {};
  rebalance.aborting = true;
  rebalance.given_up.clear();
  rebalance.future = catalog.ring;
  for (auto& [name, store] : catalog.stores) forget_wanted(store);
  return {};
}

Result<> note_handed_over(Catalog& catalog, wire::Change::HandedOver::Reader note) {
  if (note.getPlaced() != catalog.placed) return out_of_turn();
  for (auto& [name, store] : catalog.stores) {
    if (store.writable) std::erase(store.writable->former_replicas, note.getNode());
  }
  return {};
}

void want_replication(Catalog& catalog, Store& store, const Replication& replication) {
  if (!catalog.rebalance) catalog.rebalance_failure.reset();
  if (replication == store.replication && !store.wanted_replication) return;
  store.wanted_replication = replication;
  keep_rebalancing(catalog);
}

Ring next_ring(const Catalog& catalog, std::vector<NodeId> owners) {
  Ring next = catalog.rebalance->future;
  next.nodes.insert(catalog.ring.nodes.begin(), catalog.ring.nodes.end());
  next.owners = std::move(owners);
  return next;
}

const Replication& final_replication(const Store& store) {
  return store.wanted_replication ? *store.wanted_replication : store.replication;
}

Result<> check_fit(const Catalog& catalog, const Store& store) {
  Ring ring = catalog.rebalance ? catalog.rebalance->future : catalog.ring;
  if (ring.owners.empty()) ring.deal(catalog.ring.partitions());
  ring = ring.without_idle_nodes();
  SHOAL_TRY(ring.check(final_replication(store)));
  if (store.pending) SHOAL_TRY(ring.check(store.pending->replication));
  if (!store.writable) return {};
  const std::vector<NodeId> list = ring.preference_list(0, final_replication(store));
  const Quorums quorums = final_quorums(*store.writable);
  SHOAL_TRY(quorums.reads.check("reads", ring, list));
  return quorums.writes.check("writes", ring, list);
}

Result<> check_fit(const Catalog& catalog) {
  for (const auto& [name, store] : catalog.stores) {
    const auto fits = check_fit(catalog, store);
    if (fits) continue;
    const std::string& why = fits.error().message;
    return invalid(
        "{} would not fit the nodes that are left: {}.\nNothing was moved. Add a node first, or lower it "
        "with `SetStore {}`.",
        name, why.substr(0, why.find(". ")), name);
  }
  return {};
}

Catalog recover_catalog(Catalog newest, const std::map<NodeId, std::uint64_t>& survivors) {
  newest.epoch += recovery_epoch_leap;
  for (const auto& [node, zone] : newest.ring.nodes) {
    if (survivors.contains(node)) {
      if (!newest.lists(node, survivors.at(node))) newest.admissions[node] = newest.epoch;
      newest.incarnations[node] = survivors.at(node);
      continue;
    }
    Rebalance& rebalance = keep_rebalancing(newest);
    rebalance.future.nodes.erase(node);
    rebalance.future.owners.clear();
    rebalance.lost.insert(node);
    rebalance.paused = false;
  }
  if (newest.rebalance && newest.rebalance->future.nodes.empty()) {
    for (const auto& [node, incarnation] : survivors)
      newest.rebalance->future.nodes[node] = newest.ring.nodes.at(node);
    std::erase_if(newest.rebalance->lost, [&](NodeId node) { return survivors.contains(node); });
  }
  newest.voters = choose_voters(newest);
  newest.former_voters.clear();
  place_anew(newest);
  return newest;
}

Error was_removed(NodeId node) {
  return invalid(
      "node {} was removed from the cluster, and an id is never used again.\nTo bring its machine back, give "
      "it a new id and an empty folder.",
      node);
}

}  // namespace shoal
