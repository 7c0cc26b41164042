#include "actors/catalog/catalog.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/ring/planner.hpp"

namespace shoal {

const Form* Version::find_form(FormKind kind) const {
  const auto found = std::ranges::find(forms, kind, &Form::kind);
  return found == forms.end() ? nullptr : &*found;
}

std::uint64_t Store::writes_shown_from(const Version* version) const {
  return std::max(version != nullptr ? version->as_of : 0, writable ? writable->absorbed : 0);
}

const Version* Store::find_version(std::uint64_t number) const {
  const auto found = std::ranges::find(versions, number, &Version::number);
  return found == versions.end() ? nullptr : &*found;
}

Result<const Store*> Catalog::find_store(std::string_view name) const {
  if (const auto found = stores.find(name); found != stores.end() && found->second.is_visible()) {
    return &found->second;
  }
  std::vector<std::string> known;
  for (const auto& [other, store] : stores) {
    if (store.is_visible() && !is_hidden_store(other)) known.push_back(other);
  }
  return make_error(ErrorCode::unknown_store, "there is no store {}.{}\n{}", quote(name),
                    suggest_nearest(name, known),
                    known.empty() ? "`Push` or `CreateStore` makes one." : "`ListStores` names them all.");
}

const PendingPush* Catalog::find_pending(std::string_view store) const {
  const auto found = stores.find(store);
  return found == stores.end() || !found->second.pending ? nullptr : &*found->second.pending;
}

const Catalog::Receipt* Catalog::find_receipt(std::uint64_t change) const {
  const auto found = std::ranges::find(receipts, change, &Receipt::change);
  return found == receipts.end() ? nullptr : &*found;
}

bool Catalog::lists(NodeId node, std::uint64_t incarnation) const {
  const auto found = incarnations.find(node);
  return found != incarnations.end() && found->second == incarnation;
}

bool Catalog::has_listed_since(NodeId node, std::uint64_t incarnation, std::uint64_t since) const {
  const auto found = admissions.find(node);
  return lists(node, incarnation) && (found == admissions.end() || found->second < since);
}

bool Store::is_flat() const {
  const Version* version = find_version(live);
  return version != nullptr && version->layout == BuildLayout::flat;
}

bool Store::is_held_by(NodeId node, std::uint32_t partition) const {
  const auto has_it = [&](const Store& side) {
    return std::ranges::count((*side.placement)[partition], node) > 0;
  };
  return has_it(*this) || std::ranges::any_of(other_side, has_it);
}

const Store* Store::with_generation(std::uint64_t generation) const {
  if (writable && writable->generation == generation) return this;
  const auto found =
      std::ranges::find(resting, generation, [](const Store& one) { return one.writable->generation; });
  return found == resting.end() ? nullptr : &*found;
}

void Catalog::place_stores() {
  std::map<std::tuple<const Ring*, std::string, std::uint32_t>, std::shared_ptr<const Placement>> made;
  const auto place = [&](const Ring& on, const Store& store, const Replication& replication) {
    const StoreShape shape{replication, store.partitions != 0 ? store.partitions : ring.partitions()};
    auto& placement = made[{&on, replication.text(), shape.partitions}];
    if (!placement) placement = std::make_shared<const Placement>(shape.place(on));
    return placement;
  };
  const auto add_other_side = [&](Store& store, const Replication& replication) {
    auto placement = batch() ? place(batch()->other, store, replication) : store.placement;
    if (placement == store.placement || *placement == *store.placement) return;
    Store other = store;
    other.resting.clear();
    other.replication = replication;
    other.placement = std::move(placement);
    if (other.writable && other.writable->other_quorums)
      other.writable->set_quorums(*other.writable->other_quorums);
    store.other_side.push_back(std::move(other));
  };
  for (auto& [name, store] : stores) {
    store.placement = place(ring, store, store.replication);
    if (store.pending) store.pending->placement = place(ring, store, store.pending->replication);
    store.resting.clear();
    store.other_side.clear();
    const Replication other_replication = store.other_replication.value_or(store.replication);
    for (const Version& version : store.versions) {
      if (!store.has_writes_per_version() || !store.writable || version.number == store.live) continue;
      Store& view = store.resting.emplace_back(Store{.id = store.id,
                                                     .replication = store.replication,
                                                     .placement = store.placement,
                                                     .live = version.number,
                                                     .versions = {version},
                                                     .writable = store.writable,
                                                     .write_scope = store.write_scope,
                                                     .forms = store.forms,
                                                     .partitions = store.partitions,
                                                     .sample_rates = store.sample_rates,
                                                     .hedging = store.hedging});
      view.writable->generation = version.generation;
      add_other_side(view, other_replication);
    }
    add_other_side(store, other_replication);
  }
}

Result<> check_store_name(std::string_view name) {
  return check_users_store_name(is_hidden_store(name) ? name.substr(1) : name);
}

Result<> check_users_store_name(std::string_view name) {
  constexpr std::string_view allowed = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-.";
  if (name.empty() || name.size() > name_bytes_max ||
      name.find_first_not_of(allowed) != std::string_view::npos || name[0] == '-' || name[0] == '.') {
    return invalid(
        "{} cannot name a store.\nUse 1 to {} of A-Z a-z 0-9 _ - . and do not start with - or a dot.",
        quote(name), name_bytes_max);
  }
  return {};
}

}  // namespace shoal
