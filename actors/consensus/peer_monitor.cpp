#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/consensus/protocols.hpp"

namespace shoal {
namespace {

constexpr Duration heartbeat_interval = 500ms;
/// A node with more peers than this asks each less often.
constexpr std::size_t heartbeats_per_beat = 12;
constexpr Duration heartbeat_timeout = 2s;
/// Under the two seconds that a change waits for a node before it goes on without it.
constexpr Duration pause_max = 1500ms;
/// A beat that is this late shows that the node itself was not running.
constexpr Duration stall_min = 100ms;

class Monitor final : public PeerMonitor {
 public:
  explicit Monitor(NodeContext& node) : node_(node) {}

  void on_start() override {
    const auto peers = node_.peers.get();
    for (const auto& [id, peer] : *peers) unheard_.insert(id);
    watch_peers();
    heard(node_.settings.id);
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    watch_peers();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::Greeting> handle(Message<wire::Greeting> greeting, Time /*deadline*/) override {
    if (watched_.contains(greeting->getFrom())) {
      greeters_.insert(greeting->getFrom());
      record(greeting->getFrom(), {});
    }
    co_return Message<wire::Greeting::Reply>();
  }

 private:
  void watch_peers() {
    const auto peers = node_.peers.get();
    for (const auto& [id, peer] : *peers) {
      if (id != node_.settings.id && watched_.insert(id).second) start(watch(id));
    }
    if (!watched_.empty() && !std::exchange(is_vigilant_, true)) start(stay_awake());
  }

  Task<> watch(NodeId peer) {
    while (node_.peers.get()->contains(peer)) {
      greeters_.erase(peer);
      const Time sent = now();
      auto answer = co_await call(node_.node(peer), heartbeat(), now() + heartbeat_timeout);
      // The answer may be waiting unread. A peer that is wrongly down would answer searches without writes.
      if (!answer && !down_.contains(peer) && has_stalled_since(sent))
        answer = co_await call(node_.node(peer), heartbeat(), now() + heartbeat_timeout);
      if (!greeters_.contains(peer)) record(peer, answer ? Result<>() : answer.error());
      if (answer && (*answer)->getLaterMark() != 0) co_await note_restored(peer, (*answer)->getLaterMark());
      co_await learn_from(answer);
      heard(peer);
      for (std::size_t beats = 1 + watched_.size() / heartbeats_per_beat; beats > 0; --beats)
        co_await next_beat();
    }
    watched_.erase(peer);
    greeters_.erase(peer);
    if (down_.erase(peer) > 0) node_.down.set(std::make_shared<const std::set<NodeId>>(down_));
  }

  Task<> stay_awake() {
    for (;;) {
      if (now() > node_.awake_until.load()) co_await ask_everyone();
      node_.awake_until = now() + pause_max;
      beat_due_ = now() + until_beat();
      co_await next_beat();
      if (now() > std::exchange(beat_due_, never) + stall_min) stalled_at_ = now();
    }
  }

  bool has_stalled_since(Time time) const { return stalled_at_ > time || now() - stall_min > beat_due_; }

  Task<> ask_everyone() {
    node_.settings.log(Severity::warning, "this node was paused, and asks its peers what it has missed");
    Answers answers(*this);
    const auto peers = node_.peers.get();
    for (const auto& [id, peer] : *peers)
      answers.ask(id, *peer.mailbox, heartbeat(), now() + heartbeat_interval);
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      co_await learn_from(with_type<wire::Heartbeat::Reply>(arrival.answer));
    }
  }

  Task<> note_restored(NodeId witness, std::uint64_t later_mark) {
    if (std::exchange(is_restored_, true)) co_return;
    node_.damage->found(
        "this node's folder",
        fmt::format("node {} has heard from a later state of it, so it is an older copy. The node "
                    "refills from its peers",
                    witness));
    const auto note = Message<wire::NoteRestored>::build([&](auto out) { out.setLaterMark(later_mark); });
    (void)co_await call(node_.local(), note, never);
  }

  Task<> learn_from(Answer<wire::Heartbeat> answer) {
    if (!answer || !(*answer)->hasCommitted()) co_return;
    const auto learn =
        Message<wire::Learn>::build([&](auto out) { out.setCommitted((*answer)->getCommitted()); });
    (void)co_await call(node_.local(), learn, never);
  }

  /// All that is periodic falls on one beat, so that an idle node wakes once for it.
  Task<> next_beat() { return sleep(until_beat()); }
  Duration until_beat() const { return heartbeat_interval - now().time_since_epoch() % heartbeat_interval; }

  Message<wire::Heartbeat> heartbeat() const {
    const auto catalog = node_.catalog.get();
    return Message<wire::Heartbeat>::build([&](auto out) {
      out.setEpoch(catalog ? catalog->epoch : 0);
      out.setOrigin(catalog ? catalog->origin : 0);
      node_.checkpoint->write_progress(out.initProgress());
    });
  }

  void record(NodeId peer, const Result<>& answer) {
    if (answer ? down_.erase(peer) == 0 : !down_.insert(peer).second) return;
    node_.down.set(std::make_shared<const std::set<NodeId>>(down_));
    if (answer) {
      node_.settings.log(Severity::info, fmt::format("node {} is up", peer));
      node_.local().post(make_request(Message<wire::FollowCatalog>()));
    } else {
      node_.settings.log(Severity::warning, fmt::format("node {} is down: {}", peer, answer.error().message));
    }
  }

  void heard(NodeId peer) {
    if (unheard_.erase(peer) > 0 && unheard_.empty())
      node_.local().post(make_request(Message<wire::PeersHeard>()));
  }

  NodeContext& node_;
  std::set<NodeId> watched_;
  bool is_vigilant_ = false;
  bool is_restored_ = false;
  Time beat_due_ = never;
  Time stalled_at_ = Time::min();
  std::set<NodeId> down_;
  /// Those that have sent a greeting since their last heartbeat was sent.
  std::set<NodeId> greeters_;
  std::set<NodeId> unheard_;
};

}  // namespace

std::unique_ptr<PeerMonitor> make_peer_monitor(NodeContext& node) {
  return std::make_unique<Monitor>(node);
}

}  // namespace shoal
