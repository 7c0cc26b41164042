#include "actors/catalog/searchable_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {

std::uint32_t searchable_partitions(const Ring& ring) {
  return std::clamp<std::size_t>(2 * ring.nodes.size(), searchable_partitions_default, partitions_max);
}

std::uint32_t partitions_for_push(const Ring& ring, const Store* store, bool searchable) {
  if (!searchable) return ring.partitions();
  return store != nullptr && store->has_writes_per_version() ? store->partitions
                                                             : searchable_partitions(ring);
}

Result<> check_push_kind(std::string_view name, const Store* store, bool searchable) {
  if (store == nullptr || store->has_writes_per_version() == searchable) return {};
  if (!searchable)
    return invalid("{} is searchable, and the build is not.\nBuild it again with `searchable`.", name);
  return invalid(
      "{} is not searchable, and a store's kind never changes.\nPush to another name, or `DropStore {}` "
      "first.",
      name, name);
}

void follow_live_version(Store& store, std::uint64_t epoch) {
  if (!store.has_writes_per_version()) return;
  // Writes that come before any version is live have the generation of the store's first push.
  if (!store.writable) store.writable = WriteLayer{searchable_engine, store.id};
  if (const Version* live = store.find_version(store.live)) store.writable->generation = live->generation;
  store.writable->fence = epoch;
}

Result<> set_sample_rates(const Ring& ring, Store& store, wire::Settings::Reader settings) {
  if (!settings.hasSampleRates()) return {};
  if (!store.has_writes_per_version()) return invalid("sample-rate is for searchable stores");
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

Error is_not_searchable(std::string_view name) {
  return invalid(
      "{} is not searchable.\n`Push OTHER FILE searchable=true` and `CreateStore OTHER engine=searchable` "
      "make stores that are.",
      name);
}

Error is_flat(std::string_view name) {
  return invalid("{} is a flat store, which has no records.\n`Extract {} OFFSET LENGTH` reads its bytes.",
                 name, name);
}

}  // namespace shoal
