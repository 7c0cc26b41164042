#include "actors/routing/client_handler.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/routing/call_routing.hpp"
#include "actors/routing/failover.hpp"
#include "actors/routing/page_router.hpp"
#include "actors/routing/read_counts.hpp"
#include "actors/routing/write_router.hpp"

namespace shoal {
namespace {

/// Long enough for a node to give up on its voters, and say why.
constexpr Duration change_patience = 8s;
/// After this the caller starts an ordinary query, which fails over.
constexpr Duration point_query_patience = 1s;

class Router final : public ClientHandler {
 public:
  Router(Bootstrap bootstrap, std::shared_ptr<KnownEpoch> known)
      : view_(*this, std::move(bootstrap)), known_(std::move(known)) {}

  Reply<wire::Get> handle(Message<wire::Get> request, Time deadline) override {
    return in_step(router_.get(std::move(request), deadline));
  }

  Reply<wire::GetPacked> handle(Message<wire::GetPacked> request, Time deadline) override {
    return in_step(router_.get(std::move(request), deadline));
  }

  Reply<wire::Scan> handle(Message<wire::Scan> request, Time deadline) override {
    return in_step(pages_.scan(std::move(request), deadline));
  }

  Reply<wire::Write> handle(Message<wire::Write> request, Time deadline) override {
    return in_step(writer_.write(std::move(request), router_.epoch_min(), deadline));
  }

  Reply<wire::Search> handle(Message<wire::Search> request, Time deadline) override {
    return in_step(pages_.search(std::move(request), deadline));
  }

  Reply<wire::Extract> handle(Message<wire::Extract> request, Time deadline) override {
    return in_step(pages_.extract(std::move(request), deadline));
  }

  Reply<wire::Describe> handle(Message<wire::Describe> request, Time deadline) override {
    router_.require_epoch(request->getEpoch() == newest_epoch ? 0 : request->getEpoch());
    // It shows this client's own changes, as a read does.
    const std::uint64_t wanted = std::max(request->getEpoch(), router_.epoch_min());
    if (!view_.catalog() || view_.epoch() < wanted) SHOAL_CO_TRY(co_await view_.refresh(wanted, deadline));
    share_epoch();
    co_return Message<wire::Describe::Reply>::build([&](wire::Describe::Reply::Builder out) {
      view_.write_members(out);
      out.setEpoch(std::max(view_.epoch(), router_.epoch_min()));
      write_catalog(out.initCatalog(), *view_.catalog());
    });
  }

  Reply<wire::Change> handle(Message<wire::Change> change, Time deadline) override {
    const auto ask = [&](NodeId node) {
      return call(view_.mailbox(node), change, std::min(deadline, now() + change_patience));
    };
    Failover failover = Failover::of_change();
    auto reply = co_await fail_over(failover, *this, view_, change_patience, deadline, ask);
    if (reply) router_.require_epoch((*reply)->getEpoch());
    share_epoch();
    co_return reply;
  }

  Reply<wire::RouteCall> handle(Message<wire::RouteCall> request, Time deadline) override {
    SHOAL_CO_LET(reply,
                 co_await route_call(*this, view_, request, router_.epoch_min(), change_patience, deadline));
    router_.require_epoch(reply->getEpoch());
    share_epoch();
    co_return with_type<wire::RouteCall::Reply>(erase_type(reply));
  }

  Reply<wire::PointQuery> handle(Message<wire::PointQuery> request, Time deadline) override {
    const std::vector<NodeId> nodes = view_.ranked();
    if (nodes.empty()) co_return Message<wire::PointQuery::Reply>();
    const auto stamped = Message<wire::PointQuery>::build([&](wire::PointQuery::Builder out) {
      out.setSql(request->getSql());
      out.setEpoch(std::max(view_.epoch(), router_.epoch_min()));
      if (request->hasReadable()) out.setReadable(request->getReadable());
    });
    const Time until = std::min(deadline, now() + point_query_patience);
    auto reply = co_await call(view_.mailbox(nodes.front()), stamped, until);
    if (!reply && is_transient(reply.error())) view_.doubt(nodes.front(), true);
    co_return reply;
  }

  Reply<wire::ShowReads> handle(Message<wire::ShowReads> /*request*/, Time /*deadline*/) override {
    co_return Message<wire::ShowReads::Reply>::build([&](auto out) { write_routed(out, view_); });
  }

 private:
  void share_epoch() {
    if (known_) known_->raise(std::max(view_.epoch(), router_.epoch_min()));
  }

  /// The work sees what local reads have seen, and they then see what it has.
  template <class T>
  Task<T> in_step(Task<T> work) {
    return known_ ? keep_in_step(std::move(work)) : std::move(work);
  }

  template <class T>
  Task<T> keep_in_step(Task<T> work) {
    router_.require_epoch(known_->get());
    auto answer = co_await work;
    share_epoch();
    co_return answer;
  }

  ClusterView view_;
  /// Null unless the client makes local reads.
  std::shared_ptr<KnownEpoch> known_;
  ReadRouter router_{*this, view_};
  PageRouter pages_{*this, view_, router_};
  WriteRouter writer_{*this, view_};
};

}  // namespace

std::unique_ptr<ClientHandler> make_client_handler(Bootstrap bootstrap) {
  return make_client_handler(std::move(bootstrap), nullptr);
}

std::unique_ptr<ClientHandler> make_client_handler(Bootstrap bootstrap, std::shared_ptr<KnownEpoch> known) {
  return std::make_unique<Router>(std::move(bootstrap), std::move(known));
}

}  // namespace shoal
