#pragma once

#include "actors/shards/local_reads.hpp"
#include "actors/shards/protocols.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/hedging/latency_histogram.hpp"

namespace shoal {

/// So a steady ten gets a second keep a core, and a stray one costs other work little.
inline constexpr Duration core_reservation = 150ms;

/// Stands before a node's queues of reads. It times them, has those that are withdrawn dropped, and adds the
/// delay that the node is configured with. Its own mailbox answers Withdraw. Safe across threads.
class ReadGate final : public Mailbox, public std::enable_shared_from_this<ReadGate> {
 public:
  /// `dispatcher` is the node's, which must route Pause if the settings have a delay. An answer counts
  /// against `answers` for as long as it exists, and is replaced by `busy` if that has no room for it.
  ReadGate(const NodeSettings& settings, std::weak_ptr<Mailbox> dispatcher,
           std::shared_ptr<MemoryPool> answers)
      : node_(settings.id),
        delay_(settings.delay),
        dispatcher_(std::move(dispatcher)),
        answers_(std::move(answers)) {}

  /// A mailbox that passes reads through the gate on their way to `queue`, and other requests straight on.
  std::shared_ptr<Mailbox> before(std::shared_ptr<Mailbox> queue);

  void post(Request envelope) override;

  /// The way around the queues. Its reads are counted here too.
  const std::shared_ptr<LocalReads>& local_reads() const { return local_reads_; }

  void write(wire::ShowReads::Served::Builder out) const;
  /// Reads that have arrived and have not been answered.
  std::uint64_t waiting() const;

 private:
  class Entrance;
  using Count = std::atomic<std::uint64_t>;
  using Times = std::array<Count, LatencyHistogram::buckets>;

  void admit(Request envelope, std::uint64_t ticket, bool is_hedge, Times* times,
             const std::shared_ptr<Mailbox>& queue);
  Count& slot_of(std::uint64_t ticket) { return withdrawn_[ticket % withdrawn_.size()]; }

  NodeId node_;
  std::optional<AnswerDelay> delay_;
  std::weak_ptr<Mailbox> dispatcher_;
  std::shared_ptr<MemoryPool> answers_;
  std::shared_ptr<LocalReads> local_reads_ = std::make_shared<LocalReads>();
  /// A later ticket may take the slot of an earlier one, whose read is then merely served in vain.
  std::array<Count, 4096> withdrawn_{};
  Count requests_ = 0;
  Count answered_ = 0;
  Count hedges_ = 0;
  Count overtaken_ = 0;
  Count dropped_ = 0;
  Times lookups_{};
  Times searches_{};
};

}  // namespace shoal
