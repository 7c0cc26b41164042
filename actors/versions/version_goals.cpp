#include "actors/versions/version_goals.hpp"

#include "actors/catalog/history_rules.hpp"
#include "actors/versions/accepted_losses.hpp"

namespace shoal {

FormFolder folder_of(const Version& version, FormKind kind) {
  return {version.number, kind == kind_of(version.layout) ? std::nullopt : std::optional(kind)};
}

std::map<CopyKey, CopyGoal> goals_in(const Catalog& catalog) {
  using Stage = CopyGoal::Stage;
  std::map<CopyKey, CopyGoal> goals;
  const bool steals = catalog.batch() && catalog.batch()->stage == Rebalance::Batch::Stage::copying &&
                      !catalog.rebalance->paused;
  // Without the list, salvaged files only count as damaged.
  auto listed = read_accepted_losses(catalog);
  const AcceptedLosses losses = listed ? *std::move(listed) : AcceptedLosses();
  for (const auto& [name, store] : catalog.stores) {
    const auto other_placement = store.other_side.empty() ? nullptr : store.other_side.front().placement;
    for (const Version& version : store.versions) {
      for (const Form& form : version.forms) {
        goals[{name, folder_of(version, form.kind())}] = {store.id,
                                                          form.build,
                                                          store.placement,
                                                          Stage::committed,
                                                          version.number == store.live,
                                                          other_placement,
                                                          steals,
                                                          amendments_of(losses, store.id, version, form)};
      }
      if (const Form* form = form_being_recalled(version)) {
        goals[{name, folder_of(version, form->kind())}] = {
            store.id, form->build, store.placement, Stage::recalled, true, other_placement, steals};
      }
    }
    if (const auto& pending = store.pending) {
      goals[{name, {pending->version.number}}] = {store.id, pending->version.build, pending->placement,
                                                  Stage::pushed};
    }
    const auto& drafted = store.pending_form;
    if (const Version* version = drafted ? store.find_version(drafted->version) : nullptr) {
      goals[{name, folder_of(*version, drafted->form.kind())}] = {store.id, drafted->form.build,
                                                                  store.placement, Stage::drafted};
    }
  }
  return goals;
}

}  // namespace shoal
