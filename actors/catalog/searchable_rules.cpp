#include "actors/catalog/searchable_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {

void make_searchable(const Ring& ring, Store& store) {
  store.write_scope = WriteScope::version;
  store.forms = {FormKind::search};
  store.partitions =
      std::clamp<std::size_t>(2 * ring.nodes.size(), searchable_partitions_default, partitions_max);
}

Result<> check_stays_searchable(std::string_view name, wire::Settings::Switch hybrid,
                                const std::set<FormKind>& forms) {
  if (hybrid != wire::Settings::Switch::UNCHANGED) {
    return invalid(
               "{} is searchable, so each of its versions has writes of its own, and it cannot be "
               "hybrid.\nFor "
               "a hybrid store that is fast at searches, use `Push OTHER FILE hybrid=true "
               "forms=lookup,search`.",
               name)
        .with_reason("searchable_store");
  }
  if (forms.empty() || forms.contains(FormKind::search)) return {};
  return invalid("{} is searchable, so it always has the search form.\nAdd search to its forms.", name)
      .with_reason("searchable_store");
}

std::uint32_t partitions_of(const Ring& ring, const Store& store) {
  return store.partitions != 0 ? store.partitions : ring.partitions();
}

Result<> set_sample_rates(const Ring& ring, Store& store, wire::Settings::Reader settings) {
  if (!settings.hasSampleRates()) return {};
  if (!store.forms.contains(FormKind::search))
    return invalid("sample-rate is for searchable stores, and others that have the search form");
  auto rates = from_list<std::vector<std::uint32_t>>(settings.getSampleRates());
  const std::size_t replicas = ring.preference_list(0, store.replication).size();
  if (rates.size() != 1 && rates.size() != replicas) {
    return invalid(
        "sample-rate has {} rates, and the store's replicas number {}.\nGive one rate, or one for each "
        "replica.",
        rates.size(), replicas);
  }
  for (const std::uint32_t rate : rates) {
    if (rate != 0 && !is_sample_rate(rate))
      return invalid("a sample rate is auto, or a power of two from 1 to {}, not {}", sample_rate_max, rate);
  }
  store.sample_rates = std::move(rates);
  return {};
}

Error was_not_made_searchable(std::string_view name) {
  return invalid(
      "{0} is not searchable, and that part of a store's kind never changes.\n`SetStore {0} "
      "forms=lookup,search` "
      "makes its searches fast. For a searchable store, push to another name, or `DropStore {0}` first.",
      name);
}

Error is_flat(std::string_view name) {
  return invalid("{} is a flat store, which has no records.\n`Extract {} OFFSET LENGTH` reads its bytes.",
                 name, name);
}

}  // namespace shoal
