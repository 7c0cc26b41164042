#include "runtime/node/local_ports.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "runtime/node/host.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t port_default = 7400;
constexpr std::uint32_t redis_port_offset = 1000;
constexpr std::uint32_t http_port_offset = 2000;

void assign_ports(ClusterConfig& config, std::uint64_t first) {
  for (auto& [id, member] : config.nodes) {
    const std::string address = fmt::format("127.0.0.1:{}", first++);
    if (address != member.address) member = {address, member.zone, member.owns};
  }
}

Result<> check_ports(Runtime& runtime, const ClusterConfig& config) {
  for (const auto& [id, member] : config.nodes) {
    SHOAL_LET(address, Address::parse(member.address));
    SHOAL_TRY(runtime.loop().listen(address));
  }
  return {};
}

}  // namespace

Result<> choose_further_ports(Runtime& runtime, ClusterConfig& config) {
  std::uint32_t port = 0;
  for (const auto& [id, member] : config.nodes) {
    if (const auto address = Address::parse(member.address))
      port = std::max<std::uint32_t>(port, address->port);
  }
  for (auto& [id, member] : config.nodes) {
    while (member.address.empty()) {
      if (++port > 65'535) return invalid("no port after the cluster's is free");
      const std::string address = fmt::format("127.0.0.1:{}", port);
      if (runtime.loop().listen(*Address::parse(address))) member.address = address;
    }
  }
  return {};
}

Result<> choose_ports(Runtime& runtime, ClusterConfig& config, std::optional<std::uint64_t> port) {
  const auto lacks_address = [](const auto& node) { return node.second.address.empty(); };
  const bool has_addresses = !std::ranges::all_of(config.nodes, lacks_address);
  if (has_addresses) SHOAL_TRY(choose_further_ports(runtime, config));
  if (port.value_or(0) != 0 || (!port && !has_addresses)) assign_ports(config, port.value_or(port_default));
  auto free = check_ports(runtime, config);
  if (!free && (port ? *port != 0 : has_addresses)) {
    return free.error().with_message(free.error().message + "\nFree it, or add `port=0` to pick others.");
  }
  // Below the range that outgoing connections draw from, so that a node that restarts finds its port still
  // free.
  for (int attempt = 0; !free && attempt < 100; ++attempt) {
    assign_ports(config, 10'000 + runtime.random() % 20'000);
    free = check_ports(runtime, config);
  }
  return free;
}

Result<> choose_gateway_ports(Runtime& runtime, ClusterConfig& config) {
  std::set<std::string> given;
  for (const auto& [id, member] : config.nodes) given.insert({member.address, member.redis, member.http});
  const auto choose = [&](std::string& chosen, const Address& own, std::uint32_t offset) -> Result<> {
    if (const auto had = Address::parse(chosen); had && runtime.loop().listen(*had)) return {};
    for (std::uint32_t attempt = 0, port = own.port + offset; attempt < 100; ++attempt) {
      const Address address{own.host, static_cast<std::uint16_t>(port)};
      chosen = address.text();
      if (port == address.port && given.insert(chosen).second && runtime.loop().listen(address)) return {};
      port = 10'000 + runtime.random() % 22'000;
    }
    return make_error(ErrorCode::failed, "no port is free on {}", own.host);
  };
  for (auto& [id, member] : config.nodes) {
    if (Host::find_process(config.node_folder(id))) continue;
    SHOAL_LET(own, Address::parse(member.address));
    SHOAL_TRY(choose(member.redis, own, redis_port_offset));
    SHOAL_TRY(choose(member.http, own, http_port_offset));
  }
  return {};
}

}  // namespace shoal
