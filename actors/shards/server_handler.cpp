#include <shoal/transfer.capnp.h>
#include <unistd.h>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/routing/page_router.hpp"
#include "actors/routing/read_counts.hpp"
#include "actors/routing/write_router.hpp"
#include "actors/shards/read_gate.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {
namespace {

class Server final : public ServerHandler {
 public:
  Server(const NodeContext& node, std::vector<std::shared_ptr<Mailbox>> others)
      : node_(node), others_(std::move(others)), view_(*this, node) {}

  Reply<wire::Get> handle(Message<wire::Get> request, Time deadline) override {
    return sharing_epoch(router_.get(std::move(request), deadline));
  }

  Reply<wire::GetPacked> handle(Message<wire::GetPacked> request, Time deadline) override {
    return sharing_epoch(router_.get(std::move(request), deadline));
  }

  Reply<wire::Scan> handle(Message<wire::Scan> request, Time deadline) override {
    return sharing_epoch(pages_.scan(std::move(request), deadline));
  }

  Reply<wire::Write> handle(Message<wire::Write> request, Time deadline) override {
    return sharing_epoch(writer_.write(std::move(request), known_epoch().get(), deadline));
  }

  Reply<wire::Search> handle(Message<wire::Search> request, Time deadline) override {
    return sharing_epoch(pages_.search(std::move(request), deadline));
  }

  Reply<wire::Extract> handle(Message<wire::Extract> request, Time deadline) override {
    return sharing_epoch(pages_.extract(std::move(request), deadline));
  }

  Reply<wire::Describe> handle(Message<wire::Describe> request, Time deadline) override {
    if (!node_.open_versions.get())
      SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    while (now() > node_.awake_until.load() && now() < deadline) co_await sleep(10ms);
    const CatalogPointer catalog = node_.catalog.get();
    (void)view_.catalog();  // Which brings its members up to date.
    const auto open_versions = node_.open_versions.get();
    co_return Message<wire::Describe::Reply>::build([&](wire::Describe::Reply::Builder out) {
      view_.write_members(out);
      out.setNode(node_.settings.id);
      out.setOrigin(catalog->origin);
      out.setEpoch(catalog->epoch);
      if (catalog->epoch > request->getEpoch()) write_catalog(out.initCatalog(), *catalog);
      out.setClusterName(node_.settings.cluster);
      out.setPid(getpid());
      out.setFolder(node_.settings.folder);
      out.setStanding(node_.standing && open_versions->epoch == catalog->epoch);
      out.setLacking(open_versions->lacking + count_unfilled(node_));
      out.setHints(node_.hints);
      out.setRedis(node_.settings.redis_address);
      out.setHttp(node_.settings.http_address);
    });
  }

  Reply<wire::ShowReads> handle(Message<wire::ShowReads> request, Time deadline) override {
    std::vector<Message<wire::ShowReads::Reply>> others;
    for (const auto& other : others_) {
      SHOAL_CO_LET(reply, co_await call(*other, request, deadline));
      others.push_back(reply);
    }
    co_return Message<wire::ShowReads::Reply>::build([&](wire::ShowReads::Reply::Builder out) {
      write_routed(out, view_, others);
      node_.gate->write(out.initServed());
    });
  }

 private:
  KnownEpoch& known_epoch() const { return node_.gate->local_reads()->known_epoch(); }

  /// A request may hear of a catalog before the node does. Local reads, and the routers of the other loops,
  /// must then wait for it too.
  template <class T>
  Task<T> sharing_epoch(Task<T> work) {
    router_.require_epoch(known_epoch().get());
    auto answer = co_await work;
    known_epoch().raise(view_.epoch());
    co_return answer;
  }

  const NodeContext& node_;
  std::vector<std::shared_ptr<Mailbox>> others_;
  ClusterView view_;
  ReadRouter router_{*this, view_, node_.settings.extensions.get()};
  PageRouter pages_{*this, view_, router_};
  WriteRouter writer_{*this, view_};
};

}  // namespace

std::unique_ptr<ServerHandler> make_server_handler(const NodeContext& node,
                                                   std::vector<std::shared_ptr<Mailbox>> others) {
  return std::make_unique<Server>(node, std::move(others));
}

}  // namespace shoal
