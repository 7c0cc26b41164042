#include "runtime/service/device_operations.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <thread>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/tables/device_changes.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Duration scheduler_patience = 2s;

std::string plain_device_url(std::string_view url) {
  constexpr std::string_view file_scheme = "file://";
  if (url.starts_with(file_scheme)) url.remove_prefix(file_scheme.size());
  while (url.size() > 1 && url.ends_with('/') && !url.ends_with("://")) url.remove_suffix(1);
  return std::string(url);
}

Device device_asked_for(wire::AddDevice::Reader request) {
  return Device::build([&](wire::ColdDevice::Builder out) {
    out.setName(request.getDevice());
    auto urls = out.initUrls(request.getUrls().size());
    for (unsigned index = 0; index < urls.size(); ++index)
      urls.set(index, plain_device_url(as_view(request.getUrls()[index])));
    out.setGroups(request.getGroups() != 0 ? request.getGroups() : urls.size());
    out.setSwitchMs(request.getSwitchTime());
    out.setBandwidth(request.getBandwidth());
    out.setScheduler(std::min<unsigned>(static_cast<unsigned>(request.getScheduler()), UINT8_MAX));
    out.setStorageClass(request.getStorageClass());
    if (request.getCredentials().size() != 0) out.setCredentialsFile(request.getCredentials());
  });
}

/// A device has one scheduler at a time, but another node may have had it before.
void write_device_work(wire::DeviceDetails::Builder out,
                       const std::map<NodeId, Answer<wire::ShowScheduler>>& answers) {
  auto groups = out.initGroupWork(std::clamp<std::uint32_t>(out.getGroups(), 1, groups_max));
  wire::ShowScheduler::Reply::Reader busiest;
  for (const auto& [node, answer] : answers) {
    if (!answer) continue;
    const wire::ShowScheduler::Reply::Reader shown = **answer;
    if (!busiest.getHasActiveGroup() || shown.getQueries() > busiest.getQueries()) busiest = shown;
    out.setSwitches(out.getSwitches() + shown.getSwitches());
    for (const auto group : shown.getGroups()) {
      if (group.getNumber() >= groups.size()) continue;
      auto work = groups[group.getNumber()];
      work.setWaiting(work.getWaiting() + group.getWaiting());
      work.setFetches(work.getFetches() + group.getFetches());
      work.setBytes(work.getBytes() + group.getBytes());
    }
  }
  if (busiest.getHasActiveGroup()) out.initActiveGroup().setValue(busiest.getActiveGroup());
  out.setSwitching(busiest.getIsSwitching());
  out.setQueries(busiest.getQueries());
}

void write_device_details(wire::DeviceDetails::Builder out, OperationContext& context,
                          const ClusterState& state, const Device& device) {
  out.setName(device->getName());
  out.setUrls(device->getUrls());
  out.setGroups(device->getGroups());
  out.setScheduler(static_cast<wire::DeviceDetails::Scheduler>(device->getScheduler()));
  out.setSwitchMs(device->getSwitchMs());
  out.setBandwidth(device->getBandwidth());
  out.setStorageClass(device->getStorageClass());
  out.setNodes(as_list(homes_of(*device, state.catalog->ring)));

  std::map<NodeId, std::string> up = state.addresses;
  std::erase_if(up, [&](const auto& node) { return context.node().is_down(node.first); });
  const auto show =
      Message<wire::ShowScheduler>::build([&](auto asked) { asked.setDevice(device->getName()); });
  write_device_work(out, ask_nodes(context.session().runtime(), state.cluster, up, show, scheduler_patience));
}

/// Gives the nodes time to delete the history that was on a device, since they forget it with the device.
void await_discarded_copies(OperationContext& context, const std::string& device) {
  const Time limit = from_now(context.session().timeout() / 2);
  for (Backoff backoff(10ms, 200ms); context.check_wanted(); std::this_thread::sleep_for(backoff.next())) {
    const CatalogPointer catalog = context.node().catalog.get();
    if (!catalog) return;
    const auto left = std::ranges::find(catalog->discarded_copies, device, &DeviceCopy::device);
    if (left == catalog->discarded_copies.end()) return;
    if (from_now({}) < limit) continue;
    return context.node().settings.log(
        Severity::warning,
        fmt::format("the device {} has not deleted {}. If it is dropped, delete that by hand", quote(device),
                    left->folder));
  }
}

}  // namespace

Answer<wire::AddDevice> serve_add_device(OperationContext& context, const Message<wire::AddDevice>& request) {
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(device, add_device(context.session(), state, device_asked_for(*request)));
  return Message<wire::AddDevice::Reply>::build(
      [&](auto out) { write_device_details(out.initDetails(), context, state, device); });
}

Answer<wire::ListDevices> serve_list_devices(OperationContext& context,
                                             const Message<wire::ListDevices>& /*request*/) {
  SHOAL_LET(state, context.session().describe());
  std::vector<Device> devices;
  for (const std::string& name : device_names(*state.catalog)) {
    SHOAL_LET(device, find_device(*state.catalog, name));
    devices.push_back(std::move(device));
  }
  return Message<wire::ListDevices::Reply>::build([&](wire::ListDevices::Reply::Builder out) {
    fill_list(out.initDevices(devices.size()), devices, [&](auto details, const Device& device) {
      write_device_details(details, context, state, device);
    });
  });
}

Answer<wire::ShowDevice> serve_show_device(OperationContext& context,
                                           const Message<wire::ShowDevice>& request) {
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(device, find_device(*state.catalog, as_view(request->getDevice())));
  return Message<wire::ShowDevice::Reply>::build(
      [&](auto out) { write_device_details(out.initDetails(), context, state, device); });
}

Answer<wire::DropDevice> serve_drop_device(OperationContext& context,
                                           const Message<wire::DropDevice>& request) {
  await_discarded_copies(context, request->getDevice());
  SHOAL_TRY(drop_device(context.session(), request->getDevice(), context.id()));
  return Message<wire::DropDevice::Reply>::build([&](wire::DropDevice::Reply::Builder out) {
    out.setName(request->getDevice());
    out.setDropped(true);
  });
}

}  // namespace shoal
