#include "runtime/gateways/redis/redis_call.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "storage/base/limits.hpp"

namespace shoal {

Result<StoreKey> StoreKey::parse(std::string_view word, const Principal& principal, Right right) {
  const std::size_t colon = word.find(':');
  if (colon == std::string_view::npos)
    return invalid("the key {} names no store. Keys are STORE:KEY, as in vendors:00000C.", quote(word));
  const StoreKey parsed{word.substr(0, colon), word.substr(colon + 1)};
  // Any other bad name is an unknown store, and costs a read no check.
  if (parsed.store.size() > name_bytes_max || is_hidden_store(parsed.store))
    SHOAL_TRY(check_users_store_name(parsed.store));
  if (parsed.key.size() > key_bytes_max) SHOAL_TRY(check_key(parsed.key));
  SHOAL_TRY(principal.check(right, parsed.store));
  return parsed;
}

Result<CatalogPointer> RedisCall::catalog() const {
  if (CatalogPointer current = principal.gateway().catalog()) return current;
  return Error{ErrorCode::unavailable, "the node is starting"};
}

Result<std::vector<StoreKey>> RedisCall::keys(Right right, std::size_t step) const {
  SHOAL_TRY(check_key_count((words.size() - 1) / step));
  std::vector<StoreKey> parsed;
  for (std::size_t word = 1; word < words.size(); word += step) {
    SHOAL_LET(one, key(word, right));
    parsed.push_back(one);
  }
  return parsed;
}

Task<Result<std::vector<RedisCall::Found>>> RedisCall::read(std::vector<StoreKey> keys) {
  std::map<std::string_view, std::vector<std::size_t>> by_store;
  for (std::size_t index = 0; index < keys.size(); ++index) by_store[keys[index].store].push_back(index);
  std::vector<Found> found(keys.size());
  std::size_t bytes = 0;
  for (const auto& entry : by_store) {
    const std::vector<std::size_t>& places = entry.second;
    const auto request = Message<wire::Get>::build([&](wire::Get::Builder out) {
      out.setStore(std::string(entry.first));
      auto list = out.initKeys(places.size());
      for (unsigned index = 0; index < places.size(); ++index)
        list.set(index, as_data(keys[places[index]].key));
    });
    SHOAL_CO_LET(reply, co_await ask_store(request));
    for (unsigned index = 0; index < places.size(); ++index) {
      Found& one = found[places[index]];
      one.reply = reply;
      if (reply->hasDetails()) one.detail = reply->getDetails()[index];
      if (reply->getFound()[index]) one.value = as_view(reply->getValues()[index]);
      bytes += one.value ? one.value->size() : 0;
    }
    if (bytes > message_bytes_max) co_return too_many_value_bytes();
  }
  co_return found;
}

Task<Result<RedisCall::Found>> RedisCall::read(StoreKey key) {
  const std::vector<StoreKey> alone = {key};
  SHOAL_CO_LET(found, co_await read(alone));
  co_return std::move(found.front());
}

Task<Result<std::vector<bool>>> RedisCall::find(std::vector<StoreKey> keys) {
  values = GatewayValues::as_stored;
  std::vector<bool> present;
  for (std::size_t step = keys.size(); present.size() < keys.size();) {
    const auto slice = std::span(keys).subspan(present.size(), std::min(step, keys.size() - present.size()));
    const std::vector<StoreKey> some(slice.begin(), slice.end());
    const auto found = co_await read(some);
    if (!found && (found.error().code != ErrorCode::too_large || step == 1)) co_return found.error();
    if (!found) step = (step + 3) / 4;
    for (std::size_t index = 0; found && index < some.size(); ++index)
      present.push_back((*found)[index].value.has_value());
  }
  co_return present;
}

const std::vector<RedisCommand>& redis_commands() {
  static const std::vector<RedisCommand> all = [] {
    std::vector<RedisCommand> commands;
    for (const auto family :
         {redis_connection_commands, redis_read_commands, redis_listing_commands, redis_write_commands})
      std::ranges::copy(family(), std::back_inserter(commands));
    std::ranges::sort(commands, {}, &RedisCommand::name);
    return commands;
  }();
  return all;
}

bool is_word(std::string_view word, std::string_view name) {
  return std::ranges::equal(word, name, {}, [](char letter) {
    return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  });
}

Result<std::int64_t> parse_redis_integer(std::string_view word) {
  std::int64_t number = 0;
  const auto [end, failure] = std::from_chars(word.begin(), word.end(), number);
  if (failure == std::errc() && end == word.end()) return number;
  return invalid("value is not an integer or out of range: {}", quote(word));
}

Error unknown_option(std::string_view command, std::string_view word, std::string_view known) {
  return invalid("syntax error at {}. {} takes {}.", quote(word), command, known);
}

}  // namespace shoal
