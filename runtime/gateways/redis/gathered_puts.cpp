#include "runtime/gateways/redis/gathered_puts.hpp"

#include "runtime/gateways/redis/gathered_reads.hpp"
#include "runtime/gateways/redis/redis_call.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {
namespace {

/// The replica syncs one batch at a time, and is near. A second on its way would only make both smaller.
constexpr unsigned batches_under_way_max = 1;

/// 0 for no expiry. Nothing for one that is wrong or very long, which the command itself looks into.
std::optional<std::uint64_t> ttl_ms_of(const RespWords& words) {
  if (words.size() == 3) return 0;
  const auto number = parse_redis_integer(words[4]);
  if (!number || *number <= 0 || *number > INT32_MAX) return std::nullopt;
  return *number * (is_word(words[3], "ex") ? 1000 : 1);
}

}  // namespace

bool is_plain_set(const RespWords& words) {
  return words.size() == 3 || (words.size() == 5 && (is_word(words[3], "ex") || is_word(words[3], "px")));
}

GatheredPuts::GatheredPuts(const std::shared_ptr<const GatewayContext>& gateway)
    : principal_(gateway, gateway->node().settings.id),
      writes_(batches_under_way_max,
              [this](const Message<wire::Write>& request, Time deadline, GatheredWrites::Done done) {
                send(request, deadline, std::move(done));
              }) {}

bool GatheredPuts::add(const RespWords& words, const Principal& caller,
                       std::shared_ptr<GatheredWrites::Receiver> receiver, std::uint64_t tag) {
  const auto ttl_ms = ttl_ms_of(words);
  const auto key = StoreKey::parse(words[1], caller, Right::write);
  if (!ttl_ms || !key || words[2].size() >= PlainWrite::value_bytes_max) return false;
  // What comes before the colon may be a store that this node has yet to hear of.
  if (key->key.size() == words[1].size() && words[1].find(':') != std::string_view::npos) return false;
  const CatalogPointer catalog = principal_.gateway().catalog();
  const auto store = catalog ? WritableStore::find(catalog, key->store) : Error();
  if (!store || !store->store->schemas.empty()) return false;

  if (!deadline_) {
    deadline_ = from_now(redis_timeout);
    principal_.gateway().loop().post([self = shared_from_this()] {
      self->deadline_.reset();
      self->writes_.send_due();
    });
  }
  writes_.add(*store, {key->key, words[2], *ttl_ms}, *deadline_, std::move(receiver), tag);
  return true;
}

void GatheredPuts::send(const Message<wire::Write>& request, Time deadline, GatheredWrites::Done done) {
  auto reply_to =
      ReplyTo::calling([self = shared_from_this(), done = std::move(done)](const Result<AnyMessage>& answer) {
        self->principal_.gateway().loop().post(
            [self, done, outcome = answer ? Result<>() : answer.error()] { done(outcome); });
      });
  principal_.post(make_request(request, deadline, std::move(reply_to)));
}

}  // namespace shoal
