#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/replication/key_eraser.hpp"
#include "actors/replication/protocols.hpp"
#include "actors/replication/repair_run.hpp"

namespace shoal {
namespace {

constexpr Duration first_pass_delay = 10s;
constexpr Duration pass_interval = 1min;
/// After a long pass the next waits this many times as long, so that repair takes a small share of a node.
constexpr int rest_factor = 20;
constexpr Duration refill_interval = 1s;
/// For holes that every replica has been asked for in vain.
constexpr Duration lost_refill_interval = 10s;
/// For absorbed writes that a sweep passed over, as it does while a replica is down.
constexpr Duration sweep_interval = 15min;
constexpr Duration poll_wait = 1s;
constexpr int stale_tries_max = 10;

enum class Step { refill, pull, reclaim };

class Mender final : public Repairer {
 public:
  explicit Mender(const NodeContext& node) : node_(node) {}

  void on_start() override {
    start(run_passes());
    start(keep_filled());
  }

  Reply<wire::Repair> handle(Message<wire::Repair> request, Time deadline) override {
    // A number from before this node last started means nothing.
    const bool is_known = request->getPass() != 0 && request->getPass() <= wanted_;
    const std::uint64_t pass = is_known ? request->getPass() : wanted_ = started_ + 1;
    due_.notify();
    const Time limit = std::min(shortly_before(deadline, now()), now() + poll_wait);
    while (finished_ < pass && now() < limit) co_await passed_.wait(limit);
    co_return Message<wire::Repair::Reply>::build([&](wire::Repair::Reply::Builder out) {
      const bool is_done = finished_ >= pass;
      const RepairTotals& totals = is_done ? last_totals_ : totals_;
      out.setPass(pass);
      out.setDone(is_done);
      out.setKeys(totals.keys);
      out.setBytes(totals.bytes);
      out.setReclaimed(totals.reclaimed);
      if (is_done && !last_outcome_) write_failure(out.initFailure(), last_outcome_.error());
    });
  }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    changed_.notify();
    co_return Message<wire::FollowCatalog::Reply>();
  }

 private:
  Task<> run_passes() {
    for (Time next = now() + first_pass_delay;;) {
      if (!node_.settings.converges) next = never;
      while (wanted_ <= started_ && now() < next) co_await due_.wait(next);
      const auto turn = co_await working_.take();
      const Time began = now();
      ++started_;
      totals_ = {};
      if (wanted_ >= started_) swept_.clear();
      last_outcome_ = co_await run_pass();
      last_totals_ = totals_;
      finished_ = started_;
      passed_.notify();
      if (totals_.keys > 0)
        node_.settings.log(Severity::info, fmt::format("repair fetched {} keys", totals_.keys));
      next = now() + (last_outcome_ ? std::max(pass_interval, (now() - began) * rest_factor) : pass_interval);
    }
  }

  Task<Result<>> run_pass() {
    if (!node_.catalog.get())
      SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), now() + 5s));
    Result<> outcome;
    const auto stores = WritableStore::all(node_.catalog.get());
    for (const WritableStore& store : stores) {
      for (int step = static_cast<int>(Step::pull); step <= static_cast<int>(Step::reclaim); ++step) {
        const auto done = co_await run(store.settings().generation, static_cast<Step>(step), totals_);
        if (!done && outcome) outcome = done.error().at(std::string(store.name));
      }
    }
    co_return outcome;
  }

  Task<> keep_filled() {
    CatalogPointer tried;
    for (Time lost_due = now();;) {
      const bool retries_lost =
          std::exchange(tried, node_.catalog.get()) != node_.catalog.get() || now() >= lost_due;
      if (retries_lost) lost_due = now() + lost_refill_interval;
      const auto stores = WritableStore::all(node_.catalog.get());
      for (const WritableStore& store : stores) {
        if (!needs_refill(store, retries_lost)) continue;
        const auto turn = co_await working_.take();
        RepairTotals totals;
        (void)co_await run(store.settings().generation, Step::refill, totals);
        if (totals.keys > 0)
          node_.settings.log(Severity::info, fmt::format("refilled {} keys of {}", totals.keys, store.name));
      }
      if (tried != node_.catalog.get()) continue;
      const bool is_idle = WritableStore::all(node_.catalog.get()).empty();
      co_await changed_.wait(is_idle ? never : now() + refill_interval);
    }
  }

  bool needs_refill(const WritableStore& store, bool retries_lost) const {
    const auto replica = LocalReplica::find(node_, store);
    if (!replica) return opens_all_replicas(node_);
    return !replica->gaps(node_.settings.id).empty() &&
           (retries_lost || !replica->is_beyond_healing(node_.settings.id));
  }

  /// Begins again whenever the fence moves.
  Task<Result<>> run(std::uint64_t generation, Step step, RepairTotals& totals) {
    Backoff backoff = moved_fence_backoff;
    for (int stale_tries = 0;;) {
      const auto store = WritableStore::with_generation(node_.catalog.get(), generation);
      if (!store) co_return {};
      const auto has_more = co_await run_once(*store, step, totals);
      if (has_more && !*has_more) co_return {};
      if (has_more) continue;
      if (has_more.error().code != ErrorCode::stale || ++stale_tries == stale_tries_max)
        co_return has_more.error();
      co_await sleep(backoff.next());
    }
  }

  Task<Result<bool>> run_once(const WritableStore& store, Step step, RepairTotals& totals) {
    // It waits for the replica to open.
    const auto opening = store.ledger_request();
    SHOAL_CO_TRY(co_await call(node_.local(), opening, now() + 1min));
    RepairRun repair(*this, node_, store, totals);
    if (step == Step::reclaim) {
      if (was_swept(store)) co_return false;
      const UnixMs began = environment().unix_ms();
      KeyEraser eraser(repair);
      auto has_more = co_await eraser.reclaim();
      if (has_more && !*has_more) note_swept(store, began);
      co_return has_more;
    }
    SHOAL_CO_TRY(co_await repair.pull(step == Step::refill));
    co_return false;
  }

  /// Finding a hybrid store's absorbed writes means reading them all, and more come only with a new horizon.
  bool was_swept(const WritableStore& store) {
    std::erase_if(swept_, [&](const auto& entry) { return now() >= entry.second.until; });
    const auto found = swept_.find(store.settings().generation);
    return found != swept_.end() && found->second.horizon == reclaim_horizon(*store.store);
  }

  void note_swept(const WritableStore& store, UnixMs began) {
    const UnixMs horizon = reclaim_horizon(*store.store);
    if (horizon != 0 && horizon + receipt_life_ms < began)
      swept_[store.settings().generation] = {horizon, now() + sweep_interval};
  }

  struct Sweep {
    UnixMs horizon = 0;
    Time until;
  };

  const NodeContext& node_;
  /// By generation.
  std::map<std::uint64_t, Sweep> swept_;
  Semaphore working_{*this};
  Condition due_{*this};
  Condition passed_{*this};
  Condition changed_{*this};
  // Passes, counted from 1.
  std::uint64_t wanted_ = 0;
  std::uint64_t started_ = 0;
  std::uint64_t finished_ = 0;
  RepairTotals totals_;
  RepairTotals last_totals_;
  Result<> last_outcome_;
};

}  // namespace

std::unique_ptr<Repairer> make_repairer(const NodeContext& node) {
  return std::make_unique<Mender>(node);
}

}  // namespace shoal
