#pragma once

#include "runtime/gateways/http/exchange.hpp"
#include "runtime/service/operation.hpp"

namespace shoal {

struct HttpRoute {
  static constexpr std::size_t any_size = ~std::size_t{0};

  /// GET answers HEAD too.
  std::string_view method;
  /// A name in braces is one segment, but `{key}` is all that is left.
  std::string_view path;
  /// In metrics.
  std::string name;
  /// As QueryParameters::parse() takes them.
  std::string parameters;
  std::size_t body_bytes_max;
  /// It ends the response, or fails.
  Task<Result<>> (*answer)(HttpExchange&);
  /// Its right is checked before the body is read, and requests again on their way to the node. Null for a
  /// route that is about the gateway's own node.
  const Operation* operation = nullptr;
  bool needs_token = true;
  /// Whether its parameters and its JSON are those of the operation's schema.
  bool follows_schema = false;

  /// Whether `answer` reads the body itself, piece by piece.
  bool streams_body() const { return body_bytes_max == any_size; }
};

/// The routes that are written by hand, and one for each of the other operations.
std::span<const HttpRoute> http_routes();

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

// operation_routes.cpp
Task<Result<>> call_operation(HttpExchange& exchange);
Task<Result<>> call_with_file(HttpExchange& exchange);
Task<Result<>> upload_body(HttpExchange& exchange);

// health_routes.cpp
Task<Result<>> show_health(HttpExchange& exchange);
Task<Result<>> show_readiness(HttpExchange& exchange);

// metrics_route.cpp
Task<Result<>> show_metrics(HttpExchange& exchange);

/// A strong entity tag, in its quotes.
std::string entity_tag(std::string_view content, std::string_view context = {});

/// Evaluates If-Match and If-None-Match. `tag` is empty if there is nothing at the target. Gives the status
/// that they call for, or 0 to go on.
unsigned judge_conditions(const HttpRequest& request, std::string_view tag);

}  // namespace shoal
