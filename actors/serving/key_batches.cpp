#include "actors/serving/key_batches.hpp"

#include <algorithm>
#include <numeric>

#include "actors/kit/failures.hpp"
#include "storage/base/errors.hpp"

namespace shoal {

KeyBatches::KeyBatches(const Keys& keys, std::uint32_t partitions)
    : keys_(keys), partitions_(partitions), digests_(keys.size()), unanswered_(keys.size()) {
  digests_of(keys_, digests_);
  std::iota(unanswered_.begin(), unanswered_.end(), 0);
}

Result<std::vector<KeyBatches::Batch>> KeyBatches::deal(Failover& failover) {
  std::vector<Batch> batches;
  for (const std::uint32_t index : unanswered_) {
    SHOAL_LET(choice, failover.choose(partition(index)));
    auto batch = std::ranges::find(batches, choice.node, &Batch::node);
    if (batch == batches.end()) {
      batch = batches.insert(batch, {choice.node});
      batch->indexes.reserve(unanswered_.size());
    }
    batch->is_last |= choice.is_last;
    batch->indexes.push_back(index);
  }
  unanswered_.clear();
  return batches;
}

Keys KeyBatches::keys_of(const Batch& batch) const {
  Keys keys(batch.indexes.size());
  std::ranges::transform(batch.indexes, keys.begin(), [&](std::uint32_t index) { return keys_[index]; });
  return keys;
}

Result<> KeyBatches::record(const Batch& batch, const Answer<wire::ReadKeys>& reply, Failover& failover) {
  if (!reply) {
    unanswered_.insert(unanswered_.end(), batch.indexes.begin(), batch.indexes.end());
    return failover.node_failed(batch.node, reply.error());
  }
  if (batch.indexes.size() == keys_.size() && !(*reply)->hasRefusals() &&
      std::ranges::is_sorted(batch.indexes)) {
    whole_ = reply->part((*reply)->getAnswer());
    return {};
  }
  FoundValues values;
  SHOAL_TRY(unpack_values((*reply)->getAnswer().getValues(), batch.indexes.size(), values));
  std::set<std::uint32_t> refused;
  for (const auto refusal : (*reply)->getRefusals()) {
    refused.insert(refusal.getPartition());
    failover.partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
  }
  values_.resize(keys_.size());
  replies_.push_back(*reply);
  for (std::size_t place = 0; place < values.size(); ++place) {
    const std::uint32_t index = batch.indexes[place];
    if (refused.contains(partition(index))) {
      unanswered_.push_back(index);
    } else {
      values_[index] = values[place];
      value_bytes_ += values[place].value_or("").size();
    }
  }
  return value_bytes_ <= get_bytes_max ? Result<>() : too_many_value_bytes();
}

Message<wire::GetPacked::Reply> KeyBatches::merge(std::uint64_t store_id, std::uint64_t version,
                                                  std::uint64_t epoch) const {
  if (whole_) return *whole_;
  const auto fill = [&](wire::GetPacked::Reply::Builder out) {
    out.setStoreId(store_id);
    out.setVersion(version);
    out.setEpoch(epoch);
    pack(out.initValues(), values_);
  };
  return Message<wire::GetPacked::Reply>::build(fill, packed_bytes(values_));
}

}  // namespace shoal
