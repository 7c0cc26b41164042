#include "actors/shards/read_gate.hpp"

#include <shoal/replication.capnp.h>
#include <shoal/rows.capnp.h>
#include <shoal/search.capnp.h>

#include "actors/catalog/catalog.hpp"
#include "actors/routing/read_counts.hpp"
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

/// And not a query's read of a table, or a write's read of what it replaces.
bool is_get(const Request& envelope) {
  if (envelope.kind == capnp::typeId<wire::ReadStates>())
    return !envelope.body->as<wire::ReadStates>().getBare();
  return envelope.kind == capnp::typeId<wire::ReadKeys>() &&
         !is_hidden_store(as_view(envelope.body->as<wire::ReadKeys>().getRoute().getVersion().getStore()));
}

Result<AnyMessage> count_answer(AnyMessage answer, const std::shared_ptr<MemoryPool>& pool) {
  const std::uint64_t bytes = answer->totalSize().wordCount * sizeof(capnp::word);
  if (bytes <= MemoryPool::tiny_bytes) return answer;
  if (!pool->admits(bytes))
    return Error{ErrorCode::busy, "its memory for values that are being read is full"};
  const auto owner = std::make_shared<std::pair<std::shared_ptr<const void>, MemoryReservation>>(
      answer.owner(), MemoryReservation(pool));
  owner->second.resize(bytes);
  return AnyMessage(owner, *answer);
}

class Timekeeper final : public Delayer {
 public:
  Reply<wire::Pause> handle(Message<wire::Pause> request, Time /*deadline*/) override {
    co_await sleep(std::chrono::nanoseconds(request->getNanoseconds()));
    co_return Message<wire::Pause::Reply>();
  }
};

}  // namespace

std::unique_ptr<Delayer> make_delayer() {
  return std::make_unique<Timekeeper>();
}

class ReadGate::Entrance final : public Mailbox {
 public:
  Entrance(std::shared_ptr<ReadGate> gate, std::shared_ptr<Mailbox> queue)
      : gate_(std::move(gate)), queue_(std::move(queue)) {}

  void post(Request envelope) override {
    if (admit<wire::ReadKeys>(envelope, &gate_->lookups_) ||
        admit<wire::ReadStates>(envelope, &gate_->lookups_) ||
        admit<wire::SearchShards>(envelope, &gate_->searches_) ||
        admit<wire::ExtractPiece>(envelope, nullptr) || admit<wire::ReadPage>(envelope, nullptr) ||
        admit<wire::ReadRange>(envelope, nullptr) || admit<wire::ReadRows>(envelope, nullptr)) {
      return;
    }
    queue_->post(std::move(envelope));
  }

 private:
  template <class T>
  bool admit(Request& envelope, Times* times) {
    if (envelope.kind != capnp::typeId<T>()) return false;
    const auto route = envelope.body->as<T>().getRoute();
    gate_->admit(std::move(envelope), route.getTicket(), route.getIsHedge(), times, queue_);
    return true;
  }

  std::shared_ptr<ReadGate> gate_;
  std::shared_ptr<Mailbox> queue_;
};

std::shared_ptr<Mailbox> ReadGate::before(std::shared_ptr<Mailbox> queue) {
  return std::make_shared<Entrance>(shared_from_this(), std::move(queue));
}

void ReadGate::admit(Request envelope, std::uint64_t ticket, bool is_hedge, Times* times,
                     const std::shared_ptr<Mailbox>& queue) {
  const std::uint64_t number = requests_++;
  if (is_hedge) ++hedges_;
  // These times are only reported, so a simulation that sees the real clock here still repeats.
  const Time arrived = std::chrono::steady_clock::now();
  if (is_get(envelope)) reserve_core(arrived + core_reservation);
  envelope.reply_to = ReplyTo::calling([self = shared_from_this(), times, arrived,
                                        reply_to = std::move(envelope.reply_to)](Result<AnyMessage> answer) {
    if (answer) answer = count_answer(*std::move(answer), self->answers_);
    if (times != nullptr && (answer || answer.error().code != ErrorCode::busy))
      ++(*times)[LatencyHistogram::bucket_of(std::chrono::steady_clock::now() - arrived)];
    ++self->answered_;
    reply_to.send(std::move(answer));
  });
  // The request's `reply_to` keeps the gate alive.
  envelope.is_withdrawn = [this, ticket, has_caller_left = std::move(envelope.is_withdrawn)] {
    const bool is_withdrawn =
        (ticket != 0 && slot_of(ticket) == ticket) || (has_caller_left && has_caller_left());
    if (is_withdrawn) ++dropped_;
    return is_withdrawn;
  };

  const std::chrono::nanoseconds delay = delay_ ? delay_->draw(node_, number) : 0ns;
  const auto dispatcher = delay > 0ns ? dispatcher_.lock() : nullptr;
  if (!dispatcher) return queue->post(std::move(envelope));
  const auto pause = Message<wire::Pause>::build([&](auto out) { out.setNanoseconds(delay.count()); }, 32);
  auto resume = [queue = std::weak_ptr(queue),
                 envelope = std::move(envelope)](const Result<AnyMessage>& paused) mutable {
    if (!paused) return envelope.reply_to.send(paused.error());
    if (const auto mailbox = queue.lock()) mailbox->post(std::move(envelope));
  };
  dispatcher->post(make_request(pause, never, ReplyTo::calling(std::move(resume))));
}

void ReadGate::post(Request envelope) {
  const auto request = envelope.body->as<wire::Withdraw>();
  if (request.getTicket() != 0) slot_of(request.getTicket()) = request.getTicket();
  if (request.getOvertaken()) ++overtaken_;
  envelope.reply_to.send(erase_type(Message<wire::Withdraw::Reply>::build([](auto /*out*/) {}, 16)));
}

std::uint64_t ReadGate::waiting() const {
  // In this order, so that the difference is never negative.
  const std::uint64_t answered = answered_;
  return requests_ - answered;
}

void ReadGate::write(wire::ShowReads::Served::Builder out) const {
  const auto histogram_of = [](const Times& times) {
    LatencyHistogram histogram;
    for (std::size_t bucket = 0; bucket < times.size(); ++bucket)
      histogram.add(LatencyHistogram::start_of(bucket), times[bucket]);
    return histogram;
  };
  out.setRequests(requests_ + local_reads_->answered());
  out.setHedges(hedges_);
  out.setOvertaken(overtaken_);
  out.setDropped(dropped_);
  out.setReservesCore(is_core_reserved());
  write_latencies(out.initLookups(), histogram_of(lookups_));
  write_latencies(out.initSearches(), histogram_of(searches_));
}

}  // namespace shoal
