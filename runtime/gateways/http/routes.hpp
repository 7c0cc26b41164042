#pragma once

#include "runtime/gateways/http/exchange.hpp"

namespace shoal {

/// What a caller must have shown before its body is read. Letters are checked again on their way to the node.
enum class RoutePermission { nothing, token, read, write };

struct HttpRoute {
  /// GET answers HEAD too.
  std::string_view method;
  /// `{store}` is one segment, and `{key}` all that is left.
  std::string_view path;
  /// In metrics.
  std::string_view name;
  RoutePermission need;
  /// As QueryParameters::parse() takes them.
  std::string_view parameters;
  std::size_t body_bytes_max;
  /// It ends the response, or fails.
  Task<Result<>> (*answer)(HttpExchange&);
};

/// Sets the exchange's store, key, parameters and time-out from its head. If no route will take the request,
/// it is refused and this gives null. With `is_open`, which means that no token is needed, a request that a
/// web page may have made is refused too.
const HttpRoute* choose_route(HttpExchange& exchange, bool is_open);

// key_routes.cpp
Task<Result<>> get_key(HttpExchange& exchange);
Task<Result<>> write_key(HttpExchange& exchange);
Task<Result<>> get_keys(HttpExchange& exchange);

// page_routes.cpp
Task<Result<>> scan_records(HttpExchange& exchange);
Task<Result<>> search_store(HttpExchange& exchange);
Task<Result<>> extract_bytes(HttpExchange& exchange);

// sql_route.cpp
Task<Result<>> run_query(HttpExchange& exchange);

// status_routes.cpp
Task<Result<>> show_health(HttpExchange& exchange);
Task<Result<>> show_readiness(HttpExchange& exchange);
Task<Result<>> show_status(HttpExchange& exchange);
Task<Result<>> show_reads(HttpExchange& exchange);
Task<Result<>> list_stores(HttpExchange& exchange);
Task<Result<>> show_store(HttpExchange& exchange);
Task<Result<>> list_versions(HttpExchange& exchange);
Task<Result<>> make_version_live(HttpExchange& exchange);
Task<Result<>> list_tables(HttpExchange& exchange);
Task<Result<>> list_devices(HttpExchange& exchange);

// metrics_route.cpp
Task<Result<>> show_metrics(HttpExchange& exchange);

/// A strong entity tag, in its quotes.
std::string entity_tag(std::string_view content, std::string_view context = {});

/// Evaluates If-Match and If-None-Match. `tag` is empty if there is nothing at the target. Gives the status
/// that they call for, or 0 to go on.
unsigned judge_conditions(const HttpRequest& request, std::string_view tag);

}  // namespace shoal
