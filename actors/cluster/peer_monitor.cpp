#include "actors/cluster/catalog.hpp"
#include "actors/cluster/protocols.hpp"
#include "storage/base/errors.hpp"

namespace shoal {
namespace {

constexpr Duration heartbeat_interval = 500ms;
constexpr Duration heartbeat_timeout = 2s;

class Monitor final : public PeerMonitor {
 public:
  explicit Monitor(NodeContext& node) : node_(node) {}

  void on_start() override {
    for (const auto& [peer, address] : node_.settings.addresses) unheard_.insert(peer);
    for (const auto& [peer, address] : node_.settings.addresses) {
      if (peer != node_.settings.id) start(watch(peer));
    }
    heard(node_.settings.id);
  }

 private:
  Task<> watch(NodeId peer) {
    for (;;) {
      const auto catalog = node_.catalog.get();
      const auto heartbeat =
          Message<wire::Heartbeat>::build([&](auto out) { out.setEpoch(catalog ? catalog->epoch : 0); });
      const auto answer = co_await call(node_.node(peer), heartbeat, now() + heartbeat_timeout);
      record(peer, answer);
      if (answer && (*answer)->hasCommitted()) {
        const auto learn =
            Message<wire::Learn>::build([&](auto out) { out.setCommitted((*answer)->getCommitted()); });
        co_await call(node_.local(), learn, never);
      }
      heard(peer);
      // All peers' heartbeats fall on one beat, so that an idle node wakes once for them.
      co_await sleep(heartbeat_interval - now().time_since_epoch() % heartbeat_interval);
    }
  }

  void record(NodeId peer, const Answer<wire::Heartbeat>& answer) {
    if (answer ? down_.erase(peer) == 0 : !down_.insert(peer).second) return;
    node_.down.set(std::make_shared<const std::set<NodeId>>(down_));
    if (answer) {
      node_.settings.log(Severity::info, fmt::format("node {} is up", peer));
      node_.local().post(make_letter(Message<wire::FollowCatalog>()));
    } else {
      node_.settings.log(Severity::warning, fmt::format("node {} is down: {}", peer, answer.error().message));
    }
  }

  void heard(NodeId peer) {
    if (unheard_.erase(peer) > 0 && unheard_.empty())
      node_.local().post(make_letter(Message<wire::PeersHeard>()));
  }

  NodeContext& node_;
  std::set<NodeId> down_;
  std::set<NodeId> unheard_;
};

}  // namespace

std::unique_ptr<PeerMonitor> make_peer_monitor(NodeContext& node) {
  return std::make_unique<Monitor>(node);
}

}  // namespace shoal
