#include "actors/routing/write_router.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>
#include "actors/kit/refusal.hpp"
#include "actors/routing/write_request.hpp"
#include "storage/base/backoff.hpp"
#include "storage/writes/attempts.hpp"

namespace shoal {
namespace {

/// Longer than a read's: a coordinator that is given up may still apply the write.
constexpr Duration first_patience = 3s;
/// A large write is given longer, at this pace.
constexpr std::uint64_t slowest_bytes_per_ms = 2000;
/// How long a write keeps trying once every replica has refused it.
constexpr Duration write_outage_wait = 2s;
/// Leaves each of a caller's own retries room for the router's.
constexpr std::uint64_t attempts_per_retry = 1024;
/// One can be synced while the next travels.
constexpr unsigned batches_under_way_max = 2;

class GatheredWaiter final : public GatheredWrites::Receiver {
 public:
  explicit GatheredWaiter(ReplyTo reply_to) : reply_to_(std::move(reply_to)) {}

  void on_written(std::uint64_t /*tag*/, const Result<>& outcome) override {
    reply_to_.send(outcome ? Result<AnyMessage>(AnyMessage()) : outcome.error());
  }

 private:
  ReplyTo reply_to_;
};

}  // namespace

struct WriteRouter::Progress {
  Message<wire::Write> request;
  Keys keys;
  std::size_t bytes = 0;
  RequestId id;
  std::vector<std::uint32_t> unsent;
  Message<wire::Write::Reply> answer;

  std::uint64_t generation = 0;
  bool may_be_applied = false;
  Duration patience = first_patience;
  /// Those that have failed it since it last began with the first replica.
  std::set<NodeId> tried;
  std::optional<Error> failure;
  /// Whether a replica in the last round knew of a later catalog.
  bool is_behind = false;

  Message<wire::Coordinate> coordinate(const WritableStore& store,
                                       const std::vector<std::uint32_t>& items) const {
    const auto fill = [&](wire::Coordinate::Builder out) {
      out.setLane(id.lane);
      out.setSequence(id.sequence);
      out.setAttempt(id.attempt);
      if (items.size() == keys.size()) return out.setWrite(*request);
      auto part = out.initWrite();
      part.setReads(request->getReads());
      part.setWrites(request->getWrites());
      auto updates = part.initUpdates(items.size());
      for (unsigned place = 0; place < items.size(); ++place)
        updates.setWithCaveats(place, request->getUpdates()[items[place]]);
    };
    return store.request<wire::Coordinate>(fill, bytes / keys.size() * items.size() + 512);
  }

  /// Keeps the fullest account, which is a coordinator's own if any could be reached.
  void note(NodeId node, const Error& error) {
    may_be_applied |= error.code == ErrorCode::timeout || error.code == ErrorCode::failed;
    is_behind |= error.code == ErrorCode::stale;
    if (error.code != ErrorCode::stale) tried.insert(node);
    if (!failure || error.message.size() > failure->message.size())
      failure = error.at(fmt::format("node {}", node));
  }

  Error explain(const Error& error) const {
    const std::string cause = error.summary();
    const std::string_view store = as_view(request->getStore());
    if (may_be_applied) {
      return make_error(
          ErrorCode::timeout,
          "the write to {} was not acknowledged: {}\nIt may have been applied, or may be later. "
          "Read it before you rely on either.",
          store, cause);
    }
    if (is_verdict(error) || is_refusal(error)) return error;
    Error told = error.with_message(fmt::format(
        "the write to {} failed: {}\nIt was not applied. {}", store, cause,
        error.code == ErrorCode::busy ? "Send fewer at once." : "`ShowCluster` shows the nodes."));
    if (told.code == ErrorCode::stale) told.code = ErrorCode::unavailable;
    return told;
  }
};

WriteRouter::WriteRouter(Actor& actor, ClusterView& view)
    : actor_(actor),
      view_(view),
      gathered_(batches_under_way_max,
                [this](Message<wire::Write> request, Time deadline, GatheredWrites::Done done) {
                  actor_.start(send_gathered(std::move(request), deadline, std::move(done)));
                }) {}

Reply<wire::Write> WriteRouter::write(Message<wire::Write> request, std::uint64_t epoch_min, Time deadline) {
  epoch_min_ = epoch_min;
  const CatalogPointer catalog = view_.catalog();
  const std::optional<PlainWrite> plain = PlainWrite::of(*request);
  const auto store = catalog && plain ? WritableStore::find(catalog, as_view(request->getStore())) : Error{};
  if (!store) {
    auto answer = co_await send(request, deadline);
    co_return answer;
  }
  Answers answers(actor_);
  const auto waiter =
      std::make_shared<GatheredWaiter>(answers.await_call(0, deadline == never ? never : deadline + 1s));
  gathered_.add(*store, *plain, deadline, waiter, 0);
  gathered_.send_due();
  const auto arrival = co_await answers;
  co_return with_type<wire::Write::Reply>(arrival.answer);
}

Task<> WriteRouter::send_gathered(Message<wire::Write> request, Time deadline, GatheredWrites::Done done) {
  const auto answer = co_await send(request, deadline);
  done(answer ? Result<>() : answer.error());
}

Reply<wire::Write> WriteRouter::send(Message<wire::Write> request, Time deadline) {
  if (actor_.now() >= deadline)
    co_return make_error(ErrorCode::busy,
                         "the write's time ran out behind earlier ones.\nIt was not applied.");
  SHOAL_CO_LET(keys, check_write(*request));
  Progress write{request, std::move(keys), request->totalSize().wordCount * sizeof(capnp::word)};
  const bool has_own_id = request->getId() != 0;
  write.id =
      has_own_id
          ? RequestId{request->getId(), 0,
                      attempt_number(request->getRetries() * attempts_per_retry, request->getRetries() > 0)}
          : take_lane();
  write.may_be_applied = has_own_id && request->getRetries() > 0;
  write.patience += 1ms * (write.bytes / slowest_bytes_per_ms);
  write.unsent.resize(write.keys.size());
  std::iota(write.unsent.begin(), write.unsent.end(), 0);

  const auto sent = co_await send_all(write, deadline);
  if (!has_own_id && write.id.attempt == 0 && (sent || !write.may_be_applied))
    free_lanes_.push_back(write.id);
  if (!sent) co_return write.explain(sent.error());
  co_return write.answer;
}

Task<Result<>> WriteRouter::send_all(Progress& write, Time deadline) {
  const Time last_retry = actor_.now() + retry_window;
  Time give_up = never;
  for (Backoff backoff(10ms, 250ms);;) {
    SHOAL_CO_LET(store, co_await find_store(as_view(write.request->getStore()), deadline));
    if (write.may_be_applied && write.generation != 0 && write.generation != store.settings().generation)
      co_return make_error(ErrorCode::failed, "the store was emptied meanwhile");
    write.generation = store.settings().generation;
    const std::size_t tried_before = write.tried.size();
    write.is_behind = false;
    SHOAL_CO_TRY(co_await send_round(write, store, deadline));
    if (write.unsent.empty()) co_return {};

    // A fence makes replicas refuse the copy, which the coordinator can only report as a write in doubt.
    (void)co_await view_.refresh(view_.epoch() + 1, std::min(deadline, actor_.now() + 250ms));
    const auto latest = WritableStore::find(view_.catalog(), store.name);
    const bool is_fenced = !latest || latest->settings().fence != store.settings().fence;
    if (is_fenced) write.tried.clear();
    if (is_fenced) give_up = never;
    for (const NodeId node : write.tried) view_.doubt(node);
    if (!is_fenced && write.tried.size() == tried_before) {
      // Replicas that time out may only be slow, and are given all the time that there is. So is a catalog.
      give_up = write.may_be_applied || write.is_behind ? never
                                                        : std::min(give_up, actor_.now() + write_outage_wait);
      co_await actor_.sleep(std::min(backoff.next(), deadline - actor_.now()));
      write.patience = std::min<Duration>(write.patience * 2, 1min);
      write.tried.clear();
    }
    if (actor_.now() >= std::min({deadline, give_up, write.may_be_applied ? last_retry : never}))
      co_return *write.failure;
    write.id.attempt = attempt_number(tries_before(write.id.attempt) + 1, write.may_be_applied);
  }
}

Task<Result<WritableStore>> WriteRouter::find_store(std::string_view name, Time deadline) {
  for (bool is_fresh = false;;) {
    const bool is_usable = view_.catalog() && view_.epoch() >= epoch_min_;
    auto store = is_usable
                     ? WritableStore::find(view_.catalog(), name)
                     : Error{ErrorCode::unavailable, "no node that can be reached has the latest catalog"};
    if (store || is_fresh || actor_.now() >= deadline) co_return store;
    const std::uint64_t known = view_.epoch();
    SHOAL_CO_TRY(co_await view_.refresh(known + 1, deadline));
    is_fresh = view_.epoch() == known;
  }
}

/// Fails only if no other replica would do better.
Task<Result<>> WriteRouter::send_round(Progress& write, const WritableStore& store, Time deadline) {
  const auto partitions = store.partitions_of(write.keys);
  std::map<NodeId, std::vector<std::uint32_t>> batches;
  const std::vector<NodeId>* last_replicas = nullptr;
  std::vector<std::uint32_t>* chosen = nullptr;
  for (const std::uint32_t item : std::exchange(write.unsent, {})) {
    const std::vector<NodeId>& replicas = store.replicas(partitions[item]);
    if (last_replicas == nullptr || *last_replicas != replicas) {
      const auto node = choose(write, replicas);
      chosen = node ? &batches[*node] : &write.unsent;
      last_replicas = &replicas;
    }
    chosen->push_back(item);
  }
  const Time limit =
      store.replicas(0).size() == 1 ? deadline : std::min(deadline, actor_.now() + write.patience);
  Answers answers(actor_);
  for (const auto& [node, items] : batches)
    answers.ask(node, view_.mailbox(node), write.coordinate(store, items), limit);

  Result<> verdict;
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto node = static_cast<NodeId>(arrival.tag);
    const auto reply = with_type<wire::Coordinate::Reply>(arrival.answer);
    if (reply) {
      write.answer = reply->part((*reply)->getAnswer());
      write.may_be_applied = true;
    } else if (is_verdict(reply.error()) || is_refusal(reply.error()) ||
               reply.error().code == ErrorCode::busy) {
      verdict = reply.error();
    } else {
      write.note(node, reply.error());
      write.unsent.insert(write.unsent.end(), batches[node].begin(), batches[node].end());
    }
  }
  co_return verdict;
}

/// Nearness plays no part, so that all clients choose the same one.
std::optional<NodeId> WriteRouter::choose(const Progress& write, const std::vector<NodeId>& replicas) {
  std::optional<NodeId> doubted;
  for (const NodeId node : replicas) {
    if (write.tried.contains(node)) continue;
    if (!view_.has_failed(node)) return node;
    if (!doubted) doubted = node;
  }
  return doubted;
}

/// The lane that was used last, so that a key which one client writes keeps few receipts.
RequestId WriteRouter::take_lane() {
  if (free_lanes_.empty()) return {actor_.environment().random()};
  const RequestId last = free_lanes_.back();
  free_lanes_.pop_back();
  return {last.lane, last.sequence + 1};
}

}  // namespace shoal
