// The commands that change keys.

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/client/write_message.hpp"
#include "runtime/gateways/redis/conditional_update.hpp"
#include "runtime/gateways/redis/redis_call.hpp"

namespace shoal {
namespace {

using Found = RedisCall::Found;
using Update = wire::Write::Update::Builder;

/// A value for each key, or none to delete it, by store.
using Changes = std::map<std::string_view, std::map<std::string_view, std::optional<std::string_view>>>;

Task<Result<>> write_all(RedisCall& call, const Changes& changes) {
  SHOAL_CO_LET(catalog, call.catalog());
  // So that a mistake in one key changes none.
  for (const auto& entry : changes) {
    if (changes.size() > 1) SHOAL_CO_TRY(WritableStore::find(catalog, entry.first));
  }
  for (const auto& [store, values] : changes) {
    auto next = values.begin();
    const auto fill = [&](Update out, std::size_t /*index*/) {
      out.setKey(as_data(next->first));
      next->second ? out.setPut(as_data(*next->second)) : out.setDelete();
      ++next;
    };
    SHOAL_CO_LET(write, make_write(store, {}, values.size(), fill));
    const auto written = co_await call.ask_store(write);
    if (written) continue;
    if (store == changes.begin()->first) co_return written.error();
    co_return make_error(ErrorCode::timeout,
                         "it may have been applied in part: the stores before {} were written, and then: {}",
                         store, written.error().summary());
  }
  co_return {};
}

/// From a number of seconds or milliseconds, counted from now or from 1970. One that has passed gives 1.
Result<std::uint64_t> parse_expiry(RedisCall& call, std::string_view word, std::int64_t unit_ms,
                                   bool is_from_now) {
  SHOAL_LET(number, parse_redis_integer(word));
  const auto now = static_cast<std::int64_t>(is_from_now ? call.actor.environment().unix_ms() : 0);
  std::int64_t time = 0;
  if (__builtin_mul_overflow(number, unit_ms, &time) || __builtin_add_overflow(time, now, &time))
    return invalid("invalid expire time: {} is too large", number);
  return number <= 0 ? 1 : time;
}

struct SetTerms {
  enum class When { always, if_missing, if_present } when = When::always;
  std::uint64_t expires = 0;
  bool keeps_expiry = false;
  bool gives_old = false;

  Result<> expire(RedisCall& call, std::string_view word, std::int64_t unit_ms, bool is_from_now) {
    SHOAL_LET(time, parse_expiry(call, word, unit_ms, is_from_now));
    expires = time;
    return *parse_redis_integer(word) > 0
               ? Result<>()
               : invalid("invalid expire time: it must be more than 0, not {}", quote(word));
  }

  bool allows(const Found& found) const {
    return when == When::always || found.value.has_value() == (when == When::if_present);
  }
};

Result<SetTerms> parse_set(RedisCall& call) {
  const std::vector<std::string>& words = call.words;
  SetTerms terms;
  for (std::size_t place = 3; place < words.size(); ++place) {
    const auto is = [&](std::string_view name) { return is_word(words[place], name); };
    const bool has_expiry = terms.expires != 0 || terms.keeps_expiry;
    if ((is("nx") || is("xx")) && terms.when == SetTerms::When::always) {
      terms.when = is("nx") ? SetTerms::When::if_missing : SetTerms::When::if_present;
    } else if ((is("ex") || is("px") || is("exat") || is("pxat")) && !has_expiry &&
               place + 1 < words.size()) {
      SHOAL_TRY(
          terms.expire(call, words[place + 1], is("ex") || is("exat") ? 1000 : 1, is("ex") || is("px")));
      ++place;
    } else if (is("keepttl") && !has_expiry) {
      terms.keeps_expiry = true;
    } else if (is("get")) {
      terms.gives_old = true;
    } else {
      return unknown_option("SET", words[place], "KEY VALUE [NX|XX] [GET] [EX N|PX N|EXAT N|PXAT N|KEEPTTL]");
    }
  }
  return terms;
}

/// Gives what was there before, if the terms made it look.
Task<Result<Found>> put(RedisCall& call, const std::string& value, SetTerms terms) {
  SHOAL_CO_LET(key, call.key(1, Right::write));
  const std::function<void(Update, const Found&)> fill = [&](Update out, const Found& found) {
    out.setPut(as_data(value));
    out.setExpiresUnixMs(terms.keeps_expiry ? found.detail.getExpiresUnixMs() : terms.expires);
  };
  if (terms.when != SetTerms::When::always || terms.keeps_expiry || terms.gives_old) {
    const std::function<bool(const Found&)> is_wanted = [&](const Found& found) {
      return terms.allows(found);
    };
    auto found = co_await update_key(call, key, is_wanted, fill);
    co_return found;
  }
  const auto fill_all = [&](Update out, std::size_t /*index*/) {
    out.setKey(as_data(key.key));
    fill(out, {});
  };
  SHOAL_CO_LET(write, make_write(key.store, {}, 1, fill_all, value.size()));
  SHOAL_CO_TRY(co_await call.ask_store(write));
  co_return Found();
}

Task<Result<>> set(RedisCall& call) {
  SHOAL_CO_LET(terms, parse_set(call));
  SHOAL_CO_LET(before, co_await put(call, call.words[2], terms));
  if (terms.gives_old) {
    call.out.bulk(before.value);
  } else {
    terms.allows(before) ? call.out.status("OK") : call.out.null();
  }
  co_return {};
}

template <std::int64_t unit_ms>
Task<Result<>> set_expiring(RedisCall& call) {
  SetTerms terms;
  SHOAL_CO_TRY(terms.expire(call, call.words[2], unit_ms, true));
  SHOAL_CO_TRY(co_await put(call, call.words[3], terms));
  call.out.status("OK");
  co_return {};
}

Task<Result<>> set_if_missing(RedisCall& call) {
  const SetTerms terms{SetTerms::When::if_missing};
  SHOAL_CO_LET(before, co_await put(call, call.words[2], terms));
  call.out.integer(before.value ? 0 : 1);
  co_return {};
}

Task<Result<>> set_many(RedisCall& call) {
  if (call.words.size() % 2 == 0) co_return invalid("wrong number of arguments for 'mset' command");
  SHOAL_CO_LET(keys, call.keys(Right::write, 2));
  Changes changes;
  for (std::size_t index = 0; index < keys.size(); ++index)
    changes[keys[index].store][keys[index].key] = call.words[2 * index + 2];
  SHOAL_CO_TRY(co_await write_all(call, changes));
  call.out.status("OK");
  co_return {};
}

Task<Result<>> remove(RedisCall& call) {
  SHOAL_CO_LET(keys, call.keys(Right::write));
  SHOAL_CO_LET(present, co_await call.find(keys));
  Changes changes;
  std::int64_t count = 0;
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const bool is_new = changes[keys[index].store].emplace(keys[index].key, std::nullopt).second;
    count += is_new && present[index] ? 1 : 0;
  }
  SHOAL_CO_TRY(co_await write_all(call, changes));
  call.out.integer(count);
  co_return {};
}

template <std::int64_t sign>
Task<Result<>> increment(RedisCall& call) {
  SHOAL_CO_LET(key, call.key(1, Right::write));
  SHOAL_CO_LET(step, parse_redis_integer(call.words.size() > 2 ? call.words[2] : "1"));
  if (__builtin_mul_overflow(step, sign, &step)) co_return invalid("decrement would overflow");
  SHOAL_CO_LET(write, make_transform(key.store, key.key, {"increment", std::to_string(step)}, {}));
  SHOAL_CO_LET(reply, co_await call.ask_store(write));
  if (!reply->getHasValue())
    co_return make_error(ErrorCode::failed, "it was applied once, and its result has since been replaced");
  SHOAL_CO_LET(sum, parse_redis_integer(as_view(reply->getValue())));
  call.out.integer(sum);
  co_return {};
}

/// EXPIRE's options.
struct ExpiryTerms {
  bool if_none = false;
  bool if_any = false;
  bool if_later = false;
  bool if_sooner = false;

  static Result<ExpiryTerms> parse(std::span<const std::string> words) {
    ExpiryTerms terms;
    for (const std::string& word : words) {
      if (is_word(word, "nx")) {
        terms.if_none = true;
      } else if (is_word(word, "xx")) {
        terms.if_any = true;
      } else if (is_word(word, "gt")) {
        terms.if_later = true;
      } else if (is_word(word, "lt")) {
        terms.if_sooner = true;
      } else {
        return unknown_option("EXPIRE", word, "a key, a time and NX, XX, GT or LT");
      }
    }
    if (terms.if_none && (terms.if_any || terms.if_later || terms.if_sooner))
      return invalid("NX and XX, GT or LT options at the same time are not compatible");
    if (terms.if_later && terms.if_sooner)
      return invalid("GT and LT options at the same time are not compatible");
    return terms;
  }

  /// A key with no expiry counts as lasting for ever.
  bool allows(std::uint64_t present, std::uint64_t wanted) const {
    if (present == 0) return !if_any && !if_later;
    return !if_none && (!if_later || wanted > present) && (!if_sooner || wanted < present);
  }
};

/// Writes the key again as it is, siblings too, with that expiry. 0 is none, and 1 deletes it.
Task<Result<>> change_expiry(RedisCall& call, std::uint64_t expires, ExpiryTerms terms) {
  call.values = GatewayValues::as_stored;
  SHOAL_CO_LET(key, call.key(1, Right::write));
  const std::function<bool(const Found&)> is_wanted = [&](const Found& found) {
    return found.value && terms.allows(found.detail.getExpiresUnixMs(), expires);
  };
  const std::function<void(Update, const Found&)> fill = [&](Update out, const Found& found) {
    if (expires == 1) return out.setDelete();
    out.setPut(as_data(*found.value));
    out.setExpiresUnixMs(expires);
    out.setOlder(found.detail.getOlder());
    for (auto sibling : out.getOlder()) sibling.setExpiresUnixMs(expires);
  };
  SHOAL_CO_LET(before, co_await update_key(call, key, is_wanted, fill));
  call.out.integer(is_wanted(before) ? 1 : 0);
  co_return {};
}

template <std::int64_t unit_ms, bool is_from_now>
Task<Result<>> expire(RedisCall& call) {
  SHOAL_CO_LET(terms, ExpiryTerms::parse(std::span(call.words).subspan(3)));
  SHOAL_CO_LET(expires, parse_expiry(call, call.words[2], unit_ms, is_from_now));
  auto changed = co_await change_expiry(call, expires, terms);
  co_return changed;
}

Task<Result<>> persist(RedisCall& call) {
  return change_expiry(call, 0, {.if_any = true});
}

}  // namespace

std::vector<RedisCommand> redis_write_commands() {
  constexpr auto write = RedisCommand::Kind::write;
  return {{"set", -3, write, nullptr, set, -1},
          {"setex", 4, write, nullptr, set_expiring<1000>, -1},
          {"psetex", 4, write, nullptr, set_expiring<1>, -1},
          {"setnx", 3, write, nullptr, set_if_missing, -1},
          {"mset", -3, write, nullptr, set_many, 2},
          {"del", -2, write, nullptr, remove, 1, "keyspace"},
          {"unlink", -2, write, nullptr, remove, 1, "keyspace"},
          {"incr", 2, write, nullptr, increment<1>, -1},
          {"incrby", 3, write, nullptr, increment<1>, -1},
          {"decr", 2, write, nullptr, increment<-1>, -1},
          {"decrby", 3, write, nullptr, increment<-1>, -1},
          {"expire", -3, write, nullptr, expire<1000, true>, -1, "keyspace"},
          {"pexpire", -3, write, nullptr, expire<1, true>, -1, "keyspace"},
          {"expireat", -3, write, nullptr, expire<1000, false>, -1, "keyspace"},
          {"pexpireat", -3, write, nullptr, expire<1, false>, -1, "keyspace"},
          {"persist", 2, write, nullptr, persist, -1, "keyspace"}};
}

}  // namespace shoal
