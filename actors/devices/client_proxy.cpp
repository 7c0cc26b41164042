#include <deque>

#include "actors/devices/deliveries.hpp"
#include "actors/devices/device_homes.hpp"
#include "actors/devices/protocols.hpp"
#include "actors/devices/ring_objects.hpp"
#include "actors/kit/condition.hpp"

namespace shoal {
namespace {

constexpr std::chrono::milliseconds poll_wait = 1s;
constexpr Duration answer_patience = 8s;
constexpr unsigned ring_reads_max = 3;

class ClientProxyActor final : public ClientProxy {
 public:
  ClientProxyActor(const NodeContext& node, std::uint64_t epoch) : node_(node), epoch_(epoch) {}

  ~ClientProxyActor() override {
    for (const auto& [name, feed] : feeds_) forget(feed);
  }

  Reply<wire::WantSegments> handle(Message<wire::WantSegments> request, Time /*deadline*/) override {
    const Device device = request.part(request->getDevice());
    if (is_on_ring(*device)) {
      for (const auto want : request->getWants()) ring_wants_.push_back(request.part(want));
      // The cluster's own disks have no groups, so all that is left of scheduling is to take relations in
      // turn.
      interleave(ring_wants_);
      while (ring_reads_ < ring_reads_max && !ring_wants_.empty()) start(read_ring());
      co_return Message<wire::WantSegments::Reply>();
    }
    Feed& feed = feeds_.try_emplace(device->getName(), node_, device).first->second;
    for (const auto want : request->getWants()) {
      feed.open.emplace(want.getId(), request.part(want));
      feed.unsent.push_back(want.getId());
    }
    if (!std::exchange(feed.is_running, true)) start(run(feed));
    co_return Message<wire::WantSegments::Reply>();
  }

  Reply<wire::NextSegment> handle(Message<wire::NextSegment> request, Time /*deadline*/) override {
    if (arrived_.empty() && request->getWaitMs() != 0)
      co_await has_arrived_.wait(now() + std::chrono::milliseconds(request->getWaitMs()));
    if (arrived_.empty()) co_return empty_delivery(restoring_);
    Delivery delivery = std::move(arrived_.front());
    arrived_.pop_front();
    arrived_bytes_ -= delivery->getBytes().size();
    has_room_.notify();
    co_return delivery;
  }

 private:
  /// The requests to one device.
  struct Feed {
    Feed(const NodeContext& node, Device described) : device(std::move(described)), homes(node, device) {}

    Device device;
    DeviceHomes homes;
    std::uint64_t tag = 0;
    std::map<std::uint32_t, SegmentWant> open;
    std::vector<std::uint32_t> unsent;
    bool is_running = false;
  };

  static void interleave(std::deque<SegmentWant>& wants) {
    std::map<std::uint32_t, std::size_t> counts;
    std::multimap<std::size_t, SegmentWant> by_turn;
    for (SegmentWant& want : wants) by_turn.emplace(counts[want->getRelation()]++, want);
    wants.clear();
    for (auto& [turn, want] : by_turn) wants.push_back(std::move(want));
  }

  bool is_full() const {
    return arrived_bytes_ >= read_ahead_bytes_max || arrived_.size() >= read_ahead_segments_max;
  }

  void deliver(Delivery delivery) {
    arrived_bytes_ += delivery->getBytes().size();
    arrived_.push_back(std::move(delivery));
    has_arrived_.notify();
  }

  Task<> read_ring() {
    ++ring_reads_;
    while (!ring_wants_.empty()) {
      if (is_full()) {
        co_await has_room_.wait();
        continue;
      }
      const SegmentWant want = std::move(ring_wants_.front());
      ring_wants_.pop_front();
      std::span<char> room;
      // Clearing the room takes a page fault for each page.
      const Delivery delivery =
          co_await blocking(Workload::query, [&] { return make_delivery(want, 0, room); });
      const std::string object = want->getObject();
      const std::vector<ByteRange> ranges = ranges_of(want);
      const auto read = co_await read_from_ring(*this, node_, epoch_, object, ranges, room);
      deliver(read ? delivery : failed_delivery(want, read.error()));
    }
    --ring_reads_;
  }

  static void forget(const Feed& feed) {
    if (feed.tag == 0) return;
    feed.homes.mailbox().post(make_request(Message<wire::ForgetSegments>::build([&](auto out) {
      out.setDevice(feed.device->getName());
      out.setTag(feed.tag);
    })));
  }

  /// After any failure it is unknown what the scheduler has, so all that is open is asked for under a new
  /// tag.
  Task<> run(Feed& feed) {
    while (!feed.open.empty()) {
      const Result<> done = co_await exchange(feed);
      if (done) {
        feed.homes.record_success();
        continue;
      }
      forget(feed);
      feed.tag = 0;
      feed.unsent.clear();
      for (const auto& [id, want] : feed.open) feed.unsent.push_back(id);
      const Result<Duration> pause = feed.homes.record_failure(done.error(), now());
      if (!pause) {
        deliver(failed_delivery(feed.open.begin()->second, pause.error()));
        co_return;
      }
      co_await sleep(*pause);
    }
    feed.is_running = false;
  }

  static Message<wire::WantSegments> take_unsent(Feed& feed) {
    return Message<wire::WantSegments>::build([&](wire::WantSegments::Builder out) {
      out.setDevice(*feed.device);
      out.setTag(feed.tag);
      auto wants = out.initWants(feed.unsent.size());
      for (unsigned index = 0; index < wants.size(); ++index)
        wants.setWithCaveats(index, *feed.open.at(feed.unsent[index]));
      feed.unsent.clear();
    });
  }

  Task<Result<>> exchange(Feed& feed) {
    if (feed.tag == 0) feed.tag = environment().random();
    if (!feed.unsent.empty()) {
      const auto wants = take_unsent(feed);
      SHOAL_CO_TRY(co_await call(feed.homes.mailbox(), wants, now() + answer_patience));
    }
    if (is_full()) co_await has_room_.wait(now() + poll_wait);
    const auto request = Message<wire::NextSegment>::build([&](wire::NextSegment::Builder out) {
      out.setDevice(feed.device->getName());
      out.setTag(feed.tag);
      out.setWaitMs(poll_wait.count());
      out.setFull(is_full());
    });
    SHOAL_CO_LET(delivery, co_await call(feed.homes.mailbox(), request, now() + answer_patience));
    restoring_ = delivery->getRestoring();
    if (feed.open.erase(delivery->getId()) != 0) deliver(delivery);
    co_return Result<>();
  }

  const NodeContext& node_;
  std::uint64_t epoch_;
  std::map<std::string, Feed> feeds_;
  std::deque<SegmentWant> ring_wants_;
  unsigned ring_reads_ = 0;
  std::deque<Delivery> arrived_;
  std::uint64_t arrived_bytes_ = 0;
  std::size_t restoring_ = 0;
  Condition has_arrived_{*this};
  Condition has_room_{*this};
};

}  // namespace

std::unique_ptr<ClientProxy> make_client_proxy(const NodeContext& node, std::uint64_t epoch) {
  return std::make_unique<ClientProxyActor>(node, epoch);
}

}  // namespace shoal
