// The commands that read keys.

#include <algorithm>

#include <shoal/errors.hpp>
#include "runtime/gateways/redis/redis_call.hpp"

namespace shoal {
namespace {

/// GET and MGET are here only for what GatheredReads does not take.
template <bool is_many>
Task<Result<>> get(RedisCall& call) {
  SHOAL_CO_LET(keys, call.keys(Right::read));
  SHOAL_CO_LET(found, co_await call.read(keys));
  if (is_many) call.out.array(found.size());
  for (const RedisCall::Found& one : found) call.out.bulk(one.value);
  co_return {};
}

Task<Result<>> exists(RedisCall& call) {
  SHOAL_CO_LET(keys, call.keys(Right::read));
  SHOAL_CO_LET(present, co_await call.find(keys));
  call.out.integer(std::count(present.begin(), present.end(), true));
  co_return {};
}

/// A command that says something of one key.
template <void (*say)(RedisCall&, const RedisCall::Found&)>
Task<Result<>> about_key(RedisCall& call) {
  SHOAL_CO_LET(key, call.key(1, Right::read));
  SHOAL_CO_LET(found, co_await call.read(key));
  say(call, found);
  co_return {};
}

void say_length(RedisCall& call, const RedisCall::Found& found) {
  call.out.integer(found.value ? std::ssize(*found.value) : 0);
}

void say_type(RedisCall& call, const RedisCall::Found& found) {
  call.out.status(found.value ? "string" : "none");
}

template <std::int64_t unit_ms>
void say_time_left(RedisCall& call, const RedisCall::Found& found) {
  const auto expires = static_cast<std::int64_t>(found.detail.getExpiresUnixMs());
  const std::int64_t left_ms = expires - static_cast<std::int64_t>(call.actor.environment().unix_ms());
  call.out.integer(!found.value   ? -2
                   : expires == 0 ? -1
                                  : (std::max<std::int64_t>(left_ms, 0) + unit_ms / 2) / unit_ms);
}

}  // namespace

std::vector<RedisCommand> redis_read_commands() {
  constexpr auto read = RedisCommand::Kind::read;
  return {{"get", 2, read, nullptr, get<false>, -1},
          {"mget", -2, read, nullptr, get<true>, 1},
          {"exists", -2, read, nullptr, exists, 1, "keyspace"},
          {"strlen", 2, read, nullptr, about_key<say_length>, -1},
          {"type", 2, read, nullptr, about_key<say_type>, -1, "keyspace"},
          {"ttl", 2, read, nullptr, about_key<say_time_left<1000>>, -1, "keyspace"},
          {"pttl", 2, read, nullptr, about_key<say_time_left<1>>, -1, "keyspace"}};
}

}  // namespace shoal
