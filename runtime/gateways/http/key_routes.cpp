// Reading and writing keys.

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/routing/packed.hpp"
#include "runtime/client/write_message.hpp"
#include "runtime/gateways/http/bodies.hpp"
#include "runtime/gateways/http/json_body.hpp"
#include "runtime/gateways/http/routes.hpp"

namespace shoal {
namespace {

constexpr std::size_t slice_keys_max = 1024;
/// A condition such as `If-Match: *` may still hold after another write has come between.
constexpr unsigned conditional_tries_max = 8;

Result<Quorum> parse_quorum(const QueryParameters& parameters, const std::string& verb) {
  SHOAL_LET(replicas, parameters.number(verb + "s", 1, replicas_max));
  SHOAL_LET(zones, parameters.number(verb + "_zones", 1, replicas_max));
  return Quorum{static_cast<std::uint32_t>(replicas), static_cast<std::uint32_t>(zones)};
}

struct KeyRead {
  static Result<KeyRead> parse(const HttpExchange& exchange) {
    const QueryParameters& parameters = exchange.parameters;
    SHOAL_LET(version, parameters.number("version"));
    SHOAL_LET(reads, parse_quorum(parameters, "read"));
    const Transform transform{std::string(parameters.text("transform").value_or("")),
                              std::string(parameters.text("argument").value_or(""))};
    if (transform.name.empty() && parameters.text("argument"))
      return invalid("argument goes with a transform, as in transform=sublist&argument=0:10");
    return KeyRead{exchange.store, version, {reads, transform}};
  }

  Message<wire::Get> message(std::span<const std::string> keys) const {
    return Message<wire::Get>::build([&](wire::Get::Builder out) {
      out.setStore(store);
      out.setVersion(version);
      out.setWithWrites(with_writes);
      write_quorum(out.initReads(), options.reads);
      if (!options.transform.name.empty()) write_transform(out.initTransform(), options.transform);
      auto list = out.initKeys(keys.size());
      for (unsigned index = 0; index < keys.size(); ++index) list.set(index, as_data(keys[index]));
    });
  }

  std::string store;
  std::uint64_t version = 0;
  ReadOptions options;
  /// Whether the version was found live, and not named.
  bool with_writes = false;
};

/// One key, as a read found it.
struct FoundKey {
  Message<wire::Get::Reply> reply;
  /// Empty if it is missing.
  std::string tag;

  std::string_view value() const { return as_view(reply->getValues()[0]); }
  wire::Detail::Reader detail() const {
    return reply->hasDetails() ? reply->getDetails()[0] : wire::Detail::Reader();
  }
};

Task<Result<FoundKey>> find_key(HttpExchange& exchange, const KeyRead& read) {
  const auto request = read.message({&exchange.key, 1});
  SHOAL_CO_LET(reply, co_await ask_in_text(exchange, request));
  FoundKey found{reply};
  if (!reply->getFound()[0]) co_return found;
  // Hashing is far faster than making JSON.
  found.tag = co_await exchange.compute(found.value().size() / 64, [&] {
    return entity_tag(found.value(), as_view(found.detail().getContext()));
  });
  co_return found;
}

void add_headers(HttpExchange& exchange, const FoundKey& found) {
  auto& headers = exchange.head.headers;
  const wire::Detail::Reader detail = found.detail();
  exchange.set_version(found.reply->getVersion());
  if (!found.tag.empty()) headers.emplace_back("ETag", found.tag);
  if (detail.hasContext()) headers.emplace_back("Shoal-Context", detail.getContext());
  if (detail.getOlder().size() > 0)
    headers.emplace_back("Shoal-Siblings", std::to_string(detail.getOlder().size() + 1));
  if (detail.getExpiresUnixMs() != 0)
    headers.emplace_back("Shoal-Expires-Unix-Ms", std::to_string(detail.getExpiresUnixMs()));
}

Result<> refuse_condition(HttpExchange& exchange) {
  return exchange.refuse({412, "conflict"},
                         fmt::format("the key {} is not as If-Match or If-None-Match requires.\nNothing was "
                                     "written. Read it again, and send its ETag with the quotes.",
                                     quote(exchange.key)));
}

Result<WriteOptions> parse_write_options(const QueryParameters& parameters) {
  SHOAL_LET(reads, parse_quorum(parameters, "read"));
  SHOAL_LET(writes, parse_quorum(parameters, "write"));
  WriteOptions options{reads, writes, std::string(parameters.text("context").value_or(""))};
  if (parameters.text("context") && options.context.empty())
    return invalid("context is empty.\nSend the Shoal-Context header of a read, or leave it out.");
  if (const auto given = parameters.text("ttl")) {
    const auto ttl = parse_time(*given);
    if (!ttl) return ttl.error().at("ttl");
    if (*ttl <= 0ms) return invalid("ttl is at least 1ms. Leave it out for a value that lasts.");
    options.ttl = *ttl;
  }
  return options;
}

Result<Message<wire::Write>> write_message(const HttpExchange& exchange, const WriteOptions& options) {
  const HttpRequest& request = exchange.request;
  if (request.method == "PUT") return make_put(exchange.store, exchange.key, request.body, options);
  if (request.method == "DELETE") return make_put(exchange.store, exchange.key, std::nullopt, options);
  const std::string name(exchange.parameters.text("transform").value_or(""));
  if (name.empty()) return invalid("POST applies a transform, as in ?transform=append.\nPUT stores a value.");
  return make_transform(exchange.store, exchange.key, {name, request.body}, options);
}

Reply<wire::Write> send_write(HttpExchange& exchange, const WriteOptions& options) {
  SHOAL_CO_LET(message, co_await exchange.compute(exchange.request.body.size() / 16,
                                                  [&] { return write_message(exchange, options); }));
  auto reply = co_await ask_in_text(exchange, message);
  co_return reply;
}

/// Judges the conditions by a read, and writes only if nothing has been written since that read.
Reply<wire::Write> send_conditional_write(HttpExchange& exchange, WriteOptions options) {
  const KeyRead read{exchange.store, 0, {options.reads}};
  options.conditional = true;
  for (unsigned tries = 1;; ++tries) {
    SHOAL_CO_LET(found, co_await find_key(exchange, read));
    if (judge_conditions(exchange.request, found.tag) != 0) co_return Error{ErrorCode::conflict};
    options.context = found.detail().getContext();
    auto reply = co_await send_write(exchange, options);
    if (reply || reply.error().code != ErrorCode::conflict) co_return reply;
    if (tries == conditional_tries_max)
      co_return Error{ErrorCode::busy, "other writes to the key keep coming first.\nNothing was written."};
  }
}

Task<Result<>> send_value(HttpExchange& exchange, const StoreBodies& bodies, std::string_view stored) {
  StoreBodies::Value value = co_await exchange.compute(stored.size(), [&] { return bodies.value(stored); });
  exchange.head.content_type = value.content_type;
  co_return exchange.write(std::move(value.bytes), true);
}

Result<std::vector<std::string>> wanted_keys(const HttpExchange& exchange) {
  const bool has_body = exchange.request.method == "POST";
  SHOAL_LET(keys, has_body ? parse_key_list(exchange.request.body) : Result(exchange.parameters.all("key")));
  if (!has_body && keys.empty()) return invalid("name the keys, as in ?key=a&key=b, or POST them");
  for (const std::string& key : keys) SHOAL_TRY(check_key(key));
  return std::move(keys);
}

}  // namespace

Task<Result<>> get_key(HttpExchange& exchange) {
  SHOAL_CO_LET(read, KeyRead::parse(exchange));
  SHOAL_CO_LET(found, co_await find_key(exchange, read));
  add_headers(exchange, found);
  if (found.tag.empty()) {
    co_return exchange.refuse({404, "not_found"},
                              fmt::format("{} has no key {}", exchange.store, quote(exchange.key)));
  }
  const unsigned verdict = judge_conditions(exchange.request, found.tag);
  if (verdict == 412) co_return refuse_condition(exchange);
  exchange.head.cache_control = "no-cache";
  if (verdict == 304) {
    exchange.head.status = verdict;
    co_return exchange.write({}, true);
  }
  const StoreBodies bodies(exchange.channel.node().catalog.get(), exchange.store);
  auto sent = co_await send_value(exchange, bodies, found.value());
  co_return sent;
}

Task<Result<>> write_key(HttpExchange& exchange) {
  const StoreBodies bodies(exchange.channel.node().catalog.get(), exchange.store);
  if (bodies.store() != nullptr && !bodies.store()->writable) {
    exchange.head.headers.emplace_back("Allow", "GET, HEAD");
    co_return exchange.refuse(
        {405, "read_only"},
        fmt::format("{0} is read-only.\n`POST /v1/stores/{0}/push` gives it a new version.", exchange.store));
  }
  SHOAL_CO_LET(options, parse_write_options(exchange.parameters));
  const bool is_conditional = exchange.request.header("if-match") || exchange.request.header("if-none-match");
  if (is_conditional && !options.context.empty())
    co_return invalid("give either context, or If-Match and If-None-Match");
  auto writing = is_conditional ? send_conditional_write(exchange, options) : send_write(exchange, options);
  const auto reply = co_await writing;
  if (!reply && is_conditional && reply.error().code == ErrorCode::conflict)
    co_return refuse_condition(exchange);
  if (!reply) co_return reply.error();
  if (!(*reply)->getHasValue()) {
    exchange.head.status = 204;
    co_return exchange.write({}, true);
  }
  auto sent = co_await send_value(exchange, bodies, as_view((*reply)->getValue()));
  co_return sent;
}

Task<Result<>> get_keys(HttpExchange& exchange) {
  SHOAL_CO_LET(read, KeyRead::parse(exchange));
  SHOAL_CO_LET(
      keys, co_await exchange.compute(exchange.request.body.size(), [&] { return wanted_keys(exchange); }));
  const StoreBodies bodies(exchange.channel.node().catalog.get(), exchange.store);
  exchange.head.content_type = json_lines_type;
  std::span<const std::string> left = keys;
  for (std::size_t keys_max = slice_keys_max;;) {
    const auto slice = left.first(std::min(left.size(), keys_max));
    const auto request = read.message(slice);
    const auto reply = co_await ask_in_text(exchange, request);
    if (!reply && reply.error().code == ErrorCode::too_large && slice.size() > 1) {
      keys_max = std::max<std::size_t>(slice.size() / 4, 1);
      continue;
    }
    if (!reply) co_return reply.error();
    read.with_writes |= read.version == 0;
    read.version = (*reply)->getVersion();
    exchange.set_version(read.version);
    left = left.subspan(slice.size());
    std::string lines = co_await exchange.compute(bytes_in(**reply) + bytes_in(*request),
                                                  [&] { return bodies.records(slice, **reply); });
    SHOAL_CO_TRY(co_await exchange.stream(std::move(lines), left.empty()));
    if (left.empty()) co_return Result<>();
  }
}

}  // namespace shoal
