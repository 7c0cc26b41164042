#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>

#include "actors/kit/lists.hpp"
#include "runtime/node/config.hpp"

namespace shoal {

Result<Message<wire::Topology>> read_topology(const std::string& config_file) {
  SHOAL_LET(config, ClusterConfig::read(config_file));
  return Message<wire::Topology>::build([&](wire::Topology::Builder out) {
    fill_list(out.initNodes(config.nodes.size()), config.nodes, [](auto node, const auto& entry) {
      node.setId(entry.first);
      node.setZone(entry.second.zone);
      node.setPartitions(as_list(entry.second.owns));
    });
    fill_list(out.initZones(config.zones.size()), config.zones, [](auto zone, const auto& entry) {
      zone.setName(entry.first);
      auto others = zone.initProximity(entry.second.size());
      for (unsigned index = 0; index < others.size(); ++index) others.set(index, entry.second[index]);
    });
  });
}

}  // namespace shoal
