#include "actors/routing/queue_board.hpp"

namespace shoal {
namespace {

constexpr Duration length_life = 250ms;
constexpr Duration rate_life = 5s;

}  // namespace

QueueBoard::Load QueueBoard::load(const ShardName& shard, Time now) const {
  const auto found = entries_.find(shard);
  if (found == entries_.end()) return {};
  const Entry& entry = found->second;
  return {entry.under_way + (now - length_life < entry.heard ? entry.load.queue_length : 0),
          now - rate_life < entry.heard ? entry.load.sample_rate : 0};
}

void QueueBoard::ended(const ShardName& shard) {
  const auto entry = entries_.find(shard);
  if (--entry->second.under_way == 0 && entry->second.heard == Time::min()) entries_.erase(entry);
}

void QueueBoard::heard(const ShardName& shard, Load load, Time now) {
  Entry& entry = entries_[shard];
  entry.load = {load.queue_length - std::min(load.queue_length, entry.under_way), load.sample_rate};
  entry.heard = now;
  if (now < next_sweep_) return;
  next_sweep_ = now + rate_life;
  std::erase_if(entries_, [&](const auto& old) {
    return old.second.under_way == 0 && old.second.heard < now - rate_life;
  });
}

}  // namespace shoal
