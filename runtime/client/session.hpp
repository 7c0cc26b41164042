#pragma once

#include <shoal/transfer.capnp.h>

#include <shoal/client.hpp>

#include "actors/cluster/catalog.hpp"
#include "actors/kit/actor_group.hpp"
#include "actors/serving/protocols.hpp"
#include "runtime/client/detailed_read.hpp"
#include "runtime/process/waiting.hpp"

namespace shoal {

class GatheredGets;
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
  /// Fails unless a node answers.
  static Result<std::shared_ptr<Session>> open(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap,
                                               Duration timeout, Resolver resolver = {});
  ~Session();

  static Client as_client(std::shared_ptr<Session> session) { return Client(std::move(session)); }
  static Session& of(const Client& client) { return *client.session_; }

  Runtime& runtime() const { return *runtime_; }
  Duration timeout() const { return timeout_; }
  const Resolver& resolver() const { return resolver_; }

  /// Fails inside a callback.
  Result<> check_may_block() const;

  /// Any request that the client's router answers.
  template <class T>
  Answer<T> ask(const Message<T>& request) {
    if (const auto allowed = check_may_block(); !allowed) return allowed.error();
    return send_request(*outlet_, request, from_now(timeout_)).take();
  }

  /// The router's mailbox. It may outlive the session, and then refuses every letter.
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

  Answer<wire::Scan> read_page(std::string_view store, std::uint64_t version, std::string_view cursor);

  /// Commits a change to a store. Gives the version that it made live, if any. To send a change again and
  /// have it applied once, give it a random `id`.
  Result<std::uint64_t> change(std::string_view store, const std::function<void(wire::Change::Builder)>& fill,
                               std::uint64_t id = 0);

  Answer<wire::SendPush> push(PushOrder order);

 private:
  class Outlet;

  Session(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap, Duration timeout, Resolver resolver);

  std::shared_ptr<Runtime> runtime_;
  Bootstrap bootstrap_;
  Duration timeout_;
  Resolver resolver_;
  ActorGroup group_;
  std::shared_ptr<Mailbox> outlet_;
  std::shared_ptr<GatheredGets> gets_;
};

}  // namespace shoal
