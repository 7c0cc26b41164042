#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/tables/cold_commands.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/tables/device_changes.hpp"
#include "runtime/reports/catalog_json.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t bandwidth_min = 1000;

Result<std::vector<std::string>> parse_urls(const Arguments& arguments) {
  std::vector<std::string> urls(arguments.operands.begin() + 1, arguments.operands.end());
  for (std::string& url : urls) {
    if (url.empty()) return invalid("a URL is empty");
    if (url.starts_with("file://")) url.erase(0, url.find("//") + 2);
    if (is_folder_url(url)) url = absolute_path(url);
    while (url.size() > 1 && url.ends_with('/') && !url.ends_with("://")) url.pop_back();
    SHOAL_TRY(check_object_url(url));
    if (is_folder_url(url) != is_folder_url(urls.front()))
      return invalid("a device's groups are all folders, or none is");
    if (arguments.has("storage-class") && !url.starts_with("s3://"))
      return invalid("--storage-class is for s3:// devices");
    if (arguments.has("credentials") && is_folder_url(url))
      return invalid("--credentials is for s3:// and swift:// devices");
  }
  if (urls.size() > groups_max || std::set(urls.begin(), urls.end()).size() != urls.size())
    return invalid("a device has up to {} URLs, all different", groups_max);
  return urls;
}

Result<Device> parse_device(const Arguments& arguments) {
  SHOAL_TRY(check_cold_name("device", arguments.operands.front()));
  SHOAL_LET(urls, parse_urls(arguments));
  SHOAL_LET(groups, arguments.number("groups", 1, groups_max));
  if (urls.size() > 1 && groups && *groups != urls.size())
    return invalid("each of the {} URLs is one group\n--groups divides a single URL.", urls.size());
  const auto switch_time = arguments.has("switch-time") && arguments.text("switch-time") != "0"
                               ? parse_time(arguments.text("switch-time"))
                               : 0ms;
  if (!switch_time) return switch_time.error().at("--switch-time");
  if (*switch_time > 1h) return invalid("--switch-time is at most 1h");
  std::string rate = arguments.text("bandwidth");
  if (rate.ends_with("/s")) rate.resize(rate.size() - 2);
  const auto bandwidth = arguments.has("bandwidth") ? parse_size(rate) : std::uint64_t{0};
  if (!bandwidth) return bandwidth.error().at("--bandwidth");
  if (arguments.has("bandwidth") && *bandwidth < bandwidth_min)
    return invalid("--bandwidth is bytes a second, and at least 1KB");
  const auto* scheduler = arguments.has("scheduler")
                              ? std::ranges::find(scheduler_names, arguments.text("scheduler"))
                              : scheduler_names.begin();
  if (scheduler == scheduler_names.end())
    return invalid("--scheduler is rank, fcfs or max-queries, not {}", quote(arguments.text("scheduler")));
  const std::string storage_class = arguments.text("storage-class");
  if (storage_class.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_") != std::string::npos)
    return invalid("--storage-class is a name such as GLACIER, not {}", quote(storage_class));
  return Device::build([&](wire::ColdDevice::Builder out) {
    out.setName(arguments.operands.front());
    auto listed = out.initUrls(urls.size());
    for (unsigned index = 0; index < urls.size(); ++index) listed.set(index, urls[index]);
    out.setGroups(groups.value_or(urls.size()));
    out.setSwitchMs(switch_time->count());
    out.setBandwidth(*bandwidth);
    out.setScheduler(scheduler - scheduler_names.begin());
    out.setStorageClass(storage_class);
    if (arguments.has("credentials")) out.setCredentialsFile(absolute_path(arguments.text("credentials")));
  });
}

/// A device's fields, as JSON and as a row of the list.
std::pair<Json, std::vector<std::string>> describe(const Device& device, const Ring& ring) {
  std::vector<std::string> urls;
  for (const auto url : device->getUrls()) urls.emplace_back(url);
  const std::vector<NodeId> homes = homes_of(*device, ring);
  std::vector<std::string> nodes(homes.size());
  std::ranges::transform(homes, nodes.begin(), [](NodeId node) { return std::to_string(node); });
  const std::string_view scheduler = scheduler_names[device->getScheduler() % scheduler_names.size()];
  const std::uint64_t bandwidth = device->getBandwidth();
  return {Json::object(
              {{"name", as_view(device->getName())},
               {"urls", Json::array({urls.begin(), urls.end()})},
               {"groups", device->getGroups()},
               {"scheduler", scheduler},
               {"switch_ms", device->getSwitchMs()},
               {"bandwidth", bandwidth != 0 ? Json(bandwidth) : Json()},
               {"storage_class",
                device->getStorageClass().size() != 0 ? Json(as_view(device->getStorageClass())) : Json()},
               {"nodes", Json::array({homes.begin(), homes.end()})}}),
          {device->getName(), std::to_string(device->getGroups()), std::string(scheduler),
           fmt::format("{} ms", device->getSwitchMs()), bandwidth != 0 ? format_size(bandwidth) + "/s" : "-",
           join(nodes, ","), urls.empty() ? "the cluster's own disks" : join(urls, " ")}};
}

/// The one that is named, or else all.
Result<Exit> report(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, target.describe());
  const bool is_one = !arguments.operands.empty();
  std::vector<Json> items;
  Table rows = {{"NAME", "GROUPS", "SCHEDULER", "SWITCH", "BANDWIDTH", "NODES", "URL"}};
  for (const std::string& name :
       is_one ? std::vector{arguments.operands.front()} : device_names(*state.catalog)) {
    SHOAL_LET(device, find_device(*state.catalog, name));
    auto [item, row] = describe(device, state.catalog->ring);
    items.push_back(std::move(item));
    rows.push_back(std::move(row));
  }
  arguments.has("json") ? print_json(is_one ? items.front() : Json::array(items)) : print(format_table(rows));
  return Exit::done;
}

Result<Exit> add(const Arguments& arguments, Target& target) {
  SHOAL_LET(device, parse_device(arguments));
  SHOAL_TRY(target.run([&](Session& session) { return add_device(session, device); }));
  return report(arguments, target);
}

Result<Exit> drop_device(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands.front();
  SHOAL_LET(state, target.describe());
  SHOAL_TRY(find_device(*state.catalog, name));
  SHOAL_TRY(target.run([&](Session& session) { return drop_device(session, name); }));
  arguments.has("json") ? print_json(Json::object({{"name", name}, {"dropped", true}}))
                        : print(fmt::format("Dropped {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> device_commands() {
  return {
      {"device add",
       "NAME URL...",
       "Add a place for tables: folders, s3://BUCKET/PREFIX or swift://CONTAINER/PREFIX",
       "shoal device add cold ./cold --groups 4 --switch-time 1s\nshoal archive vendors oui.csv --device "
       "cold",
       {{"groups", "N", "Divide one URL into this many disk groups; by default each URL is one"},
        {"switch-time", "TIME", "Emulate a device that takes this long to change its active group"},
        {"bandwidth", "SIZE", "Emulate a device that sends this many bytes a second"},
        {"scheduler", "rank|fcfs|max-queries", "How the next group is chosen; by default rank"},
        {"storage-class", "NAME", "For segments in S3, such as GLACIER"},
        {"credentials", "FILE", "NAME=VALUE lines that each node reads, in place of its environment"}},
       add},
      {"device list", "", "List the devices", "shoal device list", {}, report},
      {"device show", "NAME", "Show a device", "shoal device show cold", {}, report},
      {"device drop",
       "NAME",
       "Forget a device that no table is on",
       "shoal device drop cold",
       {{"yes", "", "Accepted as by other drops; nothing is deleted, so nothing is asked"}},
       drop_device},
  };
}

}  // namespace shoal
