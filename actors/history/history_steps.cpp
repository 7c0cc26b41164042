#include "actors/history/history_steps.hpp"

#include <shoal/history.capnp.h>

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Duration history_change_patience = 10s;
constexpr Duration history_catalog_patience = 2s;
constexpr Duration clock_patience = 2s;

}  // namespace

const Version* RetiredName::find(const Catalog& catalog) const {
  const auto found = catalog.stores.find(store);
  if (found == catalog.stores.end() || found->second.id != store_id) return nullptr;
  const Version* listed = found->second.find_version(version);
  return listed != nullptr && listed->retirement ? listed : nullptr;
}

Message<wire::VersionName> RetiredName::with_build(std::uint64_t build) const {
  return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore(store);
    out.setStoreId(store_id);
    out.setNumber(version);
    out.setBuild(build);
  });
}

Message<wire::Change> history_change(Actor& actor, const NodeContext& node, const RetiredName& name,
                                     wire::Change::HistoryStep::Step step,
                                     const std::function<void(HistoryStepBuilder)>& fill) {
  return Message<wire::Change>::build([&](wire::Change::Builder change) {
    change.setId(actor.environment().random());
    change.setStore(name.store);
    HistoryStepBuilder out = change.initHistoryStep();
    out.setStoreId(name.store_id);
    out.setVersion(name.version);
    out.setStep(step);
    out.setNode(node.settings.id);
    if (fill) fill(out);
  });
}

Task<Result<>> commit_history_change(Actor& actor, const NodeContext& node, Message<wire::Change> change) {
  SHOAL_CO_LET(reply, co_await actor.call(node.local(), change, actor.now() + history_change_patience));
  SHOAL_CO_TRY(co_await await_catalog_of(actor, node, reply->getEpoch()));
  co_return {};
}

Task<Result<CatalogPointer>> await_catalog_of(Actor& actor, const NodeContext& node, std::uint64_t epoch) {
  const Time limit = actor.now() + history_catalog_patience;
  for (Backoff backoff(1ms, 50ms); actor.now() < limit;) {
    CatalogPointer catalog = node.catalog.get();
    if (catalog && catalog->epoch >= epoch) co_return catalog;
    co_await actor.sleep(backoff.next());
  }
  co_return make_error(ErrorCode::stale, "the node has yet to hear of epoch {}", epoch);
}

AgreedTime agree_on_time(std::vector<std::int64_t> readings) {
  std::ranges::sort(readings);
  return {readings.at((readings.size() - 1) / 2), readings.at(readings.size() / 2)};
}

Task<Result<AgreedTime>> read_voters_clocks(Actor& actor, const NodeContext& node) {
  const std::vector<NodeId> voters = node.catalog.get()->voters;
  Answers answers(actor);
  for (const NodeId voter : voters) {
    if (!node.is_down(voter))
      answers.ask(voter, node.node(voter), Message<wire::ReadClock>(), actor.now() + clock_patience);
  }
  std::vector<std::int64_t> readings;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    if (arrival.answer) readings.push_back((*arrival.answer)->as<wire::ReadClock::Reply>().getUnixSeconds());
  }
  if (readings.size() * 2 > voters.size()) co_return agree_on_time(std::move(readings));
  co_return Error{ErrorCode::unavailable, "too few voters answer to tell the time"};
}

}  // namespace shoal
