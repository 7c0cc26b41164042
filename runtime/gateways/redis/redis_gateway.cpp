#include "runtime/gateways/redis/redis_gateway.hpp"

#include <tsl/robin_set.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/routing/protocols.hpp"
#include "runtime/gateways/redis/command_runner.hpp"
#include "runtime/gateways/redis/gathered_puts.hpp"
#include "runtime/gateways/redis/gathered_reads.hpp"
#include "runtime/gateways/redis/local_gets.hpp"
#include "runtime/gateways/redis/ordered_replies.hpp"
#include "runtime/gateways/redis/scan_cursors.hpp"
#include "runtime/process/waiting.hpp"
#include "runtime/transport/arriving_bytes.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

using Kind = RedisCommand::Kind;

// A connection is not read while it has this much under way.
constexpr std::size_t commands_max = 1024;
constexpr std::size_t window_first = 16;
constexpr std::size_t window_bytes = std::size_t{32} << 20;
constexpr std::size_t running_max = 128;
constexpr std::size_t command_bytes_max = std::size_t{16} << 20;
/// Clients send a whole pipeline before they read any of its replies, so this is generous.
constexpr std::size_t unread_pause_bytes = std::size_t{128} << 20;
/// Reads that were taken before the pause can still bring large replies. Past this they get an error.
constexpr std::size_t unread_bytes_max = std::size_t{256} << 20;
constexpr std::size_t kept_reply_bytes_max = std::size_t{64} << 10;

/// What the connections of one gateway share, whatever their loops.
struct RedisServer {
  std::shared_ptr<ScanCursors> cursors = std::make_shared<ScanCursors>();
  std::atomic<std::uint64_t> clients = 0;
};

/// What those on one event loop share.
struct RedisGateway {
  RedisGateway(std::shared_ptr<RedisServer> whole, std::shared_ptr<const GatewayContext> way)
      : server(std::move(whole)), gateway(std::move(way)) {}

  std::shared_ptr<RedisServer> server;
  std::shared_ptr<const GatewayContext> gateway;
  std::shared_ptr<GatheredReads> reads = std::make_shared<GatheredReads>(gateway);
  std::shared_ptr<GatheredPuts> puts = std::make_shared<GatheredPuts>(gateway);
  CommandRunner runner{*gateway, server->cursors};
  LocalGets local_gets{*gateway};
};

const RedisCommand* find_command(std::string_view word) {
  static const RedisCommand& get = *std::ranges::find(redis_commands(), "get", &RedisCommand::name);
  static const RedisCommand& set = *std::ranges::find(redis_commands(), "set", &RedisCommand::name);
  if (is_word(word, get.name)) return &get;
  if (is_word(word, set.name)) return &set;
  const auto found =
      std::ranges::find_if(redis_commands(), [&](const auto& one) { return is_word(word, one.name); });
  return found == redis_commands().end() ? nullptr : &*found;
}

class RedisSession final : public Connection::Handler,
                           public GatheredReads::Receiver,
                           public GatheredWrites::Receiver,
                           public std::enable_shared_from_this<RedisSession> {
 public:
  RedisSession(std::shared_ptr<Connection> connection, std::shared_ptr<RedisGateway> redis)
      : connection_(std::move(connection)),
        redis_(std::move(redis)),
        client_{.principal = Principal(redis_->gateway), .id = ++redis_->server->clients} {
    client_.principal.follow(presence_);
    if (!is_known_) connection_->close_at(from_now(authentication_wait));
  }

  std::span<char> space() override { return input_.space(); }
  void commit(std::size_t bytes) override { input_.commit(bytes); }
  std::size_t capacity() const override { return input_.capacity(); }
  bool owes_answers() const override { return replies_.owed() > 0; }

  Result<bool> take() override {
    SHOAL_LET(size, parser_.parse(input_.view(), is_known_ ? message_bytes_max : unauthenticated_bytes_max));
    if (size == 0) return false;
    const RespWords& words = parser_.words();
    if (answer_in_place(words, size)) return true;
    const RedisCommand* command = words.empty() ? nullptr : find_command(words.front());
    // A web page can make a browser send a request here, with commands in its body.
    if (!command && !words.empty() && (is_word(words.front(), "post") || is_word(words.front(), "host:")))
      return invalid("this is the Redis port. `ShowCluster` gives the HTTP one.");
    is_waiting_ = !may_begin(command, words) || must_wait_for_memory(size);
    if (!is_waiting_) {
      input_.consume(size);
      if (!words.empty()) begin(command, words, size);
      parser_.reset();
    }
    regulate();
    return !is_waiting_;
  }

  void on_values(std::uint64_t tag, const Result<GatheredReads::Values>& values) override {
    RespWriter& out = client_.out;
    if (!connection_) return;
    const bool was_put_off = alone_ == tag;
    if (was_put_off) alone_.reset();
    if (!values) {
      out.error(values.error());
    } else if (!has_room_for(bytes_of(*values), was_put_off)) {
      out.error(too_many_unread_replies());
    } else {
      if (tag % 2 == 1) out.array(values->size());
      for (const std::optional<std::string_view>& value : *values) out.bulk(value);
    }
    reply(tag / 2);
    regulate();
  }

  void on_put_off(std::uint64_t tag, std::function<void()> send) override {
    if (connection_) put_off_.emplace(tag, std::move(send));
    window_ = 1;
    regulate();
  }

  void on_written(std::uint64_t tag, const Result<>& outcome) override {
    if (!connection_) return;
    outcome ? client_.out.status("OK") : client_.out.error(outcome.error());
    reply(tag);
    regulate();
  }

  void on_end(const std::optional<Error>& fault) override {
    if (fault && fault->code == ErrorCode::busy) {
      client_.out.error(*fault);
    } else if (fault) {
      client_.out.error("ERR", "Protocol error: " + fault->message);
    }
    if (fault) reply(replies_.expect());
    client_.has_quit = true;
    presence_->on_end();
    regulate();
  }

  void on_sent() override { regulate(); }
  void on_close(const std::string& /*reason*/, bool /*was_open*/) override {
    connection_ = nullptr;
    presence_->on_close();
    put_off_.clear();
  }

 private:
  /// With nothing under way, a read has no write to wait for and no reply to come after.
  bool answer_in_place(const RespWords& words, std::size_t size) {
    if (replies_.owed() > 0 || transaction_ || !is_known_) return false;
    const std::size_t answered = redis_->local_gets.answer(words, size, input_.view(), client_);
    if (answered == 0) return false;
    input_.consume(answered);
    parser_.reset();
    is_waiting_ = false;
    reply(replies_.expect());
    regulate();
    return true;
  }

  std::size_t unread_bytes() const { return connection_->backlog() + replies_.held_bytes(); }

  static std::size_t bytes_of(GatheredReads::Values values) {
    std::size_t bytes = 0;
    for (const std::optional<std::string_view>& value : values) bytes += value ? value->size() : 0;
    return bytes;
  }

  bool has_room_for(std::size_t reply_bytes, bool was_put_off) const {
    return (was_put_off || unread_bytes() <= unread_bytes_max) &&
           memory_.replies()->admits(reply_bytes, unread_bytes());
  }

  /// While the node's memory for replies is full, those who hold it must read before they ask for more.
  std::size_t pause_bytes() const {
    if (!is_known_) return unauthenticated_bytes_max;
    const MemoryPool& pool = *memory_.replies();
    return pool.room() > 0 ? std::min(unread_pause_bytes, pool.limit() / 4) : MemoryPool::small_bytes;
  }

  /// A command must see the writes before it, and none after it.
  bool may_begin(const RedisCommand* command, const RespWords& words) const {
    if (replies_.owed() == 0 || command == nullptr || command->kind == Kind::local) return true;
    if (transaction_)
      return command->name != "exec" || (!transaction_->has_writes() && under_way_ == UnderWay::reads);
    if (command->kind == Kind::transaction) return true;
    if (command->kind == Kind::read) return under_way_ == UnderWay::reads;
    return is_plain_put(*command, words) && under_way_ == UnderWay::puts &&
           !put_keys_.contains(hash(words[1]));
  }

  /// A connection with commands under way leaves half of the pool to those with none, so that a pipeline is
  /// slowed before anything is refused. Few clients send a pipeline's commands again.
  bool must_wait_for_memory(std::size_t bytes) const {
    const MemoryPool& pool = *memory_.requests();
    const std::uint64_t allowance = pool.room() > 0 ? MemoryPool::small_bytes : MemoryPool::tiny_bytes;
    return replies_.owed() > 0 && commands_memory_.bytes() + bytes > allowance &&
           pool.used() + bytes > pool.limit() / 2;
  }

  static bool is_plain_put(const RedisCommand& command, const RespWords& words) {
    return command.name == "set" && is_plain_set(words);
  }
  static std::size_t hash(std::string_view key) { return std::hash<std::string_view>()(key); }

  void begin(const RedisCommand* command, const RespWords& words, std::size_t bytes) {
    if (replies_.owed() == 0) {
      if (under_way_ == UnderWay::puts) forget_put_keys();
      under_way_ = UnderWay::reads;
    }
    const bool has_room =
        bytes <= MemoryPool::tiny_bytes || memory_.requests()->admits(bytes, commands_memory_.bytes());
    commands_memory_.resize(commands_memory_.bytes() + bytes);
    const std::uint64_t place = replies_.expect();
    Result<> outcome = check(command, words);
    if (outcome && !has_room) outcome = too_many_requests();
    if (outcome && command->kind == Kind::transaction) return steer_transaction(*command, place);
    if (outcome && !transaction_ && command->run != nullptr) {
      if (!gather(*command, words, place)) run(*command, words, place);
      return;
    }
    if (outcome && transaction_ && command->name != "quit") {
      outcome = queue(*command, words, bytes);
    } else if (outcome) {
      outcome = command->answer(client_, words);
    }
    if (!outcome) client_.out.error(outcome.error());
    if (!outcome && transaction_) transaction_->spoil();
    // An EXEC that is refused must not leave the connection queueing.
    if (!outcome && command != nullptr && command->name == "exec") transaction_ = nullptr;
    transaction_memory_.resize(transaction_ ? transaction_->bytes() : 0);
    reply(place);
    if (is_known_ || !client_.principal.check_known()) return;
    is_known_ = true;
    connection_->close_at(never);
  }

  /// Clearing a set takes as long as it has ever been large.
  void forget_put_keys() {
    put_keys_.size() > running_max ? void(put_keys_ = tsl::robin_set<std::size_t>()) : put_keys_.clear();
  }

  Result<> check(const RedisCommand* command, const RespWords& words) {
    if (command == nullptr || command->kind != Kind::greeting) SHOAL_TRY(client_.principal.check_known());
    if (command == nullptr)
      return invalid("unknown command {}. COMMAND LIST names those that Shoal has.", quote(words.front()));
    const auto count = static_cast<int>(words.size());
    if (command->arity > 0 ? count == command->arity : count >= -command->arity) return {};
    return invalid("wrong number of arguments for '{}' command", command->name);
  }

  /// MULTI, EXEC and DISCARD.
  void steer_transaction(const RedisCommand& command, std::uint64_t place) {
    RespWriter& out = client_.out;
    if (command.name == "multi") {
      transaction_ ? out.error("ERR", "MULTI calls can not be nested") : out.status("OK");
      if (!transaction_) transaction_ = std::make_shared<Transaction>();
      return reply(place);
    }
    const std::shared_ptr<const Transaction> ended = std::exchange(transaction_, nullptr);
    commands_memory_.resize(commands_memory_.bytes() + transaction_memory_.bytes());
    transaction_memory_.resize(0);
    if (!ended) {
      out.error("ERR", command.name == "exec" ? "EXEC without MULTI" : "DISCARD without MULTI");
    } else if (command.name == "discard") {
      out.status("OK");
    } else if (ended->is_spoiled()) {
      out.error("EXECABORT", "Transaction discarded because of previous errors.");
    } else {
      if (ended->has_writes()) under_way_ = UnderWay::other;
      return start({.command = &command, .principal = client_.principal, .transaction = ended}, place,
                   !ended->has_writes());
    }
    reply(place);
  }

  /// What needs no node is answered here, and its reply is kept for EXEC.
  Result<> queue(const RedisCommand& command, const RespWords& words, std::size_t bytes) {
    if (command.kind == Kind::greeting) return invalid("'{}' cannot be used after MULTI", command.name);
    if (transaction_->bytes() > MemoryPool::tiny_bytes &&
        !memory_.requests()->admits(bytes, transaction_memory_.bytes()))
      return too_many_requests();
    if (command.run != nullptr) {
      SHOAL_TRY(transaction_->add(command, words, bytes, *redis_->gateway));
    } else {
      SHOAL_TRY(command.answer(client_, words));
      SHOAL_TRY(transaction_->add_reply(std::exchange(client_.out.text, {})));
    }
    client_.out.status("QUEUED");
    return {};
  }

  /// The short way, for a GET or an MGET that is all in one store. Gives whether it took the command.
  bool gather(const RedisCommand& command, const RespWords& words, std::uint64_t place) {
    const bool is_many = command.name == "mget";
    if ((!is_many && command.name != "get") || words.size() > get_keys_max) return false;
    const auto first = StoreKey::parse(words[1], client_.principal, Right::read);
    if (!first) return false;
    const std::string_view prefix = words[1].substr(0, words[1].size() - first->key.size());
    // Each key of the default store has to be looked at.
    if (prefix.empty() && words.size() > 2) return false;
    keys_.clear();
    for (const std::string_view word : std::span(words).subspan(1)) {
      if (!word.starts_with(prefix) || word.size() > prefix.size() + key_bytes_max) return false;
      keys_.push_back(word.substr(prefix.size()));
    }
    return redis_->reads->add(first->store, keys_, shared_from_this(), 2 * place + (is_many ? 1 : 0));
  }

  void run(const RedisCommand& command, const RespWords& words, std::uint64_t place) {
    if (command.kind == Kind::write)
      under_way_ = is_plain_put(command, words) ? UnderWay::puts : UnderWay::other;
    if (under_way_ == UnderWay::puts) {
      put_keys_.insert(hash(words[1]));
      if (redis_->puts->add(words, client_.principal, shared_from_this(), place)) return;
    }
    start({&command, client_.principal, {words.begin(), words.end()}}, place, command.kind == Kind::read);
  }

  void start(CommandRunner::Job job, std::uint64_t place, bool is_read) {
    ++running_;
    job.is_resp3 = client_.out.is_resp3;
    job.done = [self = shared_from_this(), place, is_read](std::string text) {
      self->finish(place, std::move(text), is_read);
    };
    redis_->runner.run(std::move(job));
  }

  void finish(std::uint64_t place, std::string text, bool is_read) {
    --running_;
    if (!connection_) return;
    if (is_read && !has_room_for(text.size(), false)) {
      client_.out.error(too_many_unread_replies());
    } else {
      client_.out.text = std::move(text);
    }
    reply(place);
    regulate();
  }

  /// Sends what has been written to `client_.out`.
  void reply(std::uint64_t place) {
    std::string& text = client_.out.text;
    const std::size_t bytes_max = std::min(window_bytes, memory_.reads()->limit() / 8);
    window_ = std::clamp<std::size_t>(std::min(window_ + 1, bytes_max / (text.size() + 1)), 1, commands_max);
    replies_.give(*connection_, place, text);
    held_memory_.resize(replies_.held_bytes());
    text.clear();
    if (text.capacity() > kept_reply_bytes_max) text.shrink_to_fit();
  }

  void regulate() {
    if (!connection_) return;
    const std::size_t owed = replies_.owed();
    if (owed == 0) commands_memory_.resize(0);
    if (client_.has_quit && owed == 0) return std::shared_ptr(connection_)->close_gently();
    // The first that is owed must go on whatever is held behind it.
    if (!put_off_.empty() && !alone_ &&
        (put_off_.begin()->first / 2 == replies_.first_owed() ? connection_->backlog() : unread_bytes()) <
            pause_bytes()) {
      const auto next = put_off_.extract(put_off_.begin());
      alone_ = next.key();
      next.mapped()();
    }
    const bool is_full = is_waiting_ || owed >= window_ || running_ >= running_max ||
                         commands_memory_.bytes() >= command_bytes_max ||
                         put_keys_.size() >= 16 * commands_max;
    connection_->set_reading(!client_.has_quit && (owed == 0 || !is_full) && unread_bytes() < pause_bytes());
  }

  std::shared_ptr<Connection> connection_;
  std::shared_ptr<RedisGateway> redis_;
  const MemoryBudget& memory_ = *redis_->gateway->memory();
  std::shared_ptr<Presence> presence_ = std::make_shared<Presence>();
  RedisClient client_;
  bool is_known_ = !redis_->gateway->is_guarded();
  ArrivingBytes input_;
  RespParser parser_;
  Keys keys_;
  OrderedReplies replies_;
  /// For the replies that wait for earlier ones. The connection counts the rest.
  MemoryReservation held_memory_{memory_.replies()};
  /// How many commands it may have under way. It grows while replies are small.
  std::size_t window_ = window_first;
  /// Reads of large values, by their tags. They go one at a time.
  std::map<std::uint64_t, std::function<void()>> put_off_;
  std::optional<std::uint64_t> alone_;
  /// Set from MULTI until EXEC or DISCARD.
  std::shared_ptr<Transaction> transaction_;
  MemoryReservation transaction_memory_{memory_.requests()};

  // Of the commands since the connection last owed nothing.
  enum class UnderWay { reads, puts, other } under_way_ = UnderWay::reads;
  tsl::robin_set<std::size_t> put_keys_;
  MemoryReservation commands_memory_{memory_.requests()};
  std::size_t running_ = 0;
  /// Whether the next command has arrived, and waits for those to end.
  bool is_waiting_ = false;
};

}  // namespace

void serve_redis(Listener& listener, const GatewayContexts& gateways) {
  const Listener::Manners manners{"-ERR this port needs TLS. With redis-cli add --tls --cacert ca.pem.\r\n",
                                  "-ERR max number of clients reached\r\n"};
  const auto server = std::make_shared<RedisServer>();
  serve_on_loops(listener, gateways, manners, [&](std::shared_ptr<const GatewayContext> gateway) {
    return [redis = std::make_shared<RedisGateway>(server, std::move(gateway))](
               std::shared_ptr<Connection> connection) {
      return std::make_shared<RedisSession>(std::move(connection), redis);
    };
  });
}

}  // namespace shoal
