#include "runtime/gateways/redis/key_space.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/gateway_settings.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

Result<StoreKey> split_key(std::string_view word, const GatewayContext& gateway) {
  const std::string_view fallback = default_store(gateway);
  const bool needs_catalog = !fallback.empty() && word.find(':') != std::string_view::npos;
  const CatalogPointer catalog = needs_catalog ? gateway.catalog() : nullptr;
  if (needs_catalog && !catalog) return Error{ErrorCode::unavailable, "the node is starting"};
  if (const auto parsed = StoreKey::split(word, fallback, catalog.get())) return *parsed;
  return invalid(
      "the key {} names no store. Keys are STORE:KEY, as in vendors:00000C, unless the node's "
      "configuration has a redis_default_store.",
      quote(word));
}

}  // namespace

std::optional<StoreKey> StoreKey::split(std::string_view word, std::string_view default_name,
                                        const Catalog* catalog) {
  const std::size_t colon = word.find(':');
  if (colon == std::string_view::npos) {
    if (default_name.empty()) return std::nullopt;
    return StoreKey{default_name, word};
  }
  const StoreKey named{word.substr(0, colon), word.substr(colon + 1)};
  if (default_name.empty()) return named;

  const auto found = catalog->stores.find(named.store);
  const bool is_another = found != catalog->stores.end() && found->second.is_visible() &&
                          named.store != default_name && !is_hidden_store(named.store);
  return is_another ? named : StoreKey{default_name, word};
}

Result<StoreKey> StoreKey::parse(std::string_view word, const Principal& principal, Right right) {
  SHOAL_LET(parsed, split_key(word, principal.gateway()));
  // Any other bad name is an unknown store, and costs a read no check.
  if (parsed.store.size() > name_bytes_max || is_hidden_store(parsed.store))
    SHOAL_TRY(check_users_store_name(parsed.store));
  if (parsed.key.size() > key_bytes_max) SHOAL_TRY(check_key(parsed.key));
  SHOAL_TRY(principal.check(right, parsed.store));
  return parsed;
}

std::string_view default_store(const GatewayContext& gateway) {
  const auto& settings = gateway.node().settings.gateways;
  return settings ? std::string_view(settings->redis.default_store) : std::string_view();
}

std::string key_prefix(const GatewayContext& gateway, std::string_view store) {
  return store == default_store(gateway) ? std::string() : fmt::format("{}:", store);
}

}  // namespace shoal
