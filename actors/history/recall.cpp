#include "actors/history/recall.hpp"

#include <shoal/transfer.capnp.h>
#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/history/borrow.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

constexpr Duration recall_survey_patience = 3s;

/// By node. One that is down is left out.
using RecalledPartitions = std::map<NodeId, std::set<std::uint32_t>>;

struct RecallSurvey {
  /// Those that every replica which is up has.
  std::uint32_t held = 0;
  /// The first that no replica has, and the replica that is to borrow it.
  std::optional<std::pair<std::uint32_t, NodeId>> next;
};

Result<RecallSurvey> judge_recall(const Placement& placement, const RecalledPartitions& recalled,
                                  bool force) {
  RecallSurvey survey;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    std::vector<NodeId> up = placement[partition];
    std::erase_if(up, [&](NodeId node) { return !recalled.contains(node); });
    if (up.empty()) {
      return make_error(ErrorCode::failed,
                        "the version cannot come back from history while every replica of partition {} is "
                        "down.\n`ShowCluster` shows which nodes are up.",
                        partition)
          .with_reason("history_unreadable");
    }
    if (up.size() == 1 && placement[partition].size() > 1 && !force) {
      return make_error(ErrorCode::failed,
                        "only one replica of partition {} is up, and the device's copy is deleted once the "
                        "version is live.\nStart the other nodes, or accept a single copy by giving `Swap` "
                        "`force`.",
                        partition)
          .with_reason("too_few_copies");
    }
    const auto has_it = [&](NodeId node) { return recalled.at(node).contains(partition); };
    survey.held += std::ranges::all_of(up, has_it) ? 1 : 0;
    if (!survey.next && std::ranges::none_of(up, has_it)) survey.next.emplace(partition, up.front());
  }
  return survey;
}

Task<RecalledPartitions> list_recalled(Actor& actor, const NodeContext& node, const Placement& placement,
                                       const Message<wire::VersionName>& form) {
  RecalledPartitions recalled;
  for (const std::vector<NodeId>& replicas : placement) {
    for (const NodeId replica : replicas) {
      if (!node.is_down(replica)) recalled.try_emplace(replica);
    }
  }
  const auto request = Message<wire::ListHeld>::build([&](auto out) { out.setVersion(*form); });
  Answers answers(actor);
  for (const auto& entry : recalled)
    answers.ask(entry.first, node.node(entry.first), request, actor.now() + recall_survey_patience);
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    if (!arrival.answer) continue;
    recalled[arrival.tag] =
        from_list<std::set<std::uint32_t>>((*arrival.answer)->as<wire::ListHeld::Reply>().getHeld());
  }
  co_return recalled;
}

Message<wire::RecallVersion::Reply> recall_reply(const Store& store, std::uint32_t held, bool is_ready,
                                                 bool is_restoring = false) {
  return Message<wire::RecallVersion::Reply>::build([&](wire::RecallVersion::Reply::Builder out) {
    out.setReady(is_ready);
    out.setHeldPartitions(held);
    out.setPartitions(store.placement->size());
    out.setRestoring(is_restoring);
  });
}

}  // namespace

Reply<wire::RecallVersion> advance_recall(Actor& actor, const NodeContext& node, RetiredName name,
                                          bool force) {
  using Step = wire::Change::HistoryStep::Step;
  const CatalogPointer catalog = node.catalog.get();
  const Version* version = name.find(*catalog);
  if (version == nullptr || !version->is_in_history())
    co_return Message<wire::RecallVersion::Reply>::build([](auto out) { out.setReady(true); });
  const Store& store = catalog->stores.at(name.store);
  const Retirement& retirement = *version->retirement;
  if (!retirement.recaller) {
    const auto change = history_change(actor, node, name, Step::RECALL);
    SHOAL_CO_TRY(co_await commit_history_change(actor, node, change));
    co_return recall_reply(store, 0, false);
  }

  const auto has_it = [&](FormKind kind) { return version->find_form(kind) != nullptr; };
  const bool has_forms = std::ranges::all_of(store.forms, has_it);
  const std::uint32_t partitions = store.placement->size();
  if (!retirement.stored) co_return recall_reply(store, partitions, has_forms);

  // Going live discards the device's copy, so this is asked up to the last moment.
  const auto form = name.with_build(retirement.stored->build);
  const RecalledPartitions recalled = co_await list_recalled(actor, node, *store.placement, form);
  SHOAL_CO_LET(survey, judge_recall(*store.placement, recalled, force));
  if (survey.held == partitions && version->is_only_on_device()) {
    const auto change = history_change(actor, node, name, Step::RETURNED);
    SHOAL_CO_TRY(co_await commit_history_change(actor, node, change));
  }
  if (!survey.next) co_return recall_reply(store, survey.held, survey.held == partitions && has_forms);

  const auto request = Message<wire::BorrowPartition>::build([&](wire::BorrowPartition::Builder out) {
    out.setVersion(*form);
    out.setPartition(survey.next->first);
  });
  const auto borrowed =
      co_await actor.call(node.node(survey.next->second), request, actor.now() + recall_survey_patience);
  if (!borrowed && !is_transient(borrowed.error())) co_return borrowed.error();
  co_return recall_reply(store, survey.held, false, !borrowed && borrowed.error().reason == being_restored);
}

}  // namespace shoal
