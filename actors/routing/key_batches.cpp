#include "actors/routing/key_batches.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

std::vector<std::uint32_t> partitions_of(const Keys& keys, std::uint32_t count) {
  std::vector<KeyDigest> digests(keys.size());
  digests_of(keys, digests);
  std::vector<std::uint32_t> partitions(keys.size());
  std::ranges::transform(digests, partitions.begin(),
                         [&](const KeyDigest& one) { return one.partition(count); });
  return partitions;
}

}  // namespace

KeyBatches::KeyBatches(ReplicaChoice& choice, const Keys& keys, std::uint32_t partitions, MakeRequest make)
    : OneReplicaPlan(choice, partitions_of(keys, partitions), true), keys_(keys), make_(std::move(make)) {}

Request KeyBatches::request(std::size_t batch, ReadStamp stamp) {
  const std::vector<std::uint32_t>& items = batches()[batch].items;
  if (items.size() == keys_.size()) return make_request(make_(keys_, stamp));
  Keys keys(items.size());
  std::ranges::transform(items, keys.begin(), [&](std::uint32_t item) { return keys_[item]; });
  return make_request(make_(keys, stamp));
}

Result<> KeyBatches::use(const ReadBatch& batch, const AnyMessage& answer) {
  const auto reply = with_type<wire::ReadKeys::Reply>(answer);
  Keys states;
  if (reply->hasStates()) SHOAL_TRY(unpack_states(reply->getStates(), batch.items.size(), states));
  time_ = std::max(time_, reply->getNowUnixMs());
  if (batch.items.size() == keys_.size() && !reply->hasRefusals()) {
    states_.swap(states);
    whole_ = reply.part(reply->getAnswer());
    return {};
  }
  FoundValues values;
  SHOAL_TRY(unpack_values(reply->getAnswer().getValues(), batch.items.size(), values));
  for (const auto refusal : reply->getRefusals())
    choice().partition_failed(batch.node, refusal.getPartition(), read_failure(refusal.getFailure()));
  values_.resize(keys_.size());
  if (!states.empty()) states_.resize(keys_.size());
  replies_.push_back(reply);
  for (std::size_t place = 0; place < values.size(); ++place) {
    const std::uint32_t item = batch.items[place];
    if (is_answered(item) || choice().has_refused(batch.node, partition_of(item))) continue;
    values_[item] = values[place];
    value_bytes_ += values[place].value_or("").size();
    if (states.empty()) continue;
    states_[item] = states[place];
    if (keys_.size() > 1) value_bytes_ += states[place].size();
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
