#include "actors/routing/one_replica_plan.hpp"

#include <algorithm>
#include <numeric>

#include <shoal/errors.hpp>

namespace shoal {

OneReplicaPlan::OneReplicaPlan(ReplicaChoice& choice, std::vector<std::uint32_t> partitions, bool divisible)
    : choice_(choice),
      partitions_(std::move(partitions)),
      divisible_(divisible),
      items_(partitions_.size()),
      unanswered_(items_.size()),
      loose_(items_.size()) {
  std::iota(loose_.begin(), loose_.end(), 0);
}

Result<> OneReplicaPlan::extend() {
  if (loose_.empty()) return {};
  choice_.next_round();
  const std::size_t first = batches_.size();
  if (first > 0) std::ranges::sort(loose_);
  for (const std::uint32_t item : loose_) {
    if (items_[item].is_answered || items_[item].expected > 0) continue;
    if (auto dealt = deal(item, first, false); !dealt) {
      // The read ends here, so none of these is sent.
      batches_.resize(first);
      return dealt;
    }
  }
  loose_.clear();
  return {};
}

void OneReplicaPlan::duplicate(std::size_t batch) {
  choice_.next_round();
  const std::size_t first = batches_.size();
  for (const std::uint32_t item : std::vector(batches_[batch].items)) {
    if (!items_[item].is_answered && items_[item].expected == 1) (void)deal(item, first, true);
  }
}

Result<> OneReplicaPlan::deal(std::uint32_t item, std::size_t first, bool is_hedge) {
  std::vector<NodeId> asked;
  for (std::size_t batch = 0; items_[item].open > 0 && batch < first; ++batch) {
    if (stages_[batch] != Stage::ended && std::ranges::binary_search(batches_[batch].items, item))
      asked.push_back(batches_[batch].node);
  }
  const std::uint32_t partition = partitions_[item];
  std::optional<NodeId> node =
      choice_.choose(partition, asked, [this, partition](NodeId one) { return prefer(one, partition); });
  if (!node && !is_hedge) node = choice_.choose_former_replica(partition, asked);
  if (!node) return asked.empty() ? choice_.exhausted(partition) : Result<>();
  if (is_hedge && choice_.view().is_in_doubt(*node)) return {};

  auto batch = std::ranges::find(batches_.begin() + first, batches_.end(), *node, &ReadBatch::node);
  if (batch == batches_.end()) {
    batch = batches_.insert(batch, {*node});
    batch->items.reserve(loose_.size());
    stages_.push_back(Stage::expected);
  }
  batch->items.push_back(item);
  ++items_[item].open;
  ++items_[item].expected;
  return {};
}

void OneReplicaPlan::give_up_on(std::size_t batch) {
  stages_[batch] = Stage::given_up;
  for (const std::uint32_t item : batches_[batch].items) {
    if (--items_[item].expected == 0) loose_.push_back(item);
  }
}

bool OneReplicaPlan::is_wanted(std::size_t batch) const {
  const auto is_open = [&](std::uint32_t item) { return !items_[item].is_answered; };
  const std::vector<std::uint32_t>& items = batches_[batch].items;
  return divisible_ ? std::ranges::any_of(items, is_open) : std::ranges::all_of(items, is_open);
}

Result<> OneReplicaPlan::take(std::size_t batch, const Result<AnyMessage>& answer) {
  const ReadBatch& taken = batches_[batch];
  ended(taken);
  Result<> outcome = answer ? use(taken, *answer) : choice_.node_failed(taken.node, answer.error());
  for (const std::uint32_t item : taken.items) {
    if (!answer || items_[item].is_answered || choice_.has_refused(taken.node, partitions_[item])) continue;
    items_[item].is_answered = true;
    --unanswered_;
  }
  end(batch);
  return outcome;
}

void OneReplicaPlan::forget(std::size_t batch) {
  ended(batches_[batch]);
  end(batch);
}

void OneReplicaPlan::end(std::size_t batch) {
  const bool was_expected = std::exchange(stages_[batch], Stage::ended) == Stage::expected;
  for (const std::uint32_t item : batches_[batch].items) {
    --items_[item].open;
    if (was_expected) --items_[item].expected;
    if (!items_[item].is_answered) loose_.push_back(item);
  }
}

namespace {

class SingleRequest final : public OneReplicaPlan {
 public:
  SingleRequest(ReplicaChoice& choice, std::uint32_t partition, const std::function<Request(ReadStamp)>& make)
      : OneReplicaPlan(choice, {partition}, false), make_(make) {}

  Request request(std::size_t /*batch*/, ReadStamp stamp) override { return make_(stamp); }

  AnyMessage reply;

 private:
  Result<> use(const ReadBatch& /*batch*/, const AnyMessage& answer) override {
    reply = answer;
    return {};
  }

  const std::function<Request(ReadStamp)>& make_;
};

}  // namespace

Task<Result<AnyMessage>> ask_one_replica(Actor& actor, ReplicaChoice& choice, const ReadTerms& terms,
                                         std::uint32_t partition,
                                         const std::function<Request(ReadStamp)>& make) {
  SingleRequest plan(choice, partition, make);
  SHOAL_CO_TRY(co_await race(actor, choice.view(), terms, plan));
  co_return plan.reply;
}

}  // namespace shoal
