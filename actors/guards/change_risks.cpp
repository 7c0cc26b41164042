#include "actors/guards/change_risks.hpp"

#include <algorithm>

#include "actors/catalog/hybrid_rules.hpp"

namespace shoal {
namespace {

ChangeRisks::StoreData data_of(const std::string& name, const Store& store) {
  ChangeRisks::StoreData data{
      name, store.id, store.writable ? store.writable->generation : 0, {}, *store.placement};
  for (const Version& version : store.versions) {
    for (const Form& form : version.forms) data.forms.emplace_back(version.number, form.build);
  }
  return data;
}

ChangeRisks risks_of_losing_nodes(const Catalog& before, const Catalog& after) {
  const auto was_lost = [&](NodeId node) { return before.is_lost(node); };
  if (!after.rebalance || std::ranges::all_of(after.rebalance->lost, was_lost)) return {};
  ChangeRisks risks{.lost = after.rebalance->lost};
  for (const auto& [name, store] : before.stores) {
    if (store.is_visible()) risks.data.push_back(data_of(name, store));
  }
  return risks;
}

ChangeRisks risks_to_store(const Catalog& before, const Catalog& after, wire::Change::Reader change) {
  const bool is_push = change.isCommitPush();
  const std::string name = is_push ? change.getCommitPush().getStore() : change.getStore();
  const Store& store = before.stores.at(name);
  const Store& changed = after.stores.at(name);
  ChangeRisks risks{.store = name};
  // A push commits only once its coordinator has seen the files in place.
  if (!is_push && changed.live != store.live) risks.swapped_in = changed.live;
  const bool is_forced = is_push && change.getCommitPush().getForce();
  if (store.writable) {
    // A layer that goes with the version that it was made on is retired, and not lost.
    const bool is_of_version =
        std::ranges::count(store.versions, store.writable->generation, &Version::generation) > 0;
    if (!is_of_version && !is_forced && changed.with_generation(store.writable->generation) == nullptr)
      risks.dropped_fence = store.writable->fence;
    risks.lacks_as_of = is_push && leaves_writes_undecided(changed, change.getCommitPush());
  }
  if (risks.empty()) return {};
  risks.data = {data_of(name, store)};
  // A form that is built or dropped meanwhile makes no difference to the writes.
  if (risks.swapped_in == 0) risks.data.front().forms.clear();
  return risks;
}

}  // namespace

bool ChangeRisks::are_possible(wire::Change::Reader change) {
  return change.isSwap() || change.isRollback() || change.isCommitPush() || change.isReshape() ||
         (change.isConfigure() && change.getConfigure().getHybrid() == wire::Settings::Switch::OFF);
}

ChangeRisks ChangeRisks::of(const Catalog& before, const Catalog& after, wire::Change::Reader change) {
  const bool was_applied_earlier = before.epoch == after.epoch;
  if (!are_possible(change) || was_applied_earlier) return {};
  return change.isReshape() ? risks_of_losing_nodes(before, after) : risks_to_store(before, after, change);
}

}  // namespace shoal
