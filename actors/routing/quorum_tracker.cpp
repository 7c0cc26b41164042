#include "actors/routing/quorum_tracker.hpp"

#include <algorithm>
#include <bit>

#include <shoal/errors.hpp>
#include "actors/kit/refusal.hpp"
#include "actors/routing/replica_choice.hpp"
#include "storage/base/text.hpp"

namespace shoal {

QuorumTracker::QuorumTracker(ClusterView& view, WritableStore store,
                             const std::vector<std::uint32_t>& partitions)
    : view_(view), store_(std::move(store)) {
  constexpr std::uint32_t none = ~0U;
  std::vector<std::uint32_t> poll_of_partition(store_.partitions(), none);
  poll_of_item_.reserve(partitions.size());
  for (const std::uint32_t partition : partitions) {
    if (poll_of_partition[partition] == none) {
      poll_of_partition[partition] = polls_.size();
      polls_.push_back({partition});
    }
    poll_of_item_.push_back(poll_of_partition[partition]);
  }
}

void QuorumTracker::count(NodeId node) {
  for (Poll& poll : polls_) {
    poll.asked |= bit_of(poll, node);
    poll.counted |= bit_of(poll, node);
  }
}

std::size_t QuorumTracker::widen(QuorumSize need, bool is_hedge) {
  const std::size_t first = batches_.size();
  standings_.clear();
  std::vector<std::uint32_t> chosen(polls_.size());
  for (std::size_t index = 0; index < polls_.size(); ++index) {
    while (const std::uint32_t bit = choose(polls_[index], need, is_hedge)) {
      polls_[index].asked |= bit;
      chosen[index] |= bit;
    }
  }
  for (std::uint32_t item = 0; item < poll_of_item_.size(); ++item) {
    const std::vector<NodeId>& list = store_.replicas(polls_[poll_of_item_[item]].partition);
    for (std::uint32_t bits = chosen[poll_of_item_[item]]; bits != 0; bits &= bits - 1) {
      const NodeId node = list[std::countr_zero(bits)];
      auto batch = std::ranges::find(batches_.begin() + first, batches_.end(), node, &Batch::node);
      if (batch == batches_.end()) batch = batches_.insert(batch, {node});
      batch->items.push_back(item);
    }
  }
  return first;
}

QuorumTracker::Standing QuorumTracker::standing_of(NodeId node) {
  const auto found = std::ranges::find(standings_, node, [](const auto& entry) { return entry.first; });
  if (found != standings_.end()) return found->second;
  const Promptness promptness =
      reader_ != nullptr ? Promptness::of(view_, store_.store->id, node, reader_->now()) : Promptness();
  return standings_.emplace_back(node, Standing{view_.rank(node), promptness.is_suspect, promptness.lags})
      .second;
}

/// The bit of the next replica to ask, or 0.
std::uint32_t QuorumTracker::choose(const Poll& poll, QuorumSize need, bool is_hedge) {
  const std::uint32_t hopeful = poll.counted | (poll.asked & ~poll.failed & ~poll.slow);
  if (is_met(poll, need, hopeful)) return 0;
  const Ring& ring = store_.catalog->ring;
  const std::vector<NodeId>& list = store_.replicas(poll.partition);
  const std::uint32_t zones = need.zones <= 1 ? need.zones : count_zones(ring, list, hopeful);
  std::optional<std::tuple<bool, std::uint32_t, bool, bool, std::uint32_t, std::uint32_t>> best;
  for (std::uint32_t place = 0; place < list.size(); ++place) {
    const std::uint32_t bit = 1U << place;
    if ((poll.asked & bit) != 0 || (is_hedge && view_.is_in_doubt(list[place]))) continue;
    const bool lacks_zone = zones < need.zones && count_zones(ring, list, hopeful | bit) == zones;
    const auto [rank, is_suspect, lags] = standing_of(list[place]);
    const std::tuple cost(lacks_zone, std::max(rank, 1U), is_suspect, lags, rank, bit);
    if (!best || cost < *best) best = cost;
  }
  return best ? std::get<5>(*best) : 0;
}

void QuorumTracker::answered(const Batch& batch, capnp::List<std::uint32_t>::Reader unfilled) {
  std::vector<bool> is_unfilled(unfilled.size() == 0 ? 0 : store_.partitions());
  for (const std::uint32_t partition : unfilled) {
    if (partition < is_unfilled.size()) is_unfilled[partition] = true;
  }
  for (const std::uint32_t item : batch.items) {
    Poll& poll = polls_[poll_of_item_[item]];
    (!is_unfilled.empty() && is_unfilled[poll.partition] ? poll.failed : poll.counted) |=
        bit_of(poll, batch.node);
  }
  if (!is_unfilled.empty())
    failures_.emplace(batch.node, Error{ErrorCode::unavailable, "it is being refilled"});
}

void QuorumTracker::failed(const Batch& batch, const Error& error) {
  for (const std::uint32_t item : batch.items) {
    Poll& poll = polls_[poll_of_item_[item]];
    poll.failed |= bit_of(poll, batch.node);
  }
  failures_.insert_or_assign(batch.node, error);
  if (error.code != ErrorCode::stale && error.code != ErrorCode::busy) view_.doubt(batch.node);
}

void QuorumTracker::set_slow(const Batch& batch, bool is_slow) {
  for (const std::uint32_t item : batch.items) {
    Poll& poll = polls_[poll_of_item_[item]];
    poll.slow = is_slow ? poll.slow | bit_of(poll, batch.node) : poll.slow & ~bit_of(poll, batch.node);
  }
}

class QuorumTracker::Plan final : public ReadPlan {
 public:
  Plan(QuorumTracker& tracker, QuorumSize need, const Make& make, const Take& take)
      : tracker_(tracker), need_(need), make_(make), take_(take) {}

  const std::vector<Batch>& batches() const override { return tracker_.batches_; }
  bool has_choice() const override { return tracker_.store_.replicas(0).size() > need_.replicas; }
  bool is_over() const override { return tracker_.meets(need_) || tracker_.is_stale(); }

  Result<> extend() override {
    if (std::exchange(may_fall_short_, false)) tracker_.widen(need_);
    return {};
  }

  void duplicate(std::size_t batch) override {
    tracker_.set_slow(batches()[batch], true);
    tracker_.widen(need_, true);
    tracker_.set_slow(batches()[batch], false);
  }

  void give_up_on(std::size_t batch) override {
    tracker_.set_slow(batches()[batch], true);
    may_fall_short_ = true;
  }

  bool is_wanted(std::size_t batch) const override {
    return std::ranges::any_of(batches()[batch].items, [&](std::uint32_t item) {
      const Poll& poll = tracker_.polls_[tracker_.poll_of_item_[item]];
      return !tracker_.is_met(poll, need_, poll.counted);
    });
  }

  Request request(std::size_t batch, ReadStamp stamp) override { return make_(batches()[batch], stamp); }

  Result<> take(std::size_t index, const Result<AnyMessage>& answer) override {
    const Batch& batch = batches()[index];
    const auto unfilled = answer ? take_(batch, *answer) : answer.error();
    if (!unfilled && unfilled.error().code == ErrorCode::too_large) return unfilled.error();
    unfilled ? tracker_.answered(batch, *unfilled) : tracker_.failed(batch, unfilled.error());
    may_fall_short_ |= !unfilled || unfilled->size() > 0;
    return {};
  }

  void forget(std::size_t /*batch*/) override {}

 private:
  QuorumTracker& tracker_;
  QuorumSize need_;
  const Make& make_;
  const Take& take_;
  bool may_fall_short_ = true;
};

Task<Result<>> QuorumTracker::run(Actor& actor, QuorumSize need, const ReadTerms& terms, const Make& make,
                                  const Take& take) {
  reader_ = &actor;
  Plan plan(*this, need, make, take);
  auto raced = co_await race(actor, view_, terms, plan);
  co_return raced;
}

bool QuorumTracker::meets(QuorumSize need) const {
  return std::ranges::all_of(polls_, [&](const Poll& poll) { return is_met(poll, need, poll.counted); });
}

bool QuorumTracker::can_meet(QuorumSize need) const {
  const std::uint32_t all = (1U << store_.replicas(0).size()) - 1;
  return std::ranges::all_of(polls_,
                             [&](const Poll& poll) { return is_met(poll, need, all & ~poll.failed); });
}

bool QuorumTracker::is_stale() const {
  return std::ranges::any_of(failures_,
                             [](const auto& entry) { return entry.second.code == ErrorCode::stale; });
}

Error QuorumTracker::shortfall(QuorumSize need) const {
  if (is_stale()) return make_error(ErrorCode::stale, "the catalog has changed");
  const Poll& poll =
      *std::ranges::find_if(polls_, [&](const Poll& one) { return !is_met(one, need, one.counted); });
  std::vector<std::string> reasons;
  std::set<ErrorCode> codes;
  for (const NodeId node : store_.replicas(poll.partition)) {
    if ((poll.counted & bit_of(poll, node)) != 0) continue;
    const auto failure = failures_.find(node);
    const bool is_known = failure != failures_.end();
    if (is_known && is_refusal(failure->second)) return failure->second;
    reasons.push_back(
        fmt::format("node {}: {}", node, is_known ? failure->second.summary() : "no answer yet"));
    codes.insert(is_known ? failure->second.code : ErrorCode::unavailable);
  }
  const ErrorCode code = codes.contains(ErrorCode::busy)         ? ErrorCode::busy
                         : codes == std::set{ErrorCode::damaged} ? ErrorCode::damaged
                                                                 : ErrorCode::unavailable;
  return make_error(code, "{} of the {} replicas answered, and it takes {}{} ({})",
                    std::popcount(poll.counted), store_.replicas(poll.partition).size(), need.replicas,
                    need.zones > 1 ? fmt::format(" in {} zones", need.zones) : "", join(reasons, "; "));
}

std::uint32_t QuorumTracker::bit_of(const Poll& poll, NodeId node) const {
  const std::vector<NodeId>& list = store_.replicas(poll.partition);
  const auto found = std::ranges::find(list, node);
  return found == list.end() ? 0 : 1U << (found - list.begin());
}

bool QuorumTracker::is_met(const Poll& poll, QuorumSize need, std::uint32_t members) const {
  return need.is_met(store_.catalog->ring, store_.replicas(poll.partition), members);
}

}  // namespace shoal
