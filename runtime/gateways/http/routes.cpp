#include "runtime/gateways/http/routes.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/transport/address.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Gives whether the path fits the pattern, and calls `take` with each name in braces and its text.
template <class Take>
bool match_path(std::string_view pattern, std::string_view path, Take take) {
  for (;;) {
    const std::string_view fixed = pattern.substr(0, pattern.find('{'));
    if (!path.starts_with(fixed)) return false;
    pattern.remove_prefix(fixed.size());
    path.remove_prefix(fixed.size());
    if (pattern.empty()) return path.empty();
    const std::string_view name = pattern.substr(1, pattern.find('}') - 1);
    const std::string_view text = name == "key" ? path : path.substr(0, path.find('/'));
    take(name, text);
    pattern.remove_prefix(name.size() + 2);
    path.remove_prefix(text.size());
  }
}

Result<> take_path_field(HttpExchange& exchange, std::string_view name, std::string_view text) {
  SHOAL_LET(decoded, percent_decode(text));
  if (name == "store") SHOAL_TRY(check_users_store_name(decoded));
  (name == "store" ? exchange.store
   : name == "key" ? exchange.key
                   : exchange.path_fields[name]) = std::move(decoded);
  return {};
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
      site != "none" && site != "same-origin" && (route == nullptr || route->needs_token);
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

Result<> read_target(HttpExchange& exchange, const HttpRoute& route, std::string_view path,
                     std::string_view query) {
  exchange.route = route.name;
  exchange.operation = route.operation;
  Result<> taken;
  match_path(route.path, path, [&](std::string_view name, std::string_view text) {
    if (taken) taken = take_path_field(exchange, name, text);
  });
  if (!taken || route.parameters.empty()) return taken;
  auto parameters = QueryParameters::parse(query, route.parameters);
  if (!parameters && parameters.error().reason == "unknown_option" && route.path.ends_with("{key}"))
    return parameters.error().with_message(parameters.error().message + " In a key, write ? as %3F.");
  if (!parameters) return parameters.error();
  exchange.parameters = *std::move(parameters);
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
  std::vector<std::string> allowed;
  for (const HttpRoute& route : http_routes()) {
    if (!match_path(route.path, path, [](std::string_view, std::string_view) {})) continue;
    if (route.method == method) {
      chosen = &route;
      break;
    }
    allowed.emplace_back(route.method == "GET" ? "GET, HEAD" : route.method);
  }

  Result<> checked = is_open ? check_not_from_page(request, chosen) : Result<>();
  if (!request.is_http_1_0 && !request.header("host")) checked = invalid("the request has no Host header");
  if (checked && chosen != nullptr)
    checked = read_target(exchange, *chosen, path, target.substr(std::min(path.size() + 1, target.size())));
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
