// Whether this node is alive, and whether it can serve. Nothing here waits for another node.

#include <shoal/errors.hpp>

#include "actors/catalog/writable_rules.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/versions/open_versions.hpp"
#include "runtime/gateways/http/routes.hpp"

namespace shoal {

Task<Result<>> show_health(HttpExchange& exchange) {
  co_return exchange.finish(R"({"status":"ok"})");
}

Task<Result<>> show_readiness(HttpExchange& exchange) {
  const NodeContext& node = exchange.channel.node();
  SHOAL_CO_TRY(exchange.catalog());
  // Only once, or each new store would make every node unready for a moment.
  if (!node.was_filled && node.standing && count_unfilled(node) == 0) node.was_filled = true;
  // A refill may have to wait for a node that is down, and the other stores are served meanwhile.
  const auto down = node.down.get();
  const bool is_refilling = !node.was_filled && (!down || down->empty());
  const char* obstacle = *node.removed               ? "has been removed from its cluster"
                         : !node.open_versions.get() ? "is opening its stores"
                         : !node.standing            ? "is waiting for the cluster to admit its disk"
                         : is_refilling              ? "is refilling its replicas"
                         : exchange.channel.actor().now() > node.awake_until.load()
                             ? "was frozen, and is asking its peers what it missed"
                             : nullptr;
  if (obstacle != nullptr) co_return make_error(ErrorCode::unavailable, "the node {}", obstacle);
  co_return exchange.finish(R"({"status":"ready"})");
}

}  // namespace shoal
