#include "actors/devices/wiring.hpp"

#include "actors/devices/protocols.hpp"

namespace shoal {

void add_cold_actors(NodeWiring& node) {
  constexpr std::size_t queue_max = 8192;
  node.add({node.group.spawn(make_device_keeper(node.context))}, queue_max);
  node.add({node.group.spawn(make_query_keeper(node.context))}, queue_max);
}

}  // namespace shoal
