#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include "actors/kit/lists.hpp"
#include "actors/replication/coordinator.hpp"
#include "actors/replication/protocols.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

/// Limits the requests of one kind that are under way. Any one is let in when there is no other.
class Admission {
 public:
  class Ticket {
   public:
    Ticket(Admission& admission, std::size_t cost) : admission_(admission), cost_(cost) {
      admission_.used_ += cost_;
    }
    Ticket(const Ticket&) = delete;
    ~Ticket() { admission_.used_ -= cost_; }

   private:
    Admission& admission_;
    std::size_t cost_;
  };

  /// It keeps within the size of the node's memory for requests, which the requests themselves count against.
  explicit Admission(const MemoryBudget& memory)
      : bytes_max_(std::min(bytes_max, memory.requests()->limit())) {}

  /// What a request is taken to hold in memory, from its size.
  std::size_t cost_of(capnp::MessageSize size) const {
    return size.wordCount * sizeof(capnp::word) + bytes_max_ / requests_max;
  }

  Result<> check(std::size_t cost) const {
    if (used_ == 0 || used_ + cost <= bytes_max_) return {};
    return make_error(ErrorCode::busy, "too many writes are waiting for it");
  }

 private:
  static constexpr std::size_t bytes_max = std::size_t{128} << 20;
  static constexpr std::size_t requests_max = 2048;

  std::size_t bytes_max_;
  std::size_t used_ = 0;
};

/// The attempts at writes that are under way or were lately refused. A copy of one, which a network may
/// deliver, must not be applied once its sender has been told that it was not.
class RecentAttempts {
 public:
  using Attempt = std::array<std::uint64_t, 3>;

  bool begin(const Attempt& attempt) { return attempts_.insert(attempt).second; }

  void end(const Attempt& attempt, bool was_applied) {
    // The key's receipt answers for one that was applied.
    if (was_applied) return static_cast<void>(attempts_.erase(attempt));
    refused_.push_back(attempt);
    if (refused_.size() <= refused_max) return;
    attempts_.erase(refused_.front());
    refused_.pop_front();
  }

 private:
  static constexpr std::size_t refused_max = 16'384;

  std::set<Attempt> attempts_;
  std::deque<Attempt> refused_;
};

struct Merge final : CommitQueue::Entry {
  Merge(const NodeContext& node, Message<wire::MergeStates> request)
      : node(node), request(std::move(request)) {}

  Result<> admit() override {
    SHOAL_TRY(LocalReplica::find(node, request->getRoute()));
    return {};
  }

  std::size_t key_count() const override { return request->getKeys().getSizes().size(); }

  Result<> apply(ReplicaData::Transaction& transaction) override {
    if (request->getFilled().size() > 0 && request->getWriter() != transaction.last_dot().writer)
      return make_error(ErrorCode::unavailable, "it may have lost writes while it was being filled");
    Keys keys;
    Keys states;
    SHOAL_TRY(unpack_keys(request->getKeys(), keys));
    SHOAL_TRY(unpack_states(request->getStates(), keys.size(), states));
    std::vector<KeyDigest> digests(keys.size());
    digests_of(keys, digests);
    SHOAL_LET(edits, transaction.edit(keys, digests));
    for (std::size_t index = 0; index < keys.size(); ++index) {
      const std::string_view stored = edits[index]->state();
      SHOAL_LET(next, request->getErase() ? erase(stored, states[index]) : merge(stored, states[index]));
      if (next == stored) continue;
      SHOAL_TRY(transaction.set(*edits[index], next));
      ++changed;
    }
    transaction.note_fence(request->getRoute().getFence());
    const RingSet holes = RingSet::from_ends(from_list<std::vector<std::uint32_t>>(request->getHoles()));
    for (const std::uint32_t partition : request->getFilled())
      transaction.mark_filled(partition, holes, request->getTakesIn());
    return {};
  }

  /// What it gives lasts until the next call.
  Result<std::string_view> merge(std::string_view stored, std::string_view sent) {
    if (stored == sent) return stored;
    SHOAL_TRY(state.assign(stored));
    SHOAL_TRY(other.assign(sent));
    state.merge(other);
    merged.clear();
    state.append_encoded(merged);
    return std::string_view(merged);
  }

  static Result<std::string_view> erase(std::string_view stored, std::string_view sent) {
    return stored == sent ? std::string_view() : stored;
  }

  const NodeContext& node;
  Message<wire::MergeStates> request;
  std::uint64_t changed = 0;
  // Kept from key to key, for their room.
  KeyState state;
  KeyState other;
  std::string merged;
};

class Writer final : public Replica {
 public:
  explicit Writer(const NodeContext& node) : node_(node), coordinator_(*this, node, commits_) {}

  Reply<wire::Coordinate> handle(Message<wire::Coordinate> request, Time deadline) override {
    const RecentAttempts::Attempt attempt{request->getLane(), request->getSequence(), request->getAttempt()};
    if (!attempts_.begin(attempt))
      co_return make_error(ErrorCode::timeout, "it was sent the same attempt twice");
    const std::size_t cost = writes_.cost_of(request->totalSize());
    const Result<> admitted = writes_.check(cost);
    const Admission::Ticket ticket(writes_, cost);
    Answer<wire::Coordinate> answer = admitted ? Error() : admitted.error();
    if (admitted) answer = co_await coordinator_.write(request, deadline);
    attempts_.end(attempt, static_cast<bool>(answer));
    co_return answer;
  }

  Reply<wire::MergeStates> handle(Message<wire::MergeStates> request, Time deadline) override {
    const std::size_t cost = merges_.cost_of(request->totalSize());
    SHOAL_CO_TRY(merges_.check(cost));
    const Admission::Ticket ticket(merges_, cost);
    SHOAL_CO_LET(replica, co_await LocalReplica::await(*this, node_, request->getRoute(), deadline));
    const auto merge = std::make_shared<Merge>(node_, request);
    SHOAL_CO_TRY(co_await commits_.commit(replica.data, merge));
    co_return Message<wire::MergeStates::Reply>::build([&](wire::MergeStates::Reply::Builder out) {
      out.setUnfilled(as_list(replica.unfilled(node_.settings.id)));
      out.setChanged(merge->changed);
    });
  }

  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time deadline) override {
    co_await coordinator_.finish(shortly_before(deadline, now()));
    // Answered once the hints that came before it are on disk.
    (void)co_await call(node_.local(), Message<wire::KeepHints>(), deadline);
    co_return Message<wire::FinishChores::Reply>();
  }

 private:
  const NodeContext& node_;
  CommitQueue commits_{*this};
  Coordinator coordinator_;
  RecentAttempts attempts_;
  // Apart, so that clients' writes cannot shut out the copies that other nodes' writes wait for.
  Admission writes_{*node_.memory};
  Admission merges_{*node_.memory};
};

}  // namespace

std::unique_ptr<Replica> make_replica(const NodeContext& node) {
  return std::make_unique<Writer>(node);
}

}  // namespace shoal
