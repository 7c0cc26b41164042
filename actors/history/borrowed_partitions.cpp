#include "actors/history/borrowed_partitions.hpp"

namespace shoal {
namespace {

constexpr std::size_t damaged_partitions_max = 4096;

}  // namespace

std::shared_ptr<const HeldVersion> BorrowedPartitions::take(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  if (found == entries_.end() || found->second.is_withdrawn) return nullptr;
  found->second.last_taken = ++takes_;
  return found->second.partition;
}

bool BorrowedPartitions::contains(const Key& key) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(key);
}

BorrowedPartitions::Use BorrowedPartitions::use_of(const Key& key) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  if (found == entries_.end()) return {};
  return {found->second.last_taken, found->second.partition.use_count() > 1};
}

void BorrowedPartitions::add(const Key& key, std::shared_ptr<const HeldVersion> partition) {
  const std::lock_guard lock(mutex_);
  entries_[key] = {std::move(partition)};
}

bool BorrowedPartitions::try_remove(const Key& key) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  if (found != entries_.end() && found->second.partition.use_count() > 1) return false;
  entries_.erase(key);
  return true;
}

void BorrowedPartitions::withdraw(const Key& key) {
  const std::lock_guard lock(mutex_);
  if (const auto found = entries_.find(key); found != entries_.end()) found->second.is_withdrawn = true;
}

void BorrowedPartitions::note_damage(const Key& key, const std::string& text) {
  const std::lock_guard lock(mutex_);
  if (text.empty()) {
    damage_.erase(key);
    return;
  }
  if (damage_.size() >= damaged_partitions_max) damage_.erase(damage_.begin());
  damage_[key] = text;
}

std::map<BorrowedPartitions::Key, std::string> BorrowedPartitions::damage() const {
  const std::lock_guard lock(mutex_);
  return damage_;
}

}  // namespace shoal
