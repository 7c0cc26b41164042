#include "actors/replication/canvass.hpp"

#include <algorithm>
#include <bit>

#include "storage/base/errors.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

std::string first_line_of(const Error& error) {
  return error.message.substr(0, error.message.find('\n'));
}

}  // namespace

Canvass::Canvass(ClusterView& view, WritableStore store, const std::vector<std::uint32_t>& partitions)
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

void Canvass::count(NodeId node) {
  for (Poll& poll : polls_) {
    poll.asked |= bit_of(poll, node);
    poll.counted |= bit_of(poll, node);
  }
}

std::size_t Canvass::widen(QuorumSize need) {
  const std::size_t first = batches_.size();
  std::vector<std::uint32_t> chosen(polls_.size());
  for (std::size_t index = 0; index < polls_.size(); ++index) {
    while (const std::uint32_t bit = choose(polls_[index], need)) {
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

/// The bit of the next replica to ask, or 0.
std::uint32_t Canvass::choose(const Poll& poll, QuorumSize need) {
  const std::uint32_t hopeful = poll.counted | (poll.asked & ~poll.failed & ~poll.slow);
  if (is_met(poll, need, hopeful)) return 0;
  const Ring& ring = store_.catalog->ring;
  const std::vector<NodeId>& list = store_.replicas(poll.partition);
  const std::uint32_t zones = need.zones <= 1 ? need.zones : count_zones(ring, list, hopeful);
  std::optional<std::tuple<bool, std::uint32_t, std::uint32_t>> best;
  for (std::uint32_t place = 0; place < list.size(); ++place) {
    const std::uint32_t bit = 1U << place;
    if ((poll.asked & bit) != 0) continue;
    const bool lacks_zone = zones < need.zones && count_zones(ring, list, hopeful | bit) == zones;
    const std::tuple cost(lacks_zone, view_.rank(list[place]), bit);
    if (!best || cost < *best) best = cost;
  }
  return best ? std::get<2>(*best) : 0;
}

void Canvass::answered(const Batch& batch, capnp::List<std::uint32_t>::Reader unfilled) {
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

void Canvass::failed(const Batch& batch, const Error& error) {
  for (const std::uint32_t item : batch.items) {
    Poll& poll = polls_[poll_of_item_[item]];
    poll.failed |= bit_of(poll, batch.node);
  }
  failures_.insert_or_assign(batch.node, error);
  if (error.code != ErrorCode::stale && error.code != ErrorCode::busy) view_.doubt(batch.node);
}

void Canvass::lose_patience() {
  for (Poll& poll : polls_) {
    poll.slow = poll.asked & ~poll.counted & ~poll.failed;
    for (std::uint32_t bits = poll.slow; bits != 0; bits &= bits - 1)
      view_.doubt(store_.replicas(poll.partition)[std::countr_zero(bits)], true);
  }
}

bool Canvass::meets(QuorumSize need) const {
  return std::ranges::all_of(polls_, [&](const Poll& poll) { return is_met(poll, need, poll.counted); });
}

bool Canvass::can_meet(QuorumSize need) const {
  const std::uint32_t all = (1U << store_.replicas(0).size()) - 1;
  return std::ranges::all_of(polls_,
                             [&](const Poll& poll) { return is_met(poll, need, all & ~poll.failed); });
}

bool Canvass::is_stale() const {
  return std::ranges::any_of(failures_,
                             [](const auto& entry) { return entry.second.code == ErrorCode::stale; });
}

Error Canvass::shortfall(QuorumSize need) const {
  if (is_stale()) return make_error(ErrorCode::stale, "the catalog has changed");
  const Poll& poll =
      *std::ranges::find_if(polls_, [&](const Poll& one) { return !is_met(one, need, one.counted); });
  std::vector<std::string> reasons;
  std::set<ErrorCode> codes;
  for (const NodeId node : store_.replicas(poll.partition)) {
    if ((poll.counted & bit_of(poll, node)) != 0) continue;
    const auto failure = failures_.find(node);
    const bool is_known = failure != failures_.end();
    reasons.push_back(
        fmt::format("node {}: {}", node, is_known ? first_line_of(failure->second) : "no answer yet"));
    codes.insert(is_known ? failure->second.code : ErrorCode::unavailable);
  }
  const ErrorCode code = codes.contains(ErrorCode::busy)         ? ErrorCode::busy
                         : codes == std::set{ErrorCode::damaged} ? ErrorCode::damaged
                                                                 : ErrorCode::unavailable;
  return make_error(code, "{} of the {} replicas answered, and it takes {}{} ({})",
                    std::popcount(poll.counted), store_.replicas(poll.partition).size(), need.replicas,
                    need.zones > 1 ? fmt::format(" in {} zones", need.zones) : "", join(reasons, "; "));
}

std::uint32_t Canvass::bit_of(const Poll& poll, NodeId node) const {
  const std::vector<NodeId>& list = store_.replicas(poll.partition);
  const auto found = std::ranges::find(list, node);
  return found == list.end() ? 0 : 1U << (found - list.begin());
}

bool Canvass::is_met(const Poll& poll, QuorumSize need, std::uint32_t members) const {
  return need.is_met(store_.catalog->ring, store_.replicas(poll.partition), members);
}

}  // namespace shoal
