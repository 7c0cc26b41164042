#include "actors/rebalance/next_step.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/ring/planner.hpp"

namespace shoal {
namespace {

using Kind = NextStep::Kind;
using Stage = Rebalance::Batch::Stage;
using Nodes = std::set<NodeId>;

constexpr std::uint32_t batches_per_ring = 16;

bool has(const std::vector<NodeId>& list, NodeId node) {
  return std::ranges::count(list, node) > 0;
}

std::string name_nodes(const Nodes& nodes) {
  return fmt::format("node{} {}", nodes.size() == 1 ? "" : "s", fmt::join(nodes, ", "));
}

NextStep wait_for_silent(const Nodes& nodes) {
  return {Kind::wait,
          fmt::format("waiting for {}, which {} not answer. Start it, or give it up with `RemoveNode {}`",
                      name_nodes(nodes), nodes.size() == 1 ? "does" : "do", *nodes.begin()),
          true};
}

/// Waits for the first of the nodes that keeps failing, if any does.
NextStep wait_for_work(const std::string& work, const Nodes& nodes, const MoveReports& reports) {
  for (const NodeId node : nodes) {
    const std::string& trouble = reports.at(node).trouble;
    if (!trouble.empty())
      return {Kind::wait, fmt::format("waiting for node {}, which {}", node, trouble), true};
  }
  return {Kind::wait, work + " " + name_nodes(nodes)};
}

/// The fewest of a partition's replicas whose answer is promised to have every acknowledged write.
std::size_t fewest_readers(const Store& store, std::size_t replicas) {
  const std::size_t writers =
      std::min<std::size_t>(store.writable->writes.among(replicas).replicas, replicas);
  return std::max<std::size_t>(store.writable->reads.among(replicas).replicas, replicas + 1 - writers);
}

/// Calls `visit` with a store, the present replicas and those on the other side, for each partition that
/// moves.
template <class Visit>
void visit_moves(const Catalog& catalog, const Visit& visit) {
  for (const auto& [name, store] : catalog.stores) {
    for (std::uint32_t partition = 0; !store.other_side.empty() && partition < store.placement->size();
         ++partition) {
      const std::vector<NodeId>& own = (*store.placement)[partition];
      const std::vector<NodeId>& other = (*store.other_side.front().placement)[partition];
      if (store.is_visible() && !std::ranges::is_permutation(own, other)) visit(store, partition, own, other);
    }
  }
}

struct Copiers {
  Nodes stealers;
  /// The nodes that the copying cannot do without, and that do not answer.
  Nodes missed;
};

Copiers find_copiers(const Catalog& catalog, const MoveReports& reports) {
  Copiers copiers;
  visit_moves(catalog, [&](const Store& store, std::uint32_t partition, const auto& own, const auto& next) {
    for (const NodeId node : next) {
      if (!must_take_in(store, node, partition)) continue;
      copiers.stealers.insert(node);
      if (!reports.contains(node)) copiers.missed.insert(node);
    }
    std::size_t answering = 0;
    Nodes silent;
    for (const NodeId node : own) {
      answering += reports.count(node);
      if (!reports.contains(node) && !catalog.is_lost(node)) silent.insert(node);
    }
    const bool could_end = !store.writable || silent.size() < fewest_readers(store, own.size());
    if (answering < sources_needed(store) || !could_end) copiers.missed.merge(silent);
  });
  return copiers;
}

NextStep while_copying(const Catalog& catalog, const MoveReports& reports, bool is_overdue) {
  const Rebalance& rebalance = *catalog.rebalance;
  if (rebalance.aborting) return {Kind::end_batch, "rolling a batch back"};
  Copiers copiers = find_copiers(catalog, reports);
  // Even while paused, since writes need their quorum among the stealers too.
  if (!copiers.missed.empty())
    return is_overdue ? NextStep{Kind::end_batch, "rolling a batch back"} : wait_for_silent(copiers.missed);
  if (rebalance.paused) return {Kind::wait, "paused"};
  std::erase_if(copiers.stealers, [&](NodeId node) {
    return reports.at(node).epoch >= rebalance.revision && reports.at(node).is_ready;
  });
  if (copiers.stealers.empty()) return {Kind::switch_batch, "switching"};
  NextStep step = wait_for_work("copying to", copiers.stealers, reports);
  const auto is_pushed = [](const auto& entry) { return entry.second.pending.has_value(); };
  if (step.is_held_up && is_overdue && std::ranges::any_of(catalog.stores, is_pushed))
    return {Kind::end_batch, "rolling a batch back"};
  return step;
}

/// The other side is dropped only once too few of its replicas are unaware of the switch to make a read
/// quorum. Until then a client with the last catalog could read there, so writes must go on reaching it.
NextStep after_switch(const Catalog& catalog, const MoveReports& reports, bool is_overdue) {
  const auto is_unaware = [&](NodeId node) {
    return !reports.contains(node) || reports.at(node).epoch < catalog.placed;
  };
  const bool may_go_back = catalog.batch()->stage == Stage::switched;
  Nodes stealers;
  Nodes readable;
  visit_moves(catalog, [&](const Store& store, std::uint32_t, const auto& own, const auto& other) {
    for (const NodeId node : own) {
      if (may_go_back && !has(other, node) && is_unaware(node)) stealers.insert(node);
    }
    Nodes unaware;
    for (const NodeId node : other) {
      if (is_unaware(node) && !catalog.is_lost(node)) unaware.insert(node);
    }
    if (store.writable && unaware.size() >= fewest_readers(store.other_side.front(), other.size()))
      readable.merge(unaware);
  });
  if (!stealers.empty() && is_overdue) return {Kind::switch_back, "rolling a batch back"};
  readable.merge(stealers);
  if (readable.empty()) return {Kind::end_batch, "switching"};
  std::erase_if(readable, [&](NodeId node) { return reports.contains(node); });
  return readable.empty() ? NextStep{Kind::wait, "switching"} : wait_for_silent(readable);
}

std::vector<NodeId> owners_of_next_batch(const Catalog& catalog) {
  const Rebalance& rebalance = *catalog.rebalance;
  // A node that is lost could not take the copies that a ring in between might give it.
  std::vector<NodeId> owners = catalog.ring.owners;
  for (std::size_t partition = 0; partition < owners.size(); ++partition) {
    if (catalog.is_lost(owners[partition])) owners[partition] = rebalance.future.owners[partition];
  }
  const std::uint32_t usual = std::max(catalog.ring.partitions() / batches_per_ring, 1U);
  return next_batch(owners, rebalance.future.owners,
                    rebalance.batch_partitions != 0 ? rebalance.batch_partitions : usual);
}

NextStep to_begin(const CatalogPointer& catalog, const MoveReports& reports, std::vector<NodeId> owners) {
  const auto begin = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.initRebalanceStep().setRevision(catalog->rebalance->revision);
    out.getRebalanceStep().setBeginBatch(as_list(owners));
  });
  Catalog trial = *catalog;
  if (const auto begun = take_step(trial, begin->getRebalanceStep()); !begun)
    return {Kind::wait, begun.error().message, true};
  trial.place_stores();
  const Nodes missed = find_copiers(trial, reports).missed;
  return missed.empty() ? NextStep{Kind::begin_batch, "beginning a batch", false, std::move(owners)}
                        : wait_for_silent(missed);
}

NextStep to_finish(const Catalog& catalog, const MoveReports& reports) {
  const auto is_leaving = [&](NodeId node) { return catalog.is_leaving(node); };
  if (std::ranges::any_of(catalog.voters, is_leaving) || !catalog.former_voters.empty()) {
    const std::vector<NodeId> voters = choose_voters(catalog);
    Nodes silent;
    for (const NodeId node : voters) {
      if (!reports.contains(node)) silent.insert(node);
    }
    const auto is_unadmitted = [&](NodeId node) { return !catalog.incarnations.contains(node); };
    if (2 * silent.size() >= voters.size() || std::ranges::any_of(silent, is_unadmitted))
      return wait_for_silent(silent);
    return {Kind::wait, "changing the catalog's voters"};
  }
  for (const auto& [node, zone] : catalog.ring.nodes) {
    // It may have been down all along, with writes that no other replica has.
    if (is_leaving(node) && !catalog.is_lost(node) && !reports.contains(node)) return wait_for_silent({node});
  }
  Nodes untidy;
  for (const auto& [node, zone] : catalog.ring.nodes) {
    const auto report = reports.find(node);
    // A donor deletes only what every replica has, so with one of them down it does that later.
    if (report == reports.end() && !is_leaving(node) && std::ranges::count(catalog.ring.owners, node) > 0) {
      untidy.clear();
      break;
    }
    if (report != reports.end() && !catalog.is_lost(node) &&
        (report->second.epoch < catalog.placed || report->second.has_surplus))
      untidy.insert(node);
  }
  if (!untidy.empty()) return wait_for_work("deleting what has moved from", untidy, reports);
  return {catalog.rebalance->aborting ? Kind::give_up : Kind::finish, "finishing"};
}

}  // namespace

NextStep choose_step(const CatalogPointer& catalog, const MoveReports& reports, bool is_overdue) {
  const Rebalance& rebalance = *catalog->rebalance;
  if (rebalance.batch) {
    return rebalance.batch->stage == Stage::copying ? while_copying(*catalog, reports, is_overdue)
                                                    : after_switch(*catalog, reports, is_overdue);
  }
  if (rebalance.aborting) return to_finish(*catalog, reports);
  if (rebalance.paused) return {Kind::wait, "paused"};
  if (rebalance.future.owners.empty()) return {Kind::plan, "planning"};
  std::vector<NodeId> owners = owners_of_next_batch(*catalog);
  const auto wants_replicas = [](const auto& entry) {
    return final_replication(entry.second) != entry.second.replication;
  };
  if (next_ring(*catalog, owners) == catalog->ring && std::ranges::none_of(catalog->stores, wants_replicas))
    return to_finish(*catalog, reports);
  return to_begin(catalog, reports, std::move(owners));
}

bool must_take_in(const Store& store, NodeId node, std::uint32_t partition) {
  if (store.other_side.empty()) return false;
  const std::vector<NodeId>& own = (*store.placement)[partition];
  const std::vector<NodeId>& next = (*store.other_side.front().placement)[partition];
  return has(next, node) && (!has(own, node) || (store.writable && next.size() < own.size()));
}

}  // namespace shoal
