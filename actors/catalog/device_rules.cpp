#include "actors/catalog/device_rules.hpp"

#include <algorithm>
#include <set>
#include <shoal/errors.hpp>

#include "actors/catalog/history_rules.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t device_bandwidth_min = 1000;
constexpr std::uint64_t switch_ms_max = std::uint64_t{60} * 60 * 1000;
constexpr unsigned scheduler_count = 3;

Result<> check_device_urls(wire::ColdDevice::Reader device) {
  const auto urls = device.getUrls();
  if (urls.size() == 0) return invalid("a device needs `urls`: folders, or places in S3 or Swift");
  const bool has_folders = is_folder_url(as_view(urls[0]));
  std::set<std::string_view> distinct;
  for (const auto listed : urls) {
    const std::string_view url = as_view(listed);
    if (url.empty()) return invalid("a URL is empty");
    SHOAL_TRY(check_object_url(url));
    if (is_folder_url(url) != has_folders) return invalid("a device's groups are all folders, or none is");
    if (device.getStorageClass().size() != 0 && !url.starts_with("s3://"))
      return invalid("`storage_class` is for s3:// devices");
    if (!distinct.insert(url).second || distinct.size() > groups_max)
      return invalid("a device has up to {} URLs, all different", groups_max);
  }
  const std::string_view credentials = as_view(device.getCredentialsFile());
  if (!credentials.empty() && has_folders) return invalid("`credentials` is for s3:// and swift:// devices");
  if (!credentials.empty() && !credentials.starts_with('/'))
    return invalid("`credentials` is an absolute path on each node, not {}", quote(credentials));
  if (device.getNodes().size() != 0 && !has_folders)
    return invalid("only a device of folders belongs to certain nodes");
  return {};
}

Result<> check_device_is_unused(const Catalog& catalog, std::string_view device) {
  const auto needs_it = [&](const TablePart& part) {
    return part.device == device && part.state != TablePart::State::RETIRED;
  };
  SHOAL_LET(tables, read_entries(catalog));
  for (const TableEntry& table : tables) {
    if (std::ranges::none_of(table.parts, needs_it)) continue;
    return invalid("the table {} is on the device {}, or is being written to it\nFirst run `DropTable {}`.",
                   quote(table.name), quote(device), table.name)
        .with_reason("device_in_use");
  }
  return check_device_has_no_history(catalog, device);
}

}  // namespace

Result<> check_device(wire::ColdDevice::Reader device) {
  SHOAL_TRY(check_cold_name("device", as_view(device.getName())));
  SHOAL_TRY(check_device_urls(device));
  const std::uint32_t groups = device.getGroups();
  const std::uint32_t urls = device.getUrls().size();
  if (groups == 0 || groups > groups_max)
    return invalid("`groups` is from 1 to {}, not {}", groups_max, groups);
  if (urls > 1 && groups != urls)
    return invalid("each of the {} URLs is one group\n`groups` divides a single URL.", urls);
  if (device.getSwitchMs() > switch_ms_max) return invalid("`switch_time` is at most 1h");
  if (device.getBandwidth() != 0 && device.getBandwidth() < device_bandwidth_min)
    return invalid("`bandwidth` is bytes a second, and at least 1KB");
  if (device.getScheduler() >= scheduler_count) return invalid("`scheduler` is rank, fcfs or max-queries");
  const std::string_view storage_class = as_view(device.getStorageClass());
  if (storage_class.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_") != std::string_view::npos)
    return invalid("`storage_class` is a name such as GLACIER, not {}", quote(storage_class));
  return {};
}

Result<> check_device_rules(const Catalog& before, const Catalog& after, std::string_view name) {
  const std::string document = device_document(name);
  if (before.documents.contains(document)) SHOAL_TRY(check_device_is_unused(before, name));
  if (!after.documents.contains(document)) return {};
  if (name == default_device)
    return invalid("the default device is the cluster's own disks, and has no settings");
  SHOAL_LET(device, find_device(after, name));
  if (as_view(device->getName()) != name)
    return invalid("the device {} cannot be entered as {}", quote(as_view(device->getName())), quote(name));
  return check_device(*device);
}

}  // namespace shoal
