#include "actors/guards/held_writes.hpp"

#include <algorithm>
#include <numeric>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/as_of.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/push_rules.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/routing/writable_store.hpp"

namespace shoal {
namespace {

constexpr Duration ledger_timeout = 3s;
/// For a check that can do without a node's answer.
constexpr Duration ledger_glance_timeout = 1s;

std::set<NodeId> possible_holders(const WritableStore& store) {
  const std::vector<NodeId>& formers = store.settings().former_replicas;
  std::set<NodeId> nodes(formers.begin(), formers.end());
  for (std::uint32_t partition = 0; partition < store.partitions(); ++partition)
    nodes.merge(store.holders(partition));
  std::erase_if(nodes, [&](NodeId node) { return store.catalog->is_lost(node); });
  return nodes;
}

/// What the refusals of one change say.
struct LossWording {
  std::string danger;
  /// If there are writes.
  Error refusal;
  /// Added to the advice if there may be.
  std::string way_round;
};

LossWording wording_of_loss(const WritableStore& store, WriteLoss loss) {
  if (loss == WriteLoss::end_of_hybrid) {
    return {fmt::format("ceasing to be hybrid would drop any writes that {} has", store.name),
            invalid("{0} has writes, which it would lose by ceasing to be hybrid.\nPush versions that "
                    "include them, with `as_of`. The writes are reclaimed once every kept version does. A "
                    "version in history holds them back for 30 days.",
                    store.name)
                .with_reason("has_writes"),
            ""};
  }
  return {
      fmt::format("{} has no live version, so a version would replace any records that were written to it",
                  store.name),
      invalid("{0} has written records and no live version, so a version would replace them and no "
              "rollback could bring them back.\n`Load {0} FILE` adds to them. To replace them, push with "
              "`force`.",
              store.name),
      fmt::format(" To replace whatever {} holds, push with `force`.", store.name)};
}

/// Not a transient error, since every other node would wait for the same answer.
Error may_hold_writes(const LossWording& wording, std::size_t node, const Error& cause) {
  return make_error(ErrorCode::failed,
                    "{}, and node {} cannot say whether it has some: {}\nTry again when the node is up.{}",
                    wording.danger, node, cause.summary(), wording.way_round);
}

Error may_have_lost_writes(const LossWording& wording, const WritableStore& store, std::size_t node) {
  return make_error(ErrorCode::failed,
                    "{}, and node {} cannot say whether there are some: its copy is damaged, or is being "
                    "refilled.\nRun `VerifyCluster`, and to give up what is lost add `accept_loss={}`.{}",
                    wording.danger, node, store.name, wording.way_round);
}

/// A delete counts if there is a pushed record that it may hide.
bool counts_writes(const WritableStore& store, wire::ReadLedger::Reply::Reader ledger) {
  const bool has_pushed = store.store->is_hybrid() ? !store.store->versions.empty() : store.store->live != 0;
  for (const std::uint64_t count : has_pushed ? ledger.getStates() : ledger.getRecords()) {
    if (count > 0) return true;
  }
  return false;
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
                                     const LossWording& wording, Time deadline) {
  const auto request = store.merge_request({}, {});
  Answers answers(actor);
  for (const NodeId holder : possible_holders(store))
    answers.ask(holder, node.node(holder), request, deadline);
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    if (!arrival.answer) co_return may_hold_writes(wording, arrival.tag, arrival.answer.error());
  }
  co_return {};
}

using Ledgers = std::vector<Message<wire::ReadLedger::Reply>>;

/// Those of the nodes that answer at once.
Task<Ledgers> glance_at_ledgers(Actor& actor, const NodeContext& node, const WritableStore& store) {
  const auto request = store.ledger_request();
  Answers answers(actor);
  for (const NodeId holder : possible_holders(store)) {
    if (!node.is_down(holder))
      answers.ask(holder, node.node(holder), request, actor.now() + ledger_glance_timeout);
  }
  Ledgers ledgers;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    if (const auto ledger = with_type<wire::ReadLedger::Reply>(arrival.answer)) ledgers.push_back(*ledger);
  }
  co_return ledgers;
}

}  // namespace

Task<Result<>> check_no_writes_to_lose(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                       std::string_view name, WriteLoss loss) {
  const auto store = WritableStore::find(catalog, name);
  if (!store) co_return {};
  const LossWording wording = wording_of_loss(*store, loss);
  const Time deadline = actor.now() + ledger_timeout;
  if (has_paused_writes(*catalog, name, *store->store))
    SHOAL_CO_TRY(co_await await_admitted_writes(actor, node, *store, wording, deadline));

  const auto request = store->ledger_request();
  Answers answers(actor);
  for (const NodeId holder : possible_holders(*store))
    answers.ask(holder, node.node(holder), request, deadline);
  Result<> outcome;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto ledger = with_type<wire::ReadLedger::Reply>(arrival.answer);
    if (!ledger) {
      outcome = may_hold_writes(wording, arrival.tag, ledger.error());
      continue;
    }
    if (counts_writes(*store, **ledger)) co_return wording.refusal;
    if (!counts_all_records(*store, arrival.tag, **ledger))
      outcome = may_have_lost_writes(wording, *store, arrival.tag);
  }
  co_return outcome;
}

Task<Result<>> check_needs_no_as_of(Actor& actor, const NodeContext& node, CatalogPointer catalog,
                                    std::string_view name) {
  const auto store = WritableStore::find(catalog, name);
  if (!store) co_return {};
  const Ledgers ledgers = co_await glance_at_ledgers(actor, node, *store);
  if (std::ranges::none_of(ledgers, [&](const auto& ledger) { return counts_writes(*store, *ledger); }))
    co_return {};
  co_return invalid(
      "{} has writes, and the push does not say whether its records include them.\nGive `as_of` the time "
      "up to which they do, such as `as_of=now`. To have the writes go on showing, add `keep_writes`.",
      name)
      .with_reason("needs_as_of");
}

Task<Result<>> check_size_against_writes(Actor& actor, const NodeContext& node, wire::PushTerms::Reader terms,
                                         std::uint64_t records) {
  const auto store = WritableStore::find(node.catalog.get(), as_view(terms.getStore()));
  if (!store || store->store->live != 0 || terms.getAsOf() == 0 || terms.getForce()) co_return {};
  const Ledgers ledgers = co_await glance_at_ledgers(actor, node, *store);
  std::vector<std::uint64_t> counts(store->partitions());
  for (const auto& ledger : ledgers) {
    const auto own = ledger->getRecords();
    for (std::uint32_t partition = 0; partition < std::min<std::size_t>(own.size(), counts.size());
         ++partition)
      counts[partition] = std::max(counts[partition], own[partition]);
  }
  const std::uint64_t written = std::reduce(counts.begin(), counts.end());
  if (records * 2 >= written) co_return {};
  co_return invalid(
      "the push has {} record{}, under half of the {} that were written to {}. It would replace them, and no "
      "rollback could bring them back.\nIf that is meant, add `force`. To keep them, push with "
      "`keep_writes`.",
      format_count(records), records == 1 ? "" : "s", format_count(written), store->name);
}

Task<Result<>> check_push_against_writes(Actor& actor, const NodeContext& node,
                                         wire::PushTerms::Reader terms) {
  const CatalogPointer catalog = node.catalog.get();
  const std::string_view name = as_view(terms.getStore());
  SHOAL_CO_TRY(check_as_of_has_passed(terms.getAsOf(), actor.environment().unix_ms()));
  const auto planned = check_push_terms(*catalog, terms);
  // This node's catalog may be behind, so that is left to the change that begins the push.
  if (!planned) co_return {};
  if (leaves_writes_undecided(*planned, terms))
    SHOAL_CO_TRY(co_await check_needs_no_as_of(actor, node, catalog, name));
  if (!planned->has_writes_per_version() || planned->live != 0 || !terms.getSwap() || terms.getForce())
    co_return {};
  const auto checked = co_await check_no_writes_to_lose(actor, node, catalog, name, WriteLoss::first_version);
  // A node that is silent may be back by the time of the commit.
  co_return !checked && is_verdict(checked.error()) ? checked : Result<>();
}

}  // namespace shoal
