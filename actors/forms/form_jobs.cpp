#include "actors/forms/form_jobs.hpp"

#include <algorithm>

#include "actors/catalog/form_rules.hpp"

namespace shoal {

std::vector<FormJob> missing_forms(const std::string& name, const Store& store) {
  std::vector<FormJob> jobs;
  for (auto version = store.versions.rbegin(); version != store.versions.rend(); ++version) {
    if (version->forms.empty()) continue;
    for (const FormKind kind : wanted_forms(store, *version)) {
      if (version->find_form(kind) == nullptr) jobs.push_back({name, store.id, version->number, kind});
    }
  }
  std::ranges::stable_sort(jobs, {}, [&](const FormJob& job) {
    const auto& retirement = store.find_version(job.version)->retirement;
    if (job.version == store.live) return 0;
    if (!retirement) return 2;
    return retirement->recaller ? 1 : 3;
  });
  return jobs;
}

bool is_missing(const Catalog& catalog, const FormJob& job) {
  const auto store = catalog.stores.find(job.store);
  return store != catalog.stores.end() && store->second.id == job.store_id &&
         lacks_wanted_form(store->second, job.version, job.kind);
}

NodeId form_coordinator(const NodeContext& node, const Catalog& catalog, const Store& store) {
  std::vector<NodeId> candidates;
  for (const auto& [id, zone] : catalog.ring.nodes) {
    if (!catalog.is_lost(id)) candidates.push_back(id);
  }
  if (candidates.empty()) return node.settings.id;
  std::rotate(candidates.begin(), candidates.begin() + store.id % candidates.size(), candidates.end());
  if (store.pending_form)
    std::ranges::stable_partition(candidates,
                                  [&](NodeId id) { return id == store.pending_form->coordinator; });
  const auto up = std::ranges::find_if(candidates, [&](NodeId id) { return !node.is_down(id); });
  return up == candidates.end() ? node.settings.id : *up;
}

}  // namespace shoal
