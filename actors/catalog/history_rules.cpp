#include "actors/catalog/history_rules.hpp"

#include <algorithm>
#include <cassert>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/catalog/writable_rules.hpp"

namespace shoal {
namespace {

using HistoryStep = wire::Change::HistoryStep;

/// Every change writes the whole catalog, and a retired version takes about 200 bytes of it.
constexpr std::size_t retired_in_store_max = 4000;
constexpr std::size_t retired_in_cluster_max = 20'000;
/// No copy is begun while a device has this many to delete.
constexpr std::ptrdiff_t discarded_copies_max = 1000;
constexpr std::uint32_t history_days_max = 36'500;
constexpr std::int64_t seconds_in_day = std::int64_t{24} * 60 * 60;
constexpr std::int64_t writes_kept_days = 30;
/// Versions that are compared are mostly neighbours, so this many in a row share a disk group.
constexpr std::uint64_t versions_in_group = 8;

std::size_t count_retired(const Store& store) {
  return std::ranges::count_if(store.versions, [](const Version& one) { return one.retirement.has_value(); });
}

Result<> check_may_keep_history(const Catalog& catalog, std::string_view name, const Store& store,
                                std::string_view device) {
  SHOAL_TRY(check_users_store_name(name));
  SHOAL_TRY(require_feature(catalog, Feature::history));
  SHOAL_TRY(find_device(catalog, device));
  const bool has_flat = std::ranges::count(store.versions, BuildLayout::flat, &Version::layout) > 0;
  if (has_flat || (store.pending && store.pending->version.layout == BuildLayout::flat))
    return flat_has_no_history(name);
  return {};
}

/// Versions that have yet to move go where the policy says, or are subject to `keep` if there is none.
void redirect_unmoved(Store& store) {
  for (Version& version : store.versions) {
    if (!version.retirement || version.is_in_history()) continue;
    if (!store.history_policy) {
      version.retirement.reset();
    } else if (version.retirement->device != store.history_policy->device) {
      version.retirement = {.device = store.history_policy->device, .days = store.history_policy->days};
    }
  }
}

Result<> set_history_days(std::string_view name, Store& store, std::uint32_t days) {
  if (days > history_days_max)
    return invalid("`history_days` is at most {}, not {}.\n0 keeps versions for ever.", history_days_max,
                   days);
  if (!store.history_policy && count_retired(store) == 0)
    return invalid("{} keeps no history.\nName a device too, as in `history=default`.", name);
  if (store.history_policy) store.history_policy->days = days;
  for (Version& version : store.versions) {
    if (version.retirement) version.retirement->days = days;
  }
  return {};
}

Error outdated_step() {
  return {ErrorCode::conflict, "the version's place in history has changed meanwhile"};
}

/// Leaves a version on the ring only as far as history needs it there.
void shed_forms(Store& store, Version& version) {
  assert(version.number != store.live);
  const bool is_stored = version.retirement->stored.has_value();
  std::erase_if(version.forms,
                [&](const Form& form) { return is_stored || form.kind() != FormKind::columns; });
  assert(is_stored || !version.forms.empty());
  if (store.pending_form && store.pending_form->version == version.number) store.pending_form.reset();
}

/// A removal looks for stored versions when it begins, so none may be put in its way afterwards.
Result<> check_device_stays(const Catalog& catalog, std::string_view name) {
  if (!catalog.rebalance || name == default_device) return {};
  SHOAL_LET(device, find_device(catalog, name));
  const auto stays = [&](NodeId node) { return catalog.rebalance->future.nodes.contains(node); };
  if (std::ranges::any_of(homes_of(*device, catalog.ring), stays)) return {};
  return make_error(ErrorCode::failed,
                    "every node that has the folders of the device {} is being removed.\nSet `history` to "
                    "another device.",
                    quote(name));
}

Result<> begin_copy(const Catalog& catalog, const Store& store, Version& version, NodeId mover) {
  Retirement& retirement = *version.retirement;
  if (version.is_in_history() || retirement.device == default_device) return outdated_step();
  SHOAL_LET(device, find_device(catalog, retirement.device));
  if (std::ranges::count(catalog.discarded_copies, retirement.device, &DeviceCopy::device) >=
      discarded_copies_max)
    return make_error(ErrorCode::busy, "the device has yet to delete {} old copies", discarded_copies_max);
  retirement.copy = catalog.epoch;
  retirement.mover = mover;
  retirement.group = (store.id + version.number / versions_in_group) % std::max(1U, device->getGroups());
  return {};
}

Result<> record_stored(Store& store, Version& version, HistoryStep::Reader step) {
  Retirement& retirement = *version.retirement;
  const bool needs_copy = retirement.device != default_device;
  if (version.is_in_history() || version.find_form(FormKind::columns) == nullptr ||
      step.getCopy() != retirement.copy || needs_copy != (step.getCopy() != 0))
    return outdated_step();
  if (needs_copy) {
    const Form stored = read_form(step.getStored());
    if (stored.layout != BuildLayout::columns || stored.build == 0 || step.getIndexBytes() == 0)
      return invalid("a device keeps a version in the columns form");
    retirement.stored = stored;
    retirement.index_bytes = step.getIndexBytes();
  }
  retirement.since = std::max({step.getNow(), version.created, std::int64_t{1}});
  shed_forms(store, version);
  return {};
}

Result<> expire_version(Store& store, std::uint64_t number, std::int64_t now) {
  const std::optional<std::int64_t> expiry = expiry_of(*store.find_version(number));
  if (!expiry || now < *expiry) return outdated_step();
  assert(number != store.live);
  std::erase_if(store.versions, [&](const Version& version) { return version.number == number; });
  return {};
}

Result<> check_has_its_writes(std::string_view name, const Store& store, const Version& version) {
  if (!version.is_in_history() || version.as_of == store.writes_shown_from(&version)) return {};
  return invalid(
             "version {} of {} has been in history for so long that writes which would show on it may have "
             "been reclaimed.\n`Swap {} {} force=true` makes it live without them.",
             version.number, name, name, version.number)
      .with_reason(writes_reclaimed);
}

bool has_copy(const Catalog& catalog, std::string_view name, std::uint64_t number, std::uint64_t copy) {
  const auto store = catalog.stores.find(name);
  if (store == catalog.stores.end()) return false;
  const auto found = std::ranges::lower_bound(store->second.versions, number, {}, &Version::number);
  return found != store->second.versions.end() && found->retirement && found->retirement->copy == copy;
}

}  // namespace

Result<> set_history(const Catalog& catalog, std::string_view name, Store& store,
                     wire::Settings::Reader settings) {
  using Switch = wire::Settings::Switch;
  if (settings.getHistory() == Switch::UNCHANGED && !settings.getSetsHistoryDays()) return {};
  if (!store.has_versions()) return has_no_versions(name);
  if (settings.getHistory() == Switch::ON) {
    const std::string device = settings.getHistoryDevice();
    SHOAL_TRY(check_may_keep_history(catalog, name, store, device));
    store.history_policy = HistoryPolicy{device, store.history_policy ? store.history_policy->days : 0};
  }
  if (settings.getHistory() == Switch::OFF) store.history_policy.reset();
  redirect_unmoved(store);
  return settings.getSetsHistoryDays() ? set_history_days(name, store, settings.getHistoryDays())
                                       : Result<>();
}

Error flat_has_no_history(std::string_view name) {
  return invalid(
             "{} cannot both be flat and keep history, since flat data has no columns form.\nRaise `keep` "
             "instead of setting `history`.",
             name)
      .with_reason("flat_store");
}

Result<> check_history_has_room(const Catalog& catalog, std::string_view name, const Store& store) {
  if (!store.history_policy) return {};
  std::size_t in_cluster = 0;
  for (const auto& entry : catalog.stores) in_cluster += count_retired(entry.second);
  const bool is_store_full = count_retired(store) >= retired_in_store_max;
  if (!is_store_full && in_cluster < retired_in_cluster_max) return {};
  return make_error(
             ErrorCode::too_large,
             "the history of {} is at its limit of {} versions.\nLet old ones expire with `SetStore {} "
             "history_days=N`, or keep no more with `history=off`.",
             is_store_full ? name : "this cluster",
             is_store_full ? retired_in_store_max : retired_in_cluster_max, name)
      .with_reason("history_full");
}

std::set<FormKind> forms_of_retired(const Store& store, const Version& version) {
  if (version.forms.empty()) return {};
  std::set<FormKind> kinds = version.retirement->recaller ? store.forms : std::set<FormKind>();
  kinds.insert(FormKind::columns);
  for (const Form& form : version.forms) kinds.insert(form.kind());
  return kinds;
}

const Form* form_being_recalled(const Version& version) {
  return version.is_only_on_device() && version.retirement->recaller ? &*version.retirement->stored : nullptr;
}

bool holds_back_writes(const Store& store, const Version& version) {
  if (!version.is_in_history() || version.retirement->recaller) return true;
  return store.versions.back().created - version.retirement->since <= writes_kept_days * seconds_in_day;
}

Result<> check_is_on_ring(std::string_view name, const Store& store, const Version& version) {
  SHOAL_TRY(check_has_its_writes(name, store, version));
  const auto has_it = [&](FormKind kind) { return version.find_form(kind) != nullptr; };
  if (!version.is_in_history() || std::ranges::all_of(store.forms, has_it)) return {};
  return invalid(
             "version {} of {} is in history, on the device {}.\n`Swap` brings it back, from a client of "
             "this release.",
             version.number, name, quote(version.retirement->device))
      .with_reason(in_history);
}

std::optional<DeviceCopy> device_copy_of(const Catalog& catalog, std::string_view name, const Store& store,
                                         const Version& version) {
  if (!version.retirement || version.retirement->copy == 0) return std::nullopt;
  const Retirement& retirement = *version.retirement;
  return DeviceCopy{retirement.device, retirement.group,
                    fmt::format("{}{}@{}-{:016x}-{}-{}/", history_folder, name, version.number,
                                catalog.origin, store.id, retirement.copy),
                    retirement.mover};
}

std::optional<std::int64_t> expiry_of(const Version& version) {
  if (!version.is_in_history() || version.retirement->days == 0 || version.retirement->recaller)
    return std::nullopt;
  const std::int64_t lifetime = version.retirement->days * seconds_in_day;
  return std::min(version.retirement->since, INT64_MAX - lifetime) + lifetime;
}

Result<> take_history_step(Catalog& catalog, std::string_view name, HistoryStep::Reader step) {
  if (step.getStep() == HistoryStep::Step::DELETED) {
    const auto is_it = [&](const DeviceCopy& copy) {
      return copy.folder == as_view(step.getDeletedFolder());
    };
    return std::erase_if(catalog.discarded_copies, is_it) > 0 ? Result<>() : outdated_step();
  }
  const auto named = catalog.stores.find(name);
  if (named == catalog.stores.end() || named->second.id != step.getStoreId()) return outdated_step();
  Store& store = named->second;
  const auto version = std::ranges::find(store.versions, step.getVersion(), &Version::number);
  if (version == store.versions.end() || !version->retirement) return outdated_step();
  Retirement& retirement = *version->retirement;
  switch (step.getStep()) {
    case HistoryStep::Step::BEGIN:
      SHOAL_TRY(check_device_stays(catalog, retirement.device));
      return begin_copy(catalog, store, *version, step.getNode());
    case HistoryStep::Step::STORED:
      SHOAL_TRY(check_device_stays(catalog, retirement.device));
      return record_stored(store, *version, step);
    case HistoryStep::Step::RECALL:
      if (!version->is_in_history() || retirement.recaller) return outdated_step();
      retirement.recaller = step.getNode();
      return {};
    case HistoryStep::Step::RETURNED:
      if (form_being_recalled(*version) == nullptr) return outdated_step();
      version->forms = {*retirement.stored};
      return {};
    case HistoryStep::Step::RELEASE:
      if (retirement.recaller != step.getNode()) return outdated_step();
      retirement.recaller.reset();
      shed_forms(store, *version);
      return {};
    case HistoryStep::Step::EXPIRE:
      return expire_version(store, version->number, step.getNow());
    case HistoryStep::Step::FORGO_WRITES:
      if (!version->is_in_history()) return outdated_step();
      version->as_of = store.writes_shown_from(&*version);
      return {};
    case HistoryStep::Step::DELETED:
      break;
  }
  return invalid("this node does not know that step. Upgrade it to the sender's release.");
}

const Version* find_owner_of_object(const Catalog& catalog, std::string_view device,
                                    std::string_view object) {
  if (!object.starts_with(history_folder)) return nullptr;
  const std::string_view named = object.substr(history_folder.size());
  const auto store = catalog.stores.find(named.substr(0, named.find('@')));
  if (store == catalog.stores.end()) return nullptr;
  for (const Version& version : store->second.versions) {
    const std::optional<DeviceCopy> copy = device_copy_of(catalog, store->first, store->second, version);
    if (copy && copy->device == device && object.starts_with(copy->folder)) return &version;
  }
  return nullptr;
}

void discard_needless_copies(const Catalog& before, Catalog& after) {
  for (const auto& [name, store] : before.stores) {
    for (const Version& version : store.versions) {
      const std::uint64_t copy = version.retirement ? version.retirement->copy : 0;
      if (copy != 0 && !has_copy(after, name, version.number, copy))
        after.discarded_copies.push_back(*device_copy_of(before, name, store, version));
    }
  }
  // Dropping a device is the way to give up on one that will never answer again.
  std::erase_if(after.discarded_copies, [&](const DeviceCopy& copy) {
    return !after.documents.contains(device_document(copy.device));
  });
}

Result<> check_device_has_no_history(const Catalog& catalog, std::string_view device) {
  const auto is_on_it = [&](const Version& one) {
    return one.retirement && one.retirement->device == device;
  };
  for (const auto& [name, store] : catalog.stores) {
    if (store.history_policy && store.history_policy->device == device) {
      return invalid("{} keeps its history on the device {}\nFirst run `SetStore {} history=off`.", name,
                     quote(device), name)
          .with_reason("device_in_use");
    }
    if (std::ranges::none_of(store.versions, is_on_it)) continue;
    return invalid(
               "the device {} has versions of {}\nWait until they expire, or drop the store. `SetStore {} "
               "history_days=N` hastens that, but for all of the store's history, on every device.",
               quote(device), name, name)
        .with_reason("device_in_use");
  }
  return {};
}

}  // namespace shoal
