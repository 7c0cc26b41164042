#pragma once

#include <shoal/cold.capnp.h>
#include <shoal/table_files.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor_group.hpp"

namespace shoal {

class DeviceStores;

/// Owns a node's connections to devices, and starts a group scheduler for each that is asked for segments.
using DeviceKeeper =
    Protocol<wire::PutObject, wire::ReadObject, wire::ListObjects, wire::RemoveObjects, wire::WantSegments,
             wire::NextSegment, wire::ForgetSegments, wire::ShowScheduler, wire::ReadTableFile>;
std::unique_ptr<DeviceKeeper> make_device_keeper(const NodeContext& node);

/// Owns one device's active group, and the requests of every node's queries. It stores nothing: if its node
/// dies, the client proxies ask again at another.
using GroupScheduler =
    Protocol<wire::WantSegments, wire::NextSegment, wire::ForgetSegments, wire::ShowScheduler>;
std::unique_ptr<GroupScheduler> make_group_scheduler(std::shared_ptr<DeviceStores> stores);

/// Owns one query's open requests. It tags them, finds each device's scheduler, and holds the few segments
/// that have come until the query takes them.
using ClientProxy = Protocol<wire::WantSegments, wire::NextSegment>;
std::unique_ptr<ClientProxy> make_client_proxy(const NodeContext& node, std::uint64_t epoch);

}  // namespace shoal
