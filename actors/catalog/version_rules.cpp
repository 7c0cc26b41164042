#include "actors/catalog/version_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::size_t history_max = 256;
constexpr std::size_t named_versions_max = 20;

void set_live(Store& store, std::uint64_t number) {
  if (store.live == number) return;
  if (store.live != 0) store.history.push_back(store.live);
  if (store.history.size() > history_max) store.history.erase(store.history.begin());
  store.live = number;
  std::ranges::find(store.versions, number, &Version::number)->was_live = true;
}

std::string kept_versions(const Store& store) {
  std::vector<std::string> numbers;
  numbers.reserve(store.versions.size());
  for (const Version& version : store.versions) numbers.push_back(std::to_string(version.number));
  if (numbers.size() > named_versions_max) {
    numbers.erase(numbers.begin() + 2, numbers.end() - named_versions_max + 2);
    numbers[1] = "...";
  }
  return join(numbers, ", ");
}

/// For a version that is about to be live.
Result<> end_retirement(std::string_view name, Store& store, std::uint64_t number) {
  Version& version = *std::ranges::find(store.versions, number, &Version::number);
  SHOAL_TRY(check_is_on_ring(name, store, version));
  version.retirement.reset();
  return {};
}

}  // namespace

Result<> check_size(std::string_view name, const Store& store, std::uint64_t records) {
  if (records == 0) return invalid("the push to {} has no records.\nIf that is meant, add `force`.", name);
  const Version* live = store.find_version(store.live);
  if (live != nullptr && records * 2 < live->records) {
    return invalid(
        "the push has {} record{}, under half of the {} in version {} of {}.\nIf that is meant, add `force`.",
        format_count(records), records == 1 ? "" : "s", format_count(live->records), live->number, name);
  }
  return {};
}

Result<> check_base(std::string_view name, const Store* store, std::uint64_t base) {
  const Version* live = store != nullptr ? store->find_version(store->live) : nullptr;
  if (base == 0) return {};
  if (live != nullptr && (live->build == base || std::ranges::count(live->forms, base, &Form::build) > 0))
    return {};
  return make_error(ErrorCode::conflict,
                    "the changes were made against a version of {} that is no longer live{}.\nWork them out "
                    "against the live one, or push all the records.",
                    name, live != nullptr ? fmt::format(": version {} is", live->number) : "");
}

Result<const Version*> find_kept_version(std::string_view name, const Store& store, std::uint64_t number) {
  if (!store.has_versions()) return has_no_versions(name);
  if (const Version* version = store.find_version(number)) return version;
  return invalid("{} has no version {}.\n`ListVersions {}` lists them.", name, number, name)
      .with_reason("unknown_version");
}

void add_version(Store& store, const Version& version, bool make_live) {
  store.versions.push_back(version);
  store.last_version = version.number;
  if (make_live) set_live(store, version.number);
  retire_versions(store, version.number);
}

Result<std::uint64_t> swap_version(std::string_view name, Store& store, std::uint64_t number) {
  if (store.find_version(number) == nullptr) {
    return invalid("{} has no version {}. It keeps {}.", name, number, kept_versions(store))
        .with_reason("unknown_version");
  }
  if (store.live == number) return number;
  SHOAL_TRY(end_retirement(name, store, number));
  set_live(store, number);
  retire_versions(store);
  return number;
}

Result<std::uint64_t> roll_back(std::string_view name, Store& store) {
  if (store.history.empty()) {
    return invalid("{} has no earlier version to return to.\nIt keeps {}; `Swap` makes any of them live.",
                   name, kept_versions(store));
  }
  const std::uint64_t earlier = store.history.back();
  if (store.find_version(earlier) == nullptr) {
    return invalid(
        "version {} of {} was live before, but is no longer kept.\nIt keeps {}; `Swap` makes any of them "
        "live.",
        earlier, name, kept_versions(store));
  }
  const bool was_retired = store.find_version(earlier)->retirement.has_value();
  SHOAL_TRY(end_retirement(name, store, earlier));
  // The version that is rolled back must not come up again further back.
  std::erase(store.history, store.live);
  while (!store.history.empty() && store.history.back() == earlier) store.history.pop_back();
  store.live = earlier;
  if (was_retired) retire_versions(store);
  return earlier;
}

void retire_versions(Store& store, std::uint64_t spared) {
  std::vector<const Version*> newest_first;
  for (const Version& version : store.versions) {
    if (!version.retirement) newest_first.insert(newest_first.begin(), &version);
  }
  std::set<std::uint64_t> kept;
  const auto keep = [&](std::uint64_t number, bool always = false) {
    const bool is_listed = std::ranges::count(newest_first, number, &Version::number) > 0;
    if (is_listed && (always || kept.size() < store.keep)) kept.insert(number);
  };
  keep(store.live, true);
  keep(spared, true);
  if (!store.history.empty()) keep(store.history.back());
  for (const Version* version : newest_first) {
    if (!version->was_live && version->number > store.live) keep(version->number);
  }
  std::for_each(store.history.rbegin(), store.history.rend(), keep);
  for (const Version* version : newest_first) keep(version->number);

  const auto is_surplus = [&](const Version& one) { return !one.retirement && !kept.contains(one.number); };
  if (const auto& policy = store.history_policy) {
    for (Version& version : store.versions) {
      if (is_surplus(version)) version.retirement = {.device = policy->device, .days = policy->days};
    }
  }
  std::erase_if(store.versions, is_surplus);
}

}  // namespace shoal
