// Which routes there are. Most follow from the table of operations.

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/json.hpp>

#include "runtime/gateways/http/assets.hpp"
#include "runtime/gateways/http/openapi.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "runtime/json/public_field.hpp"
#include "storage/base/limits.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {
namespace {

constexpr std::size_t key_list_bytes_max = std::size_t{16} << 20;
constexpr std::size_t request_json_bytes_max = std::size_t{4} << 20;
/// For routes that ignore a body, since some clients send `{}`.
constexpr std::size_t ignored_bytes_max = 1024;

/// The page builds everything through the DOM, and the browser refuses it any way to turn text into markup.
constexpr std::string_view console_policy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; "
    "trusted-types 'none'";

Result<> send_unchanging(HttpExchange& exchange, std::string_view bytes, std::string_view type) {
  const std::string tag = entity_tag(bytes);
  exchange.head.content_type = type;
  exchange.head.cache_control = "no-cache";
  exchange.head.headers.emplace_back("ETag", tag);
  if (judge_conditions(exchange.request, tag) == 304) exchange.head.status = 304;
  return exchange.write(std::string(bytes), true);
}

Task<Result<>> show_description(HttpExchange& exchange) {
  // The first request makes it.
  const std::string_view text =
      co_await exchange.compute(HttpRoute::any_size, [] { return std::string_view(openapi_description()); });
  co_return send_unchanging(exchange, text, json_type);
}

Task<Result<>> show_console(HttpExchange& exchange) {
  static const std::map<std::string_view, std::string_view> types = {
      {".html", "text/html; charset=utf-8"},
      {".css", "text/css; charset=utf-8"},
      {".js", "text/javascript; charset=utf-8"},
      {".svg", "image/svg+xml"}};
  const std::string_view name = exchange.key.empty() ? "index.html" : std::string_view(exchange.key);
  if (name == "openapi.json") {
    auto shown = co_await show_description(exchange);
    co_return shown;
  }
  const auto assets = console_assets();
  const auto asset = std::ranges::find(assets, name, &HttpAsset::name);
  if (asset == assets.end())
    co_return exchange.refuse({404, "no_route"}, fmt::format("the console has no file {}", quote(name)));
  if (name.ends_with(".html")) exchange.head.security_policy = console_policy;
  co_return send_unchanging(exchange, asset->bytes, types.at(name.substr(name.rfind('.'))));
}

/// Those that stream values as they are, or that must work while the cluster does not.
std::vector<HttpRoute> routes_by_hand() {
  constexpr std::string_view key_path = "/v1/stores/{store}/keys/{key}";
  const Operation* get = find_operation("Get");
  const Operation* write = find_operation("Write");
  // clang-format off
  return {
      {"GET", key_path, "get", "version reads read_zones transform argument timeout", 0, get_key, get},
      {"PUT", key_path, "put", "ttl context reads read_zones writes write_zones timeout",
       value_bytes_max, write_key, write},
      {"POST", key_path, "transform", "transform ttl reads read_zones writes write_zones timeout",
       value_bytes_max, write_key, write},
      {"DELETE", key_path, "delete", "context reads read_zones writes write_zones timeout",
       ignored_bytes_max, write_key, write},
      {"GET", "/v1/stores/{store}/get", "multi_get",
       "key* version reads read_zones transform argument timeout", 0, get_keys, get},
      {"POST", "/v1/stores/{store}/get", "multi_get",
       "version reads read_zones transform argument timeout", key_list_bytes_max, get_keys, get},
      {"GET", "/v1/stores/{store}/records", "records", "version limit timeout",
       0, scan_records, find_operation("Scan")},
      {"GET", "/v1/stores/{store}/search", "search",
       "q field match ignore_case records count limit version timeout",
       0, search_store, find_operation("Search")},
      {"GET", "/v1/stores/{store}/extract", "extract", "offset length version timeout",
       0, extract_bytes, find_operation("Extract")},
      {"POST", "/v1/sql", "sql", "format strategy cache memory spill timeout",
       sql_bytes_max, run_query, find_operation("Sql")},
      {"GET", "/metrics", "metrics", "timeout", 0, show_metrics},
      {"GET", "/healthz", "healthz", "", 0, show_health, nullptr, false},
      {"GET", "/readyz", "readyz", "", 0, show_readiness, nullptr, false},
      {"GET", "/openapi.json", "openapi", "", 0, show_description, nullptr, false},
      {"GET", "/", "console", "", 0, show_console, nullptr, false},
      {"GET", "/console/{key}", "console", "", 0, show_console, nullptr, false},
  };
  // clang-format on
}

std::string name_in_metrics(const Operation& operation) {
  static const std::map<std::string_view, std::string_view> short_names = {
      {"GET /v1/stores/{store}/versions", "versions"},
      {"GET /v1/stores/{store}", "store"},
      {"GET /v1/stores", "stores"},
      {"GET /v1/tables", "tables"},
      {"GET /v1/devices", "devices"},
      {"GET /v1/status", "status"},
      {"GET /v1/reads", "reads"}};
  const auto found = short_names.find(operation.route);
  return found != short_names.end() ? std::string(found->second) : separate_words(operation.name(), '_');
}

HttpRoute route_of(const Operation& operation) {
  const std::size_t space = operation.route.find(' ');
  HttpRoute route{.method = operation.route.substr(0, space),
                  .path = operation.route.substr(space + 1),
                  .name = name_in_metrics(operation),
                  .body_bytes_max = operation.route.starts_with("GET ") ? 0 : request_json_bytes_max,
                  .answer = call_operation,
                  .operation = &operation,
                  .follows_schema = true};
  const bool is_upload = operation.name() == "Upload";
  if (is_upload || has_option(operation.request, "uploads")) {
    route.body_bytes_max = HttpRoute::any_size;
    route.answer = is_upload ? upload_body : call_with_file;
  }
  for (const OptionField& option : option_fields(operation.request)) {
    const std::string& name = option.field->name;
    const bool is_in_path = route.path.find(fmt::format("{{{}}}", name)) != std::string_view::npos;
    if (is_in_path || (is_upload && name == "bytes")) continue;
    route.parameters += name;
    route.parameters += option.field->field.getType().isList() ? "* " : " ";
  }
  if (route.answer == call_with_file) route.parameters += "filename ";
  if (operation.kind == Operation::Kind::job) route.parameters += "detach ";
  if (operation.kind != Operation::Kind::read && !is_upload) route.parameters += "request_id ";
  route.parameters += "timeout";
  return route;
}

std::vector<HttpRoute> make_routes() {
  const std::vector<HttpRoute> by_hand = routes_by_hand();
  std::vector<HttpRoute> routes = by_hand;
  for (const Operation& operation : operations()) {
    if (std::ranges::count(by_hand, &operation, &HttpRoute::operation) == 0)
      routes.push_back(route_of(operation));
  }
  return routes;
}

}  // namespace

std::span<const HttpRoute> http_routes() {
  static const std::vector<HttpRoute> routes = make_routes();
  return routes;
}

}  // namespace shoal
