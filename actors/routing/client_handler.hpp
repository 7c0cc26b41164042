#pragma once

#include "actors/routing/known_epoch.hpp"
#include "actors/routing/protocols.hpp"

namespace shoal {

/// For a client that also reads a node of its own process directly, and so shares what it knows with it.
std::unique_ptr<ClientHandler> make_client_handler(Bootstrap bootstrap, std::shared_ptr<KnownEpoch> known);

}  // namespace shoal
