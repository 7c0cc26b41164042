#include "actors/guards/unversioned_writes.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/write_pause.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {
namespace {

constexpr Duration ledger_timeout = 3s;

std::set<NodeId> possible_holders(const WritableStore& store) {
  const std::vector<NodeId>& formers = store.settings().former_replicas;
  std::set<NodeId> nodes(formers.begin(), formers.end());
  for (std::uint32_t partition = 0; partition < store.partitions(); ++partition)
    nodes.merge(store.holders(partition));
  std::erase_if(nodes, [&](NodeId node) { return store.catalog->is_lost(node); });
  return nodes;
}

/// Not a transient error, since every other node would wait for the same answer.
Error may_hold_writes(std::string_view name, std::size_t node, const Error& cause) {
  return make_error(ErrorCode::failed,
                    "{0} has no live version, so a version would replace any records that were written to "
                    "it, and node {1} cannot say whether it has some: {2}\nTry again "
                    "when the node is up. To replace whatever {0} holds, push with `force`.",
                    name, node, cause.summary());
}

Error holds_writes(std::string_view name) {
  return invalid(
      "{0} has written records and no live version, so a version would replace them and no rollback could "
      "bring them back.\n`Load {0} FILE` adds to them. To replace them, push with "
      "`force`.",
      name);
}

Error may_have_lost_writes(std::string_view name, std::size_t node) {
  return make_error(ErrorCode::failed,
                    "{0} has no live version, so a version would replace any records that were written to "
                    "it, and node {1} cannot say whether there are some: its copy is damaged, or is being "
                    "refilled.\nRun `VerifyCluster`, and to give up what is lost add "
                    "`accept_loss={0}`. To replace whatever {0} holds, push with `force`.",
                    name, node);
}

/// Records in a gap are not counted, though their bytes may still be on the disk.
bool counts_all_records(const WritableStore& store, NodeId node, wire::ReadLedger::Reply::Reader ledger) {
  const auto filled = ledger.getFilled();
  for (std::uint32_t partition = 0; partition < store.partitions(); ++partition) {
    if (store.is_replica(node, partition) && (partition >= filled.size() || !filled[partition])) return false;
  }
  return true;
}

/// A write from before the pause may still be on its way to a disk. A replica stores changes in the order
/// that they come, so once it has stored an empty one, its ledger counts all such writes.
Task<Result<>> await_admitted_writes(Actor& actor, const NodeContext& node, const WritableStore& store,
                                     Time deadline) {
  const auto request = store.merge_request({}, {});
  Answers answers(actor);
  for (const NodeId holder : possible_holders(store))
    answers.ask(holder, node.node(holder), request, deadline);
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    if (!arrival.answer) co_return may_hold_writes(store.name, arrival.tag, arrival.answer.error());
  }
  co_return {};
}

}  // namespace

Task<Result<>> check_no_unversioned_writes(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                           std::string_view name) {
  const auto store = WritableStore::find(catalog, name);
  if (!store || !store->store->has_writes_per_version() || store->store->live != 0) co_return {};
  const Time deadline = actor.now() + ledger_timeout;
  if (has_paused_writes(*catalog, name, *store->store))
    SHOAL_CO_TRY(co_await await_admitted_writes(actor, node, *store, deadline));

  const auto request = store->ledger_request();
  Answers answers(actor);
  for (const NodeId holder : possible_holders(*store))
    answers.ask(holder, node.node(holder), request, deadline);
  Result<> outcome;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto ledger = with_type<wire::ReadLedger::Reply>(arrival.answer);
    if (!ledger) {
      outcome = may_hold_writes(name, arrival.tag, ledger.error());
      continue;
    }
    for (const std::uint64_t records : (*ledger)->getRecords()) {
      if (records > 0) co_return holds_writes(name);
    }
    if (!counts_all_records(*store, arrival.tag, **ledger)) outcome = may_have_lost_writes(name, arrival.tag);
  }
  co_return outcome;
}

}  // namespace shoal
