#include "runtime/gateways/redis/redis_call.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/routing/packed.hpp"
#include "storage/base/limits.hpp"

namespace shoal {

namespace {

/// A key goes to the default store if it names no other. So before a write, a node that is behind must hear
/// of a store that has just been created. It catches up when it is asked for one that it does not know.
Task<> hear_of_named_stores(RedisCall& call, int key_step) {
  const GatewayContext& gateway = call.principal.gateway();
  const CatalogPointer catalog = gateway.catalog();
  const std::size_t step = key_step > 0 ? key_step : call.words.size();
  for (std::size_t word = 1; catalog && word < call.words.size(); word += step) {
    const std::size_t colon = call.words[word].find(':');
    if (colon > name_bytes_max) continue;
    const std::string name = call.words[word].substr(0, colon);
    if (catalog->stores.contains(name) || !check_users_store_name(name)) continue;
    const auto probe = Message<wire::Get>::build([&](wire::Get::Builder out) { out.setStore(name); });
    (void)co_await call.actor.call(gateway.node().local(), probe, call.deadline);
    co_return;
  }
}

}  // namespace

Task<> RedisCall::run(const RedisCommand& command) {
  if (command.kind == RedisCommand::Kind::write && !default_store(principal.gateway()).empty())
    co_await hear_of_named_stores(*this, command.key_step);
  const Result<> outcome = co_await command.run(*this);
  if (!outcome) out.text.clear();
  if (!outcome) out.error(outcome.error());
}

std::uint64_t RedisCall::version_of(std::string_view store) const {
  if (!snapshot) return 0;
  const auto found = snapshot->stores.find(store);
  return found == snapshot->stores.end() ? 0 : found->second.live;
}

Result<CatalogPointer> RedisCall::catalog() const {
  if (snapshot) return snapshot;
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
      out.setVersion(version_of(entry.first));
      out.setWithWrites(true);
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
    for (const auto family : {redis_connection_commands, redis_read_commands, redis_listing_commands,
                              redis_write_commands, redis_hash_commands})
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
