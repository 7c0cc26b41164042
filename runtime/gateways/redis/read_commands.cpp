// The commands that read keys.

#include <algorithm>

#include <shoal/errors.hpp>
#include "runtime/gateways/redis/redis_call.hpp"
#include "storage/json/raw_json.hpp"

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

/// A string is its characters, and any other value its JSON.
std::string field_text(const JsonMember& member) {
  return member.value.starts_with('"') ? json_text(member.value) : std::string(member.value);
}

enum class Fields { one, some, all };

void say_fields(RedisCall& call, Fields which, std::string_view record) {
  const auto object = check_json(record);
  if (!object || !object->starts_with('{'))
    return call.out.error("WRONGTYPE",
                          "the value is not a JSON object, so it has no fields. GET reads it whole.");
  std::vector<JsonMember> members = json_members(*object);
  std::erase_if(members, [](const JsonMember& member) { return member.value == "null"; });
  if (which == Fields::all) {
    call.out.map(members.size());
    for (const JsonMember& member : members) {
      call.out.bulk(member.name);
      call.out.bulk(field_text(member));
    }
    return;
  }
  std::map<std::string_view, const JsonMember*> by_name;
  for (const JsonMember& member : members) by_name[member.name] = &member;
  if (which == Fields::some) call.out.array(call.words.size() - 2);
  for (const std::string& name : std::span(call.words).subspan(2)) {
    const auto found = by_name.find(name);
    found == by_name.end() ? call.out.null() : call.out.bulk(field_text(*found->second));
    if (call.out.text.size() <= message_bytes_max) continue;
    call.out.text.clear();
    return call.out.error("ERR", "the reply is past the limit of 128 MiB. Ask for fewer fields.");
  }
}

template <Fields which>
Task<Result<>> get_fields(RedisCall& call) {
  SHOAL_CO_LET(key, call.key(1, Right::read));
  SHOAL_CO_LET(found, co_await call.read(key));
  const std::string_view record = found.value ? std::string_view(*found.value) : "{}";
  const auto say = [&] {
    say_fields(call, which, record);
    return Result<>();
  };
  auto said = co_await call.compute(record.size() * call.words.size(), say);
  co_return said;
}

}  // namespace

std::vector<RedisCommand> redis_read_commands() {
  constexpr auto read = RedisCommand::Kind::read;
  return {{"get", 2, read, nullptr, get<false>, -1},
          {"mget", -2, read, nullptr, get<true>, 1},
          {"exists", -2, read, nullptr, exists, 1},
          {"strlen", 2, read, nullptr, about_key<say_length>, -1},
          {"type", 2, read, nullptr, about_key<say_type>, -1},
          {"ttl", 2, read, nullptr, about_key<say_time_left<1000>>, -1},
          {"pttl", 2, read, nullptr, about_key<say_time_left<1>>, -1},
          {"hget", 3, read, nullptr, get_fields<Fields::one>, -1},
          {"hmget", -3, read, nullptr, get_fields<Fields::some>, -1},
          {"hgetall", 2, read, nullptr, get_fields<Fields::all>, -1}};
}

}  // namespace shoal
