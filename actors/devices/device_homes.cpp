#include "actors/devices/device_homes.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr Duration failure_patience = 10s;
constexpr Duration round_pause = 250ms;

}  // namespace

DeviceHomes::DeviceHomes(const NodeContext& node, const Device& device)
    : node_(node),
      name_(device->getName()),
      homes_(is_on_ring(*device) ? std::vector{node.settings.id}
                                 : homes_of(*device, node.catalog.get()->ring)) {
  if (!choose()) current_ = homes_.front();
}

bool DeviceHomes::choose() {
  const auto found =
      std::ranges::find_if(homes_, [&](NodeId id) { return !failed_.contains(id) && !node_.is_down(id); });
  if (found != homes_.end()) current_ = *found;
  return found != homes_.end();
}

void DeviceHomes::record_success() {
  failed_.clear();
  failing_since_.reset();
}

Result<Duration> DeviceHomes::record_failure(const Error& error, Time now) {
  if (!is_transient(error)) return error;
  if (!failing_since_) failing_since_ = now;
  if (now > *failing_since_ + failure_patience) {
    return make_error(ErrorCode::failed,
                      "no node that can reach the device {} answers. Node {}: {}\n`ListDevices` names them, "
                      "and `ShowCluster` shows which are up.",
                      quote(name_), current_, error.message);
  }
  // A scheduler that has only forgotten the query is still the right one.
  if (error.code != ErrorCode::stale) failed_.insert(current_);
  if (choose()) return Duration::zero();
  failed_.clear();
  choose();
  return round_pause;
}

}  // namespace shoal
