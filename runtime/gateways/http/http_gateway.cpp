#include "runtime/gateways/http/http_gateway.hpp"

#include <shoal/errors.hpp>
#include "runtime/gateways/http/connection_actor.hpp"
#include "runtime/gateways/http/request_parser.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Room for a key of the largest size, with every byte percent-encoded.
constexpr std::size_t head_bytes_max = std::size_t{256} << 10;
constexpr Duration arrival_wait = 10s;
/// Longer than most proxies keep a connection, so that they are the ones to close it.
constexpr Duration keep_alive_wait = 75s;
constexpr std::size_t body_bytes_per_second_min = std::size_t{16} << 10;

/// The node's gateway, for one request's caller.
struct PrincipalMailbox final : Mailbox {
  explicit PrincipalMailbox(std::shared_ptr<const GatewayContext> gateway) : principal(std::move(gateway)) {}
  void post(Request envelope) override { principal.post(std::move(envelope)); }

  Principal principal;
};

std::string_view bearer_token(const HttpRequest& request) {
  constexpr std::string_view scheme = "bearer ";
  const std::string_view given = request.header("authorization").value_or("");
  return lower_ascii(given.substr(0, scheme.size())) == scheme ? trim_spaces(given.substr(scheme.size()))
                                                               : "";
}

Error body_is_too_large(const HttpRoute& route) {
  if (route.body_bytes_max < (1 << 20)) return {ErrorCode::too_large, "this route takes no body"};
  return make_error(ErrorCode::too_large, "the body is past this route's limit of {} MiB",
                    route.body_bytes_max >> 20);
}

/// What the operation's right is to. Empty if only the rest of the request can say.
std::optional<std::string_view> subject_in_path(const HttpExchange& exchange) {
  switch (exchange.operation->permission.scope) {
    case Permission::Scope::store:
      return exchange.store.empty() ? std::nullopt : std::optional<std::string_view>(exchange.store);
    case Permission::Scope::table: {
      const auto table = exchange.path_fields.find("table");
      return table == exchange.path_fields.end() ? std::nullopt
                                                 : std::optional<std::string_view>(table->second);
    }
    case Permission::Scope::any_token:
    case Permission::Scope::cluster:
      break;
  }
  return "";
}

/// Answers a connection's requests, one at a time.
class HttpConnection final : public ConnectionActor {
 public:
  using ConnectionActor::ConnectionActor;

  const std::shared_ptr<Mailbox>& dispatcher() override { return dispatcher_; }
  bool owes_answers() const override { return is_answering_; }

  Task<Result<bool>> read_body(HttpExchange& exchange, std::size_t bytes) override {
    HttpRequest& request = exchange.request;
    const bool is_first = !std::exchange(has_begun_body_, true);
    if (is_first && !request.is_http_1_0 &&
        lower_ascii(request.header("expect").value_or("")) == "100-continue")
      write("HTTP/1.1 100 Continue\r\n\r\n");
    for (const Time began = now();;) {
      SHOAL_CO_LET(taken, parser_->feed(input.view()));
      input.consume(taken);
      hold_body(0);
      if (request.body.size() > route_->body_bytes_max) co_return body_is_too_large(*route_);
      SHOAL_CO_TRY(check_body_room(request.body.size()));
      hold_body(request.body.size());
      if (parser_->is_done()) {
        exchange.closes = !request.keeps_alive;
        watch_caller();
        co_return false;
      }
      if (request.body.size() >= bytes) co_return true;
      // A file may come from a program that pauses, and only a piece of it is held.
      const Duration earned = std::chrono::seconds(request.body.size() / body_bytes_per_second_min);
      const Time due = route_->streams_body() ? never : began + arrival_wait + earned;
      const bool has_more = co_await await_input(std::min(due, now() + keep_alive_wait));
      if (has_more) continue;
      SHOAL_CO_TRY(refuse_unfinished(exchange, "the body stopped, or came at under 16 KiB a second"));
      co_return Error{ErrorCode::failed, "the response has ended"};
    }
  }

  Task<> run() {
    for (Duration patience = arrival_wait;; patience = is_known_ ? keep_alive_wait : arrival_wait) {
      if (input.view().empty()) (void)co_await await_input(now() + patience);
      if (input.view().empty()) break;
      const bool goes_on = co_await serve_one();
      if (!goes_on) break;
      (void)co_await await_room(never);
    }
    co_await close();
  }

 private:
  Task<bool> serve_one() {
    HttpExchange exchange(*this);
    RequestParser parser(exchange.request, is_known_ ? head_bytes_max : unauthenticated_bytes_max);
    Result<> outcome = co_await read_head(exchange, parser);
    const Time began = now();
    try {
      if (outcome && parser.has_head()) outcome = co_await answer(exchange, parser);
    } catch (const std::exception& exception) {
      outcome = make_error(ErrorCode::failed, "internal error: {}", exception.what());
    }
    is_answering_ = false;
    if (!outcome) exchange.fail(outcome.error());
    hold_body(0);
    if (!exchange.has_begun()) co_return false;
    state().tally.count_response(exchange.route, exchange.head.status, now() - began);
    co_return !exchange.closes;
  }

  /// With a request that is neither refused nor has a head, the caller has finished.
  Task<Result<>> read_head(HttpExchange& exchange, RequestParser& parser) {
    for (const Time deadline = now() + arrival_wait;;) {
      const auto taken = parser.feed(input.view());
      if (!taken && taken.error().code != ErrorCode::too_large) co_return taken.error();
      if (!taken) {
        co_return exchange.refuse(
            {431, "too_large"}, is_known_
                                    ? "the URL and headers are past the limit of 256 KiB, or of 256 headers"
                                    : "the URL and headers are past the limit of 16 KiB.\nIt is 256 KiB once "
                                      "a request on the connection has had a valid token.");
      }
      input.consume(*taken);
      if (parser.has_head()) co_return Result<>();
      const bool has_more = co_await await_input(deadline);
      if (has_more) continue;
      if (exchange.request.method.empty() && input.view().empty()) co_return Result<>();
      co_return refuse_unfinished(exchange, "the URL and headers took over 10 s to arrive");
    }
  }

  Result<> refuse_unfinished(HttpExchange& exchange, std::string_view slowness) const {
    if (has_hung_up()) return invalid("the connection ended in the middle of the request");
    return exchange.refuse({408, "too_slow"}, slowness);
  }

  Task<Result<>> answer(HttpExchange& exchange, RequestParser& parser) {
    const HttpRequest& request = exchange.request;
    // What follows a body that has not been read cannot be told from it.
    exchange.closes = !request.keeps_alive || !parser.is_done();
    route_ = choose_route(exchange, !state().gateway->is_guarded());
    if (route_ == nullptr) co_return Result<>();
    SHOAL_CO_TRY(admit(exchange, *route_));
    parser_ = &parser;
    has_begun_body_ = false;
    if (!parser.is_done()) SHOAL_CO_TRY(check_body(exchange, *route_));
    if (exchange.has_ended()) co_return Result<>();
    if (!parser.is_done() && !route_->streams_body()) {
      exchange.request.body.reserve(request.body_bytes.value_or(0));
      SHOAL_CO_TRY(co_await read_body(exchange, HttpRoute::any_size));
    }
    is_answering_ = true;
    auto answered = co_await route_->answer(exchange);
    co_return answered;
  }

  /// Each request stands alone, since a proxy may send several callers' on one connection.
  Result<> admit(const HttpExchange& exchange, const HttpRoute& route) {
    const auto dispatcher = std::make_shared<PrincipalMailbox>(state().gateway);
    dispatcher_ = dispatcher;
    dispatcher->principal.follow(presence);
    const std::string_view token = bearer_token(exchange.request);
    Result<> known = dispatcher->principal.present(token);
    is_known_ = is_known_ || known;
    if (!route.needs_token) return {};
    if (!known && token.empty() && known.error().code == ErrorCode::unauthenticated)
      return Error{ErrorCode::unauthenticated,
                   "this cluster needs a token.\nSend the header Authorization: Bearer TOKEN."};
    if (!known || route.operation == nullptr) return known;
    const auto subject = subject_in_path(exchange);
    return subject ? dispatcher->principal.check(*route.operation, *subject) : known;
  }

  /// Judges a body by the head, before any of it is asked for.
  Result<> check_body(HttpExchange& exchange, const HttpRoute& route) const {
    const HttpRequest& request = exchange.request;
    const std::uint64_t announced = request.body_bytes.value_or(0);
    if (announced > route.body_bytes_max) return body_is_too_large(route);
    if (lower_ascii(request.header("content-encoding").value_or("identity")) != "identity")
      return exchange.refuse({415, "invalid"}, "the body has a Content-Encoding.\nSend it uncompressed.");
    if (request.header("content-range"))
      return invalid("the body has a Content-Range, and a part cannot be written.\nSend all of it.");
    if (!route.streams_body()) return check_body_room(announced);
    if (lower_ascii(request.header("content-type").value_or("")).starts_with("multipart/")) {
      return exchange.refuse({415, "invalid"},
                             "the body is a form.\nSend the file by itself, as with curl -X POST -T FILE.");
    }
    return {};
  }

  std::shared_ptr<Mailbox> dispatcher_;
  /// Of the request that is being answered.
  const HttpRoute* route_ = nullptr;
  RequestParser* parser_ = nullptr;
  bool has_begun_body_ = false;
  bool is_known_ = !state().gateway->is_guarded();
  bool is_answering_ = false;
};

/// For a caller that is turned away before it has a connection.
std::string parting_response(HttpStatus status, std::string_view message) {
  const std::string body = HttpFailure{status, std::string(message)}.line();
  ResponseHead head{status.number};
  head.headers = {{"Content-Length", std::to_string(body.size())}, {"Connection", "close"}};
  return head.text(0) + body;
}

}  // namespace

void serve_http(Listener& listener, const GatewayContexts& gateways) {
  const Listener::Manners manners{
      parting_response({400, "invalid"},
                       "this node needs TLS.\nUse https://, and trust the cluster's ca.pem."),
      parting_response({503, "busy"}, "the node has as many connections as its configuration allows")};
  const auto tallies = std::make_shared<HttpTallies>();
  serve_on_loops(listener, gateways, manners, [&](std::shared_ptr<const GatewayContext> gateway) {
    return [state = std::make_shared<HttpGatewayState>(std::move(gateway), tallies)](
               std::shared_ptr<Connection> connection) {
      auto served = std::make_shared<HttpConnection>(state, std::move(connection));
      served->start(served->run());
      return served;
    };
  });
}

}  // namespace shoal
