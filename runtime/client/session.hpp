#pragma once

#include <shoal/transfer.capnp.h>

#include <shoal/client.hpp>

#include "actors/catalog/catalog.hpp"
#include "actors/kit/actor_group.hpp"
#include "actors/routing/protocols.hpp"
#include "runtime/client/detailed_read.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {

class GatheredGets;
class LocalReads;
class Runtime;
struct PushOrder;
struct ReadPin;

/// A cluster as a client has just seen it.
struct ClusterState {
  CatalogPointer catalog;
  std::uint64_t cluster = 0;
  std::map<NodeId, std::string> addresses;
};

/// All that a client can do: Client is its public face, and the command line uses the rest.
/// Safe across threads. Calls block unless they take a callback.
class Session {
 public:
  /// Fails unless a node answers. `local` is of a node in this process, whose every right the client has.
  static Result<std::shared_ptr<Session>> open(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap,
                                               Duration timeout, Resolver resolver = {},
                                               std::shared_ptr<LocalReads> local = nullptr);
  ~Session();

  static Client as_client(std::shared_ptr<Session> session) { return Client(std::move(session)); }
  static Session& of(const Client& client) { return *client.session_; }

  Runtime& runtime() const { return *runtime_; }
  Duration timeout() const { return timeout_; }
  const Resolver& resolver() const { return resolver_; }

  /// Has the calls that are waiting, and all later ones, fail at once.
  void abort() {
    is_aborted_ = true;
    group_.stop();
  }

  /// Null unless the calling thread may read a node of this process by itself, which can block.
  LocalReads* local_reads() const;

  /// Fails inside a callback.
  Result<> check_may_block() const;

  /// Any request that the client's router answers.
  template <class T>
  Answer<T> ask(const Message<T>& request) {
    return wait_for<Message<typename T::Reply>>([&](auto done) {
      outlet_->post(make_request(request, from_now(timeout_),
                                 ReplyTo::calling([done](const Result<AnyMessage>& answer) {
                                   done(with_type<typename T::Reply>(answer));
                                 })));
    });
  }

  /// Blocks until the callback that `start` is given has been called. `start` may run inside the event loop.
  template <class T, class Start>
  Result<T> wait_for(const Start& start) {
    if (const auto allowed = check_may_block(); !allowed) return allowed.error();
    const Awaited<T> awaited;
    const auto done = [awaited](Result<T> result) { awaited.deliver(std::move(result)); };
    std::optional<Result<T>> result;
    call([&] { start(done); }, [&] { return awaited.is_ready(); }, [&] { result.emplace(awaited.take()); });
    return *std::move(result);
  }

  /// Lets blocking calls run the event loop themselves. Only for a runtime that has no node and no other
  /// session.
  void lend_loop();

  /// The router's mailbox. It may outlive the session, and then refuses every request.
  const std::shared_ptr<Mailbox>& outlet() const { return outlet_; }

  /// By default, with the newest catalog that can be reached. Later reads use `epoch` at least.
  Result<ClusterState> describe(std::uint64_t epoch = newest_epoch);

  /// Any number of keys, from one version: the live one, unless `pin` names another.
  void read(std::string store, ReadPin* pin, std::vector<std::string> keys,
            std::function<void(Result<Values>)> done);
  Result<Values> read(std::string store, ReadPin* pin, std::vector<std::string> keys);
  Result<GetReplies> read(const DetailedRead& read);

  void get(std::string_view store, std::string_view key,
           std::function<void(Result<std::optional<std::string>>)> done);

  /// Commits a change to a store. Gives the version that it made live, if any. To send a change again and
  /// have it applied once, give it a random `id`.
  Result<std::uint64_t> change(std::string_view store, const std::function<void(wire::Change::Builder)>& fill,
                               std::uint64_t id = 0);

  Answer<wire::SendPush> push(PushOrder order);

 private:
  class Outlet;

  Session(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap, Duration timeout, Resolver resolver,
          std::shared_ptr<LocalReads> local);

  void call(const std::function<void()>& start, const std::function<bool()>& is_done,
            const std::function<void()>& take);

  std::shared_ptr<Runtime> runtime_;
  Bootstrap bootstrap_;
  Duration timeout_;
  Resolver resolver_;
  std::shared_ptr<LocalReads> local_;
  std::atomic<bool> is_aborted_ = false;
  ActorGroup group_;
  std::shared_ptr<Mailbox> outlet_;
  std::shared_ptr<GatheredGets> gets_;
  std::function<bool()> is_idle_;
  std::atomic<unsigned> waiting_calls_ = 0;
};

}  // namespace shoal
