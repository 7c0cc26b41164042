#include "runtime/gateways/http/routes.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/gateways/http/assets.hpp"
#include "runtime/transport/address.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {
namespace {

constexpr std::size_t key_list_bytes_max = std::size_t{16} << 20;
/// For routes that ignore a body, since some clients send `{}`.
constexpr std::size_t ignored_bytes_max = 1024;

/// The page builds everything through the DOM, and the browser refuses it any way to turn text into markup.
constexpr std::string_view console_policy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; "
    "trusted-types 'none'";

Result<> send_asset(HttpExchange& exchange, std::string_view name) {
  static const std::map<std::string_view, std::string_view> types = {
      {".html", "text/html; charset=utf-8"},
      {".css", "text/css; charset=utf-8"},
      {".js", "text/javascript; charset=utf-8"},
      {".svg", "image/svg+xml"},
      {".json", json_type}};
  const auto assets = http_assets();
  const auto asset = std::ranges::find(assets, name, &HttpAsset::name);
  if (asset == assets.end())
    return exchange.refuse({404, "no_route"}, fmt::format("the console has no file {}", quote(name)));
  const std::string tag = entity_tag(asset->bytes);
  exchange.head.content_type = types.at(name.substr(name.rfind('.')));
  exchange.head.cache_control = "no-cache";
  if (name.ends_with(".html")) exchange.head.security_policy = console_policy;
  exchange.head.headers.emplace_back("ETag", tag);
  if (judge_conditions(exchange.request, tag) == 304) exchange.head.status = 304;
  return exchange.write(std::string(asset->bytes), true);
}

Task<Result<>> show_console(HttpExchange& exchange) {
  co_return send_asset(exchange, exchange.key.empty() ? "index.html" : std::string_view(exchange.key));
}

Task<Result<>> show_description(HttpExchange& exchange) {
  co_return send_asset(exchange, "openapi.json");
}

constexpr std::string_view key_path = "/v1/stores/{store}/keys/{key}";
using enum RoutePermission;

// clang-format off
constexpr auto routes = std::to_array<HttpRoute>({
    {"GET", key_path, "get", read, "version reads read_zones transform argument timeout", 0, get_key},
    {"PUT", key_path, "put", write, "ttl context reads read_zones writes write_zones timeout",
     value_bytes_max, write_key},
    {"POST", key_path, "transform", write, "transform ttl reads read_zones writes write_zones timeout",
     value_bytes_max, write_key},
    {"DELETE", key_path, "delete", write, "context reads read_zones writes write_zones timeout",
     ignored_bytes_max, write_key},
    {"GET", "/v1/stores/{store}/get", "multi_get", read,
     "key* version reads read_zones transform argument timeout", 0, get_keys},
    {"POST", "/v1/stores/{store}/get", "multi_get", read,
     "version reads read_zones transform argument timeout", key_list_bytes_max, get_keys},
    {"GET", "/v1/stores/{store}/records", "records", read, "version limit timeout", 0, scan_records},
    {"GET", "/v1/stores/{store}/search", "search", read,
     "q field match ignore_case records count limit version timeout", 0, search_store},
    {"GET", "/v1/stores/{store}/extract", "extract", read, "offset length version timeout", 0, extract_bytes},
    {"GET", "/v1/stores/{store}/versions", "versions", read, "timeout", 0, list_versions},
    {"POST", "/v1/stores/{store}/swap", "swap", write, "version timeout", ignored_bytes_max, make_version_live},
    {"POST", "/v1/stores/{store}/rollback", "rollback", write, "timeout", ignored_bytes_max, make_version_live},
    {"GET", "/v1/stores/{store}", "store", read, "timeout", 0, show_store},
    {"GET", "/v1/stores", "stores", token, "timeout", 0, list_stores},
    {"POST", "/v1/sql", "sql", token, "format strategy cache memory spill timeout", sql_bytes_max, run_query},
    {"GET", "/v1/tables", "tables", token, "timeout", 0, list_tables},
    {"GET", "/v1/devices", "devices", token, "timeout", 0, list_devices},
    {"GET", "/v1/status", "status", token, "timeout", 0, show_status},
    {"GET", "/v1/reads", "reads", token, "timeout", 0, show_reads},
    {"GET", "/metrics", "metrics", token, "timeout", 0, show_metrics},
    {"GET", "/healthz", "healthz", nothing, "", 0, show_health},
    {"GET", "/readyz", "readyz", nothing, "", 0, show_readiness},
    {"GET", "/openapi.json", "openapi", nothing, "", 0, show_description},
    {"GET", "/", "console", nothing, "", 0, show_console},
    {"GET", "/console/{key}", "console", nothing, "", 0, show_console},
});
// clang-format on

struct PathParts {
  std::string_view store;
  std::string_view key;
};

std::optional<PathParts> match_path(std::string_view pattern, std::string_view path) {
  constexpr std::string_view store_mark = "{store}";
  PathParts parts;
  for (;;) {
    const std::string_view fixed = pattern.substr(0, pattern.find('{'));
    if (!path.starts_with(fixed)) return std::nullopt;
    pattern.remove_prefix(fixed.size());
    path.remove_prefix(fixed.size());
    if (pattern.empty()) return path.empty() ? std::optional(parts) : std::nullopt;
    if (!pattern.starts_with(store_mark)) return PathParts{parts.store, path};
    parts.store = path.substr(0, path.find('/'));
    pattern.remove_prefix(store_mark.size());
    path.remove_prefix(parts.store.size());
  }
}

/// Any port, since a tunnel may have another.
bool names_loopback(std::string_view authority) {
  const std::size_t colon = authority.rfind(':');
  const bool has_port = colon != std::string_view::npos && parse_count(authority.substr(colon + 1));
  const std::string host(has_port ? authority.substr(0, colon) : authority);
  return Address{host == "[::1]" ? "::1" : host}.is_loopback();
}

/// With no token, all that keeps a web page out is what the browser says of it.
Result<> check_not_from_page(const HttpRequest& request, const HttpRoute* route) {
  const std::string host = lower_ascii(request.header("host").value_or("localhost"));
  if (!names_loopback(host)) {
    return make_error(ErrorCode::forbidden,
                      "the Host {} is not a loopback address.\nA node that needs no token answers only to "
                      "localhost, 127.0.0.0/8 and [::1].",
                      quote(host));
  }
  const auto origin = request.header("origin");
  const bool is_foreign = origin && *origin != "http://" + host && *origin != "https://" + host;
  // An image or a script is fetched with no Origin. A link to the console is harmless.
  const std::string_view site = request.header("sec-fetch-site").value_or("none");
  const bool is_embedded =
      site != "none" && site != "same-origin" && (route == nullptr || route->need != nothing);
  if (!is_foreign && !is_embedded) return {};
  return make_error(ErrorCode::forbidden,
                    "the request comes from another site's page{}.\nOnly the node's own console may call it "
                    "from a browser.",
                    origin ? ", " + quote(*origin) : "");
}

/// A target may be a whole URL, whose host then stands in place of the header.
std::string_view take_authority(HttpRequest& request) {
  std::string_view target = request.target;
  if (!target.starts_with("http://") && !target.starts_with("https://")) return target;
  target.remove_prefix(target.find("//") + 2);
  const std::size_t slash = std::min(target.find('/'), target.size());
  request.headers["host"] = target.substr(0, slash);
  return slash == target.size() ? "/" : target.substr(slash);
}

Result<> read_target(HttpExchange& exchange, const HttpRoute& route, PathParts parts,
                     std::string_view query) {
  exchange.route = route.name;
  SHOAL_LET(store, percent_decode(parts.store));
  SHOAL_LET(key, percent_decode(parts.key));
  if (route.path.find("{store}") != std::string_view::npos) SHOAL_TRY(check_users_store_name(store));
  exchange.store = std::move(store);
  exchange.key = std::move(key);
  if (route.parameters.empty()) return {};
  SHOAL_LET(parameters, QueryParameters::parse(query, route.parameters));
  exchange.parameters = std::move(parameters);
  if (const auto given = exchange.parameters.text("timeout")) {
    const auto timeout = parse_time(*given);
    if (!timeout) return timeout.error().at("timeout");
    if (*timeout <= 0ms || *timeout > 1h) return invalid("timeout is from 1ms to 1h, not {}", quote(*given));
    exchange.timeout = *timeout;
  }
  return {};
}

/// For a list of tags, or `*`. Ours have no commas.
bool lists_tag(std::string_view list, std::string_view tag, bool takes_weak) {
  return !tag.empty() && std::ranges::any_of(split(list, ','), [&](const std::string& piece) {
    const std::string_view listed = trim_spaces(piece);
    return listed == "*" || listed == tag ||
           (takes_weak && listed.starts_with("W/") && listed.substr(2) == tag);
  });
}

}  // namespace

const HttpRoute* choose_route(HttpExchange& exchange, bool is_open) {
  HttpRequest& request = exchange.request;
  const std::string_view target = take_authority(request);
  const std::string_view path = target.substr(0, target.find('?'));
  const std::string_view method = request.method == "HEAD" ? "GET" : std::string_view(request.method);
  const HttpRoute* chosen = nullptr;
  PathParts parts;
  std::vector<std::string> allowed;
  for (const HttpRoute& route : routes) {
    const auto matched = match_path(route.path, path);
    if (!matched) continue;
    allowed.emplace_back(route.method == "GET" ? "GET, HEAD" : route.method);
    if (route.method != method) continue;
    chosen = &route;
    parts = *matched;
    break;
  }

  Result<> checked = is_open ? check_not_from_page(request, chosen) : Result<>();
  if (!request.is_http_1_0 && !request.header("host")) checked = invalid("the request has no Host header");
  if (checked && chosen != nullptr)
    checked = read_target(exchange, *chosen, parts, target.substr(std::min(path.size() + 1, target.size())));
  if (checked && chosen != nullptr) return chosen;

  if (!checked) {
    exchange.fail(checked.error());
  } else if (allowed.empty()) {
    (void)exchange.refuse(
        {404, "no_route"},
        fmt::format("there is nothing at {}.\n/openapi.json lists the routes.", quote(path)));
  } else {
    exchange.head.headers.emplace_back("Allow", join(allowed, ", "));
    (void)exchange.refuse({405, "wrong_method"}, fmt::format("{} takes {}, not {}", quote(path),
                                                             join(allowed, ", "), quote(method)));
  }
  return nullptr;
}

std::string entity_tag(std::string_view content, std::string_view context) {
  if (context.empty()) return fmt::format("\"{:016x}\"", checksum(content));
  return fmt::format("\"{:016x}{:016x}\"", checksum(content), checksum(context));
}

unsigned judge_conditions(const HttpRequest& request, std::string_view tag) {
  const auto wanted = request.header("if-match");
  if (wanted && !lists_tag(*wanted, tag, false)) return 412;
  const auto unwanted = request.header("if-none-match");
  if (!unwanted || !lists_tag(*unwanted, tag, true)) return 0;
  return request.method == "GET" || request.method == "HEAD" ? 304 : 412;
}

}  // namespace shoal
