#include "actors/routing/read_race.hpp"

#include <algorithm>

#include "storage/hedging/hedger.hpp"

namespace shoal {
namespace {

constexpr Duration check_timeout = 500ms;
constexpr Duration withdrawal_check = 200ms;
constexpr std::size_t checks_max = 3;
constexpr std::size_t timer = ~std::size_t{0};

/// Sends a Withdraw, whose answer also shows whether the node is alive. No read waits for it.
Task<> withdraw(Actor& actor, ClusterView& view, NodeId node, std::uint64_t ticket, bool overtaken) {
  const auto request = Message<wire::Withdraw>::build(
      [&](wire::Withdraw::Builder out) {
        out.setTicket(ticket);
        out.setOvertaken(overtaken);
      },
      32);
  const Time sent = actor.now();
  const auto reply = co_await actor.call(view.mailbox(node), request, sent + check_timeout);
  SilenceWatch& watch = view.hedger().watch(node);
  // A node of an earlier release refuses the request, which is an answer too.
  if (reply || !is_transient(reply.error())) {
    watch.heard(actor.now());
    watch.check_answered(actor.now() - sent);
  } else if (!watch.was_heard_since(sent)) {
    watch.check_failed();
    view.doubt(node, true);
  }
}

class Racer {
 public:
  Racer(Actor& actor, ClusterView& view, const ReadTerms& terms, ReadPlan& plan)
      : actor_(actor),
        view_(view),
        terms_(terms),
        plan_(plan),
        store_(view.hedger().of_store(terms.store)),
        patience_(terms.patience),
        answers_(actor) {
    store_->begin_read(terms.policy);
  }

  Answers& answers() { return answers_; }

  /// Sends what is to be sent by now. False if there is nothing to wait for.
  bool advance() {
    if (!outcome_ || plan_.is_over()) return false;
    if (terms_.is_withdrawn && terms_.is_withdrawn()) {
      outcome_ = Error{ErrorCode::failed, "the request was withdrawn"};
      return false;
    }
    const Time now = actor_.now();
    extend(Role::first, now);
    Time next = terms_.is_withdrawn ? now + withdrawal_check : never;
    for (std::size_t index = 0; plan_.has_choice() && index < attempts_.size() && outcome_; ++index)
      next = std::min(next, review(index, now));
    // Set before the requests' own deadlines are, so that those need no timer.
    if (next < std::min(wake_at_, terms_.deadline)) answers_.expect(timer, wake_at_ = next);
    for (; posted_ < attempts_.size(); ++posted_) post(posted_);
    return outcome_ && std::ranges::any_of(attempts_, &Attempt::is_open);
  }

  void receive(const Answers::Arrival& arrival) {
    if (arrival.tag == timer) {
      if (wake_at_ <= actor_.now()) wake_at_ = never;
      return;
    }
    Attempt& attempt = attempts_[arrival.tag];
    if (!std::exchange(attempt.is_open, false)) return;
    const Time now = actor_.now();
    if (arrival.answer) {
      view_.hedger().watch(attempt.request.node).heard(now);
      store_->record(attempt.request, now - attempt.sent, now);
      if (attempt.role == Role::hedge && attempts_[attempt.original].is_open) store_->won();
    } else if (arrival.answer.error().code == ErrorCode::busy) {
      store_->record_overload(now);
    }
    outcome_ = plan_.take(arrival.tag, arrival.answer);
    for (std::size_t index = 0; has_rivals_ && outcome_ && index < attempts_.size(); ++index) {
      if (attempts_[index].is_open && !plan_.is_wanted(index)) drop(index, true);
    }
  }

  Result<> finish() {
    for (std::size_t index = 0; index < attempts_.size(); ++index) {
      if (attempts_[index].is_open) drop(index, false);
    }
    return outcome_;
  }

 private:
  enum class Role { first, hedge, failover };

  /// The request for the batch with the same number.
  struct Attempt {
    StoreHedger::Request request;
    Role role = Role::first;
    /// What a hedge duplicates.
    std::size_t original = 0;
    std::uint64_t ticket = 0;
    Time sent;
    Time hedge_at = never;
    Time give_up_at = never;
    bool is_open = true;
    bool is_given_up = false;
    bool was_hedged = false;
    bool was_denied = false;
  };

  void extend(Role role, Time now) {
    outcome_ = plan_.extend();
    enlist(role, now);
  }

  /// Makes attempts of the plan's new batches, and gives how many.
  std::size_t enlist(Role role, Time now, std::size_t original = 0) {
    const std::size_t first = attempts_.size();
    while (attempts_.size() < plan_.batches().size()) {
      const ReadBatch& batch = plan_.batches()[attempts_.size()];
      const StoreHedger::Request request{batch.node, terms_.kind, batch.items.size(),
                                         std::max(view_.rank(batch.node), 1U)};
      attempts_.push_back({request, role, original, view_.hedger().next_ticket(), now});
      if (!plan_.has_choice()) continue;
      attempts_.back().give_up_at = now + store_->patience(request, patience_, now);
      if (role == Role::hedge) continue;
      attempts_.back().hedge_at = store_->hedge_time(request, now, terms_.due);
      store_->record_sending(batch.node, now);
    }
    const std::size_t count = attempts_.size() - first;
    store_->tally.requests += count;
    if (role == Role::failover) store_->tally.failovers += count;
    return count;
  }

  void post(std::size_t index) {
    const Attempt& attempt = attempts_[index];
    Request envelope = plan_.request(index, {attempt.ticket, attempt.role == Role::hedge});
    envelope.deadline = terms_.deadline;
    envelope.reply_to = answers_.await_call(index, terms_.deadline);
    view_.mailbox(attempt.request.node).post(std::move(envelope));
  }

  /// Acts on an attempt that is late or silent. Gives when to look at it again.
  Time review(std::size_t index, Time now) {
    if (!attempts_[index].is_open || attempts_[index].is_given_up) return never;
    const NodeId node = attempts_[index].request.node;
    const Time sent = attempts_[index].sent;
    SilenceWatch& watch = view_.hedger().watch(node);
    const bool is_silent = watch.is_suspect() && now >= watch.silent_time();
    // Every replica may have slowed down since it was sent, as they do behind a burst.
    if (now >= attempts_[index].give_up_at &&
        now < sent + store_->patience(attempts_[index].request, {}, now))
      attempts_[index].give_up_at = now + (now - sent) / 2;
    if (now >= attempts_[index].give_up_at || (is_silent && finds_life(now))) {
      give_up(index, now);
      return never;
    }
    if (now >= attempts_[index].hedge_at) hedge(index, now);
    if (now >= watch.check_time(sent)) check(node, now);
    // A long read looks less and less often, so that an overload is not also a storm of timers.
    const Time look = is_silent            ? now + std::max((now - sent) / 8, StoreHedger::wait_min)
                      : watch.is_suspect() ? watch.silent_time()
                                           : std::max(watch.check_time(sent), now + (now - sent) / 2);
    return std::min({look, attempts_[index].hedge_at, attempts_[index].give_up_at});
  }

  void check(NodeId node, Time now) {
    SilenceWatch& watch = view_.hedger().watch(node);
    if (watch.is_suspect()) return;
    watch.begin_check(now);
    actor_.start(withdraw(actor_, view_, node, 0, false));
  }

  /// Whether any node has just been heard from. If not, it checks a few. When all have stalled at once,
  /// failing over would only multiply their backlog.
  bool finds_life(Time now) {
    const std::vector<NodeId> nodes = view_.ranked();
    const auto is_alive = [&](NodeId node) {
      const SilenceWatch& watch = view_.hedger().watch(node);
      return !watch.is_suspect() && watch.was_heard_since(now - SilenceWatch::check_wait_min);
    };
    if (std::ranges::any_of(nodes, is_alive)) return true;
    for (std::size_t place = 0; place < std::min(nodes.size(), checks_max); ++place) check(nodes[place], now);
    return false;
  }

  void hedge(std::size_t index, Time now) {
    if (Attempt& attempt = attempts_[index]; !store_->may_hedge(now)) {
      if (!std::exchange(attempt.was_denied, true)) ++store_->tally.denied;
      attempt.hedge_at = StoreHedger::retry_time(attempt.sent, now);
      return;
    }
    plan_.duplicate(index);
    const std::size_t count = enlist(Role::hedge, now, index);
    store_->hedged(count);
    attempts_[index].hedge_at = never;
    attempts_[index].was_hedged = count > 0;
    has_rivals_ = true;
  }

  void give_up(std::size_t index, Time now) {
    attempts_[index].is_given_up = true;
    if (now >= attempts_[index].give_up_at) {
      view_.doubt(attempts_[index].request.node, true);
      patience_ = std::min<Duration>(patience_ * 2, 1min);
    }
    plan_.give_up_on(index);
    extend(Role::failover, now);
    has_rivals_ = true;
  }

  void drop(std::size_t index, bool has_lost) {
    Attempt& attempt = attempts_[index];
    attempt.is_open = false;
    plan_.forget(index);
    const Time now = actor_.now();
    // Left out, the slowest requests would never be seen.
    if (has_lost && (attempt.was_hedged || attempt.is_given_up))
      store_->record_overtaken(attempt.request, now - attempt.sent, now);
    SilenceWatch& watch = view_.hedger().watch(attempt.request.node);
    if (!watch.was_heard_since(attempt.sent)) watch.begin_check(now);
    actor_.start(
        withdraw(actor_, view_, attempt.request.node, attempt.ticket, has_lost && attempt.was_hedged));
  }

  Actor& actor_;
  ClusterView& view_;
  const ReadTerms& terms_;
  ReadPlan& plan_;
  std::shared_ptr<StoreHedger> store_;
  Duration patience_;
  Answers answers_;
  std::vector<Attempt> attempts_;
  std::size_t posted_ = 0;
  Time wake_at_ = never;
  /// Whether two requests may be for the same item.
  bool has_rivals_ = false;
  Result<> outcome_;
};

}  // namespace

Task<Result<>> race(Actor& actor, ClusterView& view, const ReadTerms& terms, ReadPlan& plan) {
  Racer racer(actor, view, terms, plan);
  Answers& answers = racer.answers();
  while (racer.advance()) {
    const auto arrival = co_await answers;
    racer.receive(arrival);
  }
  co_return racer.finish();
}

}  // namespace shoal
