#pragma once

#include <shoal/client.capnp.h>

#include "actors/kit/actor.hpp"
#include "runtime/gateways/gateway_context.hpp"
#include "runtime/gateways/redis/key_space.hpp"
#include "runtime/gateways/redis/resp_parser.hpp"
#include "runtime/gateways/redis/resp_writer.hpp"
#include "runtime/gateways/text_messages.hpp"

namespace shoal {

class ScanCursors;
struct RedisCommand;

/// What a connection is, apart from its bytes.
struct RedisClient {
  Principal principal;
  RespWriter out;
  std::uint64_t id = 0;
  std::string name;
  bool has_quit = false;
};

/// One command that has to wait for the node.
struct RedisCall {
  Actor& actor;
  ScanCursors& cursors;
  const Principal principal;
  const std::vector<std::string> words;
  RespWriter out;
  Time deadline;
  GatewayValues values = GatewayValues::as_text;
  /// If set, reads are of the versions that it has live.
  std::shared_ptr<const Catalog> snapshot;

  /// Leaves the command's reply, or its error, in `out`.
  Task<> run(const RedisCommand& command);

  /// The version to read. 0 is the live one.
  std::uint64_t version_of(std::string_view store) const;

  Result<StoreKey> key(std::size_t word, Right right) const {
    return StoreKey::parse(words[word], principal, right);
  }
  Result<std::shared_ptr<const Catalog>> catalog() const;

  /// Asks the node, as the caller.
  template <class T>
  Reply<T> ask(Message<T> request) {
    Answers answers(actor);
    // The router's own time-out comes first, since it says more.
    principal.post(make_request(request, deadline, answers.await_call(0, deadline + 1s)));
    const Answers::Arrival arrival = co_await answers;
    co_return with_type<typename T::Reply>(arrival.answer);
  }

  /// The same for a request that has keys or values.
  template <class T>
  Reply<T> ask_store(Message<T> request) {
    return ask_in_text(*this, std::move(request), values);
  }

  /// Runs a job that goes through about so many bytes: at once if they are few, or else off the I/O thread.
  template <class Job>
  Task<std::invoke_result_t<Job>> compute(std::size_t bytes, const Job& job) {
    constexpr std::size_t few_bytes = std::size_t{32} << 10;
    if (bytes <= few_bytes) co_return job();
    auto result = co_await actor.blocking(Workload::query, job);
    co_return result;
  }

  struct Found {
    std::optional<std::string> value;
    /// Keeps `detail` alive. Only a store that takes writes has one.
    Message<wire::Get::Reply> reply;
    wire::Detail::Reader detail;
  };
  /// In the order of the keys, with one request to each store.
  Task<Result<std::vector<Found>>> read(std::vector<StoreKey> keys);
  Task<Result<Found>> read(StoreKey key);
  /// Whether each is there, however large their values are together. The call then leaves values as stored.
  Task<Result<std::vector<bool>>> find(std::vector<StoreKey> keys);
  /// The keys in the words from the first argument on, every `step`.
  Result<std::vector<StoreKey>> keys(Right right, std::size_t step = 1) const;
};

struct RedisCommand {
  /// In lower case.
  std::string_view name;
  /// As in Redis: the number of words, or if it is negative the fewest.
  int arity = 0;
  /// Reads run beside reads, and plain puts of different keys beside each other. Any other write runs alone.
  enum class Kind { greeting, local, transaction, read, write } kind = Kind::local;
  /// One of these two, but the connection itself handles a transaction's own commands. A reply is written
  /// only on success.
  Result<> (*answer)(RedisClient& client, const RespWords& words) = nullptr;
  Task<Result<>> (*run)(RedisCall& call) = nullptr;
  /// From the first argument on, every so many words is a key: 0 for none, and -1 for that one alone.
  int key_step = 0;
  /// Its category in Redis, besides read or write.
  std::string_view family = "string";
};

// One family a file.
std::vector<RedisCommand> redis_connection_commands();
std::vector<RedisCommand> redis_read_commands();
std::vector<RedisCommand> redis_listing_commands();
std::vector<RedisCommand> redis_write_commands();
std::vector<RedisCommand> redis_hash_commands();
/// All of them, in order of name.
const std::vector<RedisCommand>& redis_commands();

/// Whether a client's word is that lower-case name, in any case.
bool is_word(std::string_view word, std::string_view name);
Result<std::int64_t> parse_redis_integer(std::string_view word);
Error unknown_option(std::string_view command, std::string_view word, std::string_view known);

}  // namespace shoal
