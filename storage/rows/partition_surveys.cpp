#include "storage/rows/partition_surveys.hpp"

namespace shoal {
namespace {

std::size_t cached_bytes(const PartitionSurveys::Entry& entry) {
  constexpr std::size_t overhead_bytes = 256;
  return overhead_bytes + entry.survey.bytes() + (entry.next ? entry.next->key.size() : 0);
}

}  // namespace

PartitionSurveys::EntryPointer PartitionSurveys::find(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = places_.find(key);
  if (found == places_.end()) return nullptr;
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->second;
}

void PartitionSurveys::put(const Key& key, EntryPointer entry) {
  const std::lock_guard lock(mutex_);
  if (const auto found = places_.find(key); found != places_.end()) erase(found->second);
  bytes_ += cached_bytes(*entry);
  places_[key] = entries_.emplace(entries_.begin(), key, std::move(entry));
  while (bytes_ > bytes_max_) erase(std::prev(entries_.end()));
}

void PartitionSurveys::erase(Entries::iterator place) {
  bytes_ -= cached_bytes(*place->second);
  places_.erase(place->first);
  entries_.erase(place);
}

}  // namespace shoal
