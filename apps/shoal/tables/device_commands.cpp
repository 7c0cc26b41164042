#include <shoal/tables.capnp.h>

#include <array>
#include <filesystem>
#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

/// Nodes do not share this process's working folder.
std::string as_nodes_see_it(std::string place) {
  constexpr std::string_view file_scheme = "file://";
  if (place.starts_with(file_scheme)) place.erase(0, file_scheme.size());
  if (place.empty() || place.find("://") != std::string::npos) return place;
  std::error_code unreadable;
  const std::string absolute =
      std::filesystem::weakly_canonical(std::filesystem::absolute(place, unreadable), unreadable);
  return absolute.empty() ? place : absolute;
}

Result<> parse_device(const Arguments& arguments, wire::AddDevice::Builder out) {
  out.setDevice(arguments.operands.front());
  auto urls = out.initUrls(arguments.operands.size() - 1);
  for (unsigned index = 0; index < urls.size(); ++index)
    urls.set(index, as_nodes_see_it(arguments.operands[index + 1]));
  SHOAL_LET(groups, arguments.number("groups", 1, UINT32_MAX));
  out.setGroups(groups.value_or(0));
  if (arguments.has("switch-time") && arguments.text("switch-time") != "0") {
    const auto time = parse_time(arguments.text("switch-time"));
    if (!time) return time.error().at("--switch-time");
    out.setSwitchTime(time->count());
  }
  if (arguments.has("bandwidth")) {
    std::string rate = arguments.text("bandwidth");
    if (rate.ends_with("/s")) rate.resize(rate.size() - 2);
    const auto bytes = parse_size(rate);
    if (!bytes) return bytes.error().at("--bandwidth");
    // 0 would ask for no limit.
    out.setBandwidth(std::max<std::uint64_t>(*bytes, 1));
  }
  if (arguments.has("scheduler") && !set_option(out, "scheduler", arguments.text("scheduler")))
    return invalid("--scheduler is rank, fcfs or max-queries, not {}", quote(arguments.text("scheduler")));
  out.setStorageClass(arguments.text("storage-class"));
  out.setCredentials(as_nodes_see_it(arguments.text("credentials")));
  return {};
}

std::vector<std::string> device_row(wire::DeviceDetails::Reader device) {
  constexpr std::array schedulers{"rank", "fcfs", "max-queries"};
  const auto scheduler = static_cast<std::size_t>(device.getScheduler());
  std::vector<std::string> urls;
  urls.reserve(device.getUrls().size());
  for (const auto url : device.getUrls()) urls.emplace_back(url);
  std::vector<std::string> nodes;
  nodes.reserve(device.getNodes().size());
  for (const auto node : device.getNodes()) nodes.push_back(std::to_string(node));
  return {device.getName(),
          std::to_string(device.getGroups()),
          scheduler < schedulers.size() ? schedulers.at(scheduler) : "?",
          fmt::format("{} ms", device.getSwitchMs()),
          device.getBandwidth() != 0 ? format_size(device.getBandwidth()) + "/s" : "-",
          join(nodes, ","),
          urls.empty() ? "the cluster's own disks" : join(urls, " ")};
}

template <class Devices>
void print_devices(const Devices& devices) {
  Table rows = {{"NAME", "GROUPS", "SCHEDULER", "SWITCH", "BANDWIDTH", "NODES", "URL"}};
  for (const auto device : devices) rows.push_back(device_row(device));
  print(format_table(rows));
}

Result<Exit> device_add(const Arguments& arguments, Target& target) {
  Result<> parsed;
  const auto request =
      Message<wire::AddDevice>::build([&](auto out) { parsed = parse_device(arguments, out); });
  SHOAL_TRY(parsed);
  target.may_create();
  SHOAL_LET(reply, tell_if_unchanged(target.call(request)));
  arguments.has("json") ? print_reply(*reply) : print_devices(std::array{reply->getDetails()});
  return Exit::done;
}

Result<Exit> device_list(const Arguments& arguments, Target& target) {
  target.may_be_empty();
  SHOAL_LET(reply, target.call(Message<wire::ListDevices>()));
  arguments.has("json") ? print_reply(*reply) : print_devices(reply->getDevices());
  return Exit::done;
}

Result<Exit> device_show(const Arguments& arguments, Target& target) {
  target.may_be_empty();
  SHOAL_LET(reply, target.call(Message<wire::ShowDevice>::build(
                       [&](auto out) { out.setDevice(arguments.operands.front()); })));
  arguments.has("json") ? print_reply(*reply) : print_devices(std::array{reply->getDetails()});
  return Exit::done;
}

Result<Exit> device_drop(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands.front();
  target.may_be_empty();
  SHOAL_LET(reply, tell_if_unchanged(target.call(
                       Message<wire::DropDevice>::build([&](auto out) { out.setDevice(name); }))));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("Dropped {}.\n", name));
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
       device_add,
       {"AddDevice"}},
      {"device list", "", "List the devices", "shoal device list", {}, device_list, {"ListDevices"}},
      {"device show", "NAME", "Show a device", "shoal device show cold", {}, device_show, {"ShowDevice"}},
      {"device drop",
       "NAME",
       "Forget a device that no table is on",
       "shoal device drop cold",
       {{"yes", "", "Accepted as by other drops; nothing is deleted, so nothing is asked"}},
       device_drop,
       {"DropDevice"}},
  };
}

}  // namespace shoal
