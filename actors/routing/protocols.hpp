#pragma once

#include <shoal/catalog.capnp.h>
#include <shoal/client.capnp.h>
#include <shoal/hedging.capnp.h>
#include <shoal/point_query.capnp.h>
#include <shoal/reads.capnp.h>
#include <shoal/service.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"

namespace shoal {

inline constexpr std::size_t get_keys_max = 65'536;
inline constexpr std::size_t get_bytes_max = std::size_t{96} << 20;

/// How a client finds its cluster.
struct Bootstrap {
  std::vector<std::string> addresses;
  /// Reads go to the replica nearest this zone.
  std::string zone;
};

/// For a Describe to a ClientHandler: the newest catalog that can be reached.
inline constexpr std::uint64_t newest_epoch = ~std::uint64_t{0};

/// The same router, in a client. It hands changes to a node that answers, and its reads see those changes.
/// Its Describe always has the catalog, and later reads use at least the epoch that the Describe names.
/// The epoch in its reply is the least that they use.
using ClientHandler =
    Protocol<wire::GetPacked, wire::Get, wire::Scan, wire::Search, wire::Extract, wire::Write, wire::Describe,
             wire::Change, wire::RouteCall, wire::ShowReads, wire::PointQuery>;
std::unique_ptr<ClientHandler> make_client_handler(Bootstrap bootstrap);

}  // namespace shoal
