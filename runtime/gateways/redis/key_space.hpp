#pragma once

#include "runtime/gateways/gateway_context.hpp"

namespace shoal {

/// What a client calls `STORE:KEY`.
struct StoreKey {
  std::string_view store;
  std::string_view key;

  /// On a node with a default store, a word that does not start with another store's name is a key of that
  /// one, whole. Fails unless the caller has that right to the store.
  static Result<StoreKey> parse(std::string_view word, const Principal& principal, Right right);
  /// The same rule with no checks. `catalog` is needed only with a default store. Nothing if the word names
  /// no store.
  static std::optional<StoreKey> split(std::string_view word, std::string_view default_name,
                                       const Catalog* catalog);
};

/// Empty if the node has none.
std::string_view default_store(const GatewayContext& gateway);

/// What a store's keys start with, for a client.
std::string key_prefix(const GatewayContext& gateway, std::string_view store);

}  // namespace shoal
