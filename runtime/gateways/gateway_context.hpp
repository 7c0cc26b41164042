#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "actors/catalog/node_context.hpp"
#include "actors/catalog/tokens.hpp"
#include "actors/kit/actor_group.hpp"
#include "runtime/gateways/presence.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {

struct Operation;

/// How long a connection has, from its start, to show a token or a certificate where one is needed.
inline constexpr Duration authentication_wait = 10s;

// What a gateway answers when a pool of the node's memory does not admit a request or a reply.
Error too_many_requests();
Error too_many_unread_replies();

/// What all the gateways of one node share on one event loop. It may outlive the node. Safe across threads.
class GatewayContext {
 public:
  GatewayContext(Runtime& runtime, const NodeContext& node, bool is_guarded, std::size_t loop = 0)
      : loop_(runtime.loop(loop)),
        node_(node),
        dispatcher_(node.dispatcher),
        memory_(node.memory),
        is_guarded_(is_guarded),
        group_(runtime.system(), runtime.environment(loop)) {}

  /// The one that its connections and its actors are on.
  EventLoop& loop() const { return loop_; }
  /// Only on that loop, and while a connection to the node is open.
  const NodeContext& node() const { return node_; }
  const std::shared_ptr<MemoryBudget>& memory() const { return memory_; }
  /// Null until the node has one, and once it is stopping.
  std::shared_ptr<const Catalog> catalog() const;

  /// Whether there is TLS, and callers need a token. Otherwise the gateways are on loopback and open to all.
  bool is_guarded() const { return is_guarded_; }

  /// For the gateways' own actors.
  ActorGroup& group() const { return group_; }

  /// After the listeners have closed, and before the node stops. Blocks until those actors have stopped.
  void shut();

 private:
  friend class Principal;
  Result<std::shared_ptr<const Token>> find_token(const std::string& sha256, const Catalog& current) const;

  EventLoop& loop_;
  const NodeContext& node_;
  std::shared_ptr<Mailbox> dispatcher_;
  std::shared_ptr<MemoryBudget> memory_;
  bool is_guarded_;
  mutable ActorGroup group_;

  mutable std::mutex mutex_;
  bool is_shut_ = false;
  /// By their hashes, as of that epoch.
  mutable std::map<std::string, std::shared_ptr<const Token>> tokens_;
  mutable std::uint64_t tokens_epoch_ = 0;
};

/// One for each loop, in their order.
using GatewayContexts = std::vector<std::shared_ptr<GatewayContext>>;

/// Divides a listener's connections among the loops. `accept_on` is called now, once for each.
void serve_on_loops(Listener& listener, const GatewayContexts& gateways, Listener::Manners manners,
                    const std::function<Listener::Accept(std::shared_ptr<const GatewayContext>)>& accept_on);

/// Who a caller is, and the one permission check of every gateway. A token is looked up afresh for each
/// request, so revoking it reaches connections that are open. Copies are cheap, and const calls safe across
/// threads.
class Principal {
 public:
  /// `node` is the one whose certificate the caller has shown.
  explicit Principal(std::shared_ptr<const GatewayContext> gateway, std::optional<NodeId> node = std::nullopt)
      : gateway_(std::move(gateway)), node_(node) {}

  const GatewayContext& gateway() const { return *gateway_; }

  /// Has the searches and calls that are posted from here on withdrawn once that caller has left.
  void follow(std::shared_ptr<const Presence> presence) { presence_ = std::move(presence); }

  /// Replaces the caller's token, and gives check_known(). An unguarded gateway context ignores tokens.
  Result<> present(std::string_view token);

  /// Fails with `unauthenticated` unless the caller may come in at all.
  Result<> check_known() const;
  /// The same, and with `forbidden` unless it has that right to that store or table, or to `whole_cluster`.
  Result<> check(Right right, std::string_view name) const;
  /// Whether check() would pass, for a caller that has the node's catalog at hand. It takes no lock that
  /// another loop does.
  bool may(Right right, std::string_view name, const Catalog& catalog) const;
  /// What post() will say to a call of that operation on that store or table.
  Result<> check(const Operation& operation, std::string_view subject) const;

  /// Hands the request to the node if the caller may send it, and else answers it with the refusal.
  void post(Request request) const;

 private:
  /// Null for a caller that may do anything.
  Result<std::shared_ptr<const Token>> token() const;

  std::shared_ptr<const GatewayContext> gateway_;
  std::optional<NodeId> node_;
  std::string sha256_;
  std::shared_ptr<const Presence> presence_;
};

}  // namespace shoal
