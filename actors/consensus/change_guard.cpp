#include "actors/consensus/change_guard.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/write_pause.hpp"
#include "actors/guards/held_writes.hpp"
#include "actors/guards/survivors.hpp"
#include "actors/guards/swap_check.hpp"
#include "actors/rebalance/plan.hpp"

namespace shoal {
namespace {

constexpr unsigned surveys_max = 8;
/// As long as a guard that is alive can take to announce a pause, ask the nodes and commit.
constexpr Duration write_pause_max = 8s;

bool is_pause_in_force(const Catalog& catalog, const std::string& name, std::uint64_t fence) {
  const auto store = catalog.stores.find(name);
  return store != catalog.stores.end() && has_paused_writes(catalog, name, store->second) &&
         store->second.writable->fence == fence;
}

bool removes_nodes(wire::Change::Reader change) {
  return change.isReshape() &&
         (change.getReshape().getLeaving().size() > 0 || change.getReshape().getLost().size() > 0);
}

}  // namespace

Task<Result<CatalogPointer>> ChangeGuard::commit(Message<wire::Change> change, Time deadline) {
  enum class Decision { final, survey_again, pause };

  CatalogPointer known = node_.catalog.get();
  for (unsigned round = 0; round < surveys_max; ++round) {
    const Survey surveyed = co_await survey(known, change);
    const ChangeRisks& risks = surveyed.risks;
    const bool is_paused =
        risks.dropped_fence && is_pause_in_force(*known, risks.store, *risks.dropped_fence);
    Decision decision = Decision::final;
    const Proposer::Edit edit = [&](const CatalogPointer& base) -> Result<CatalogPointer> {
      decision = Decision::final;
      SHOAL_LET(next, apply_change(base, *change));
      if (next != base && next->rebalance && removes_nodes(*change)) SHOAL_TRY(check_nothing_is_lost(*next));
      const ChangeRisks latest = ChangeRisks::of(*base, *next, *change);
      if (latest.empty()) return next;
      if (latest != risks) {
        decision = Decision::survey_again;
        known = base;
        return make_error(ErrorCode::stale, "the catalog has changed");
      }
      SHOAL_TRY(surveyed.verdict);
      if (!risks.dropped_fence || is_paused) return next;
      decision = Decision::pause;
      return pause_writes(base, risks.store, actor_.environment().random());
    };
    auto outcome = co_await proposer_.commit(edit, std::min(deadline, actor_.now() + change_timeout));
    if (outcome && decision == Decision::pause) {
      known = *outcome;
      continue;
    }
    if (!outcome && decision == Decision::survey_again && outcome.error().code == ErrorCode::stale) continue;
    if (!outcome && is_paused) (void)co_await end_pause(risks.store, *risks.dropped_fence);
    co_return outcome;
  }
  co_return make_error(ErrorCode::unavailable,
                       "the catalog kept changing while the change was checked.\nTry again.");
}

Task<ChangeGuard::Survey> ChangeGuard::survey(CatalogPointer catalog, Message<wire::Change> change) {
  Survey surveyed;
  if (!catalog || !ChangeRisks::are_possible(*change)) co_return surveyed;
  const auto trial = apply_change(catalog, *change);
  if (!trial) co_return surveyed;
  surveyed.risks = ChangeRisks::of(*catalog, **trial, *change);
  surveyed.verdict = co_await check(catalog, *trial, surveyed.risks);
  co_return surveyed;
}

Task<Result<>> ChangeGuard::check(CatalogPointer before, CatalogPointer after, const ChangeRisks& risks) {
  if (risks.dropped_fence) {
    const auto loss =
        after->stores.at(risks.store).writable ? WriteLoss::first_version : WriteLoss::end_of_hybrid;
    SHOAL_CO_TRY(co_await check_no_writes_to_lose(actor_, node_, before, risks.store, loss));
  }
  if (risks.lacks_as_of) SHOAL_CO_TRY(co_await check_needs_no_as_of(actor_, node_, before, risks.store));
  if (risks.swapped_in != 0)
    SHOAL_CO_TRY(co_await check_swap(actor_, node_, before, risks.store, risks.swapped_in));
  if (!risks.lost.empty()) SHOAL_CO_TRY(co_await check_survivors(actor_, node_, before, after));
  co_return {};
}

void ChangeGuard::watch_pauses(const Catalog& catalog) {
  for (const auto& [name, store] : catalog.stores) {
    if (has_paused_writes(catalog, name, store) && watched_.insert(store.writable->fence).second)
      actor_.start(end_pause_if_abandoned(name, store.writable->fence));
  }
}

Task<bool> ChangeGuard::end_pause(std::string store, std::uint64_t fence) {
  const Proposer::Edit edit = [&](const CatalogPointer& base) {
    return resume_writes(base, store, fence, actor_.environment().random());
  };
  const auto ended = co_await proposer_.commit(edit, actor_.now() + change_timeout);
  co_return ended || ended.error().code == ErrorCode::stale;
}

Task<> ChangeGuard::end_pause_if_abandoned(std::string store, std::uint64_t fence) {
  co_await actor_.sleep(write_pause_max);
  while (is_pause_in_force(*node_.catalog.get(), store, fence)) {
    // Every node does this, and they should not get in each other's way.
    co_await actor_.sleep(Duration(actor_.environment().random() % Duration(1s).count()));
    if (!is_pause_in_force(*node_.catalog.get(), store, fence)) break;
    const bool has_ended = co_await end_pause(store, fence);
    if (has_ended) break;
  }
  watched_.erase(fence);
}

}  // namespace shoal
