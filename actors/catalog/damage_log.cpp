#include "actors/catalog/damage_log.hpp"

#include <fmt/core.h>

namespace shoal {
namespace {

constexpr std::size_t healed_listed_max = 1000;

}  // namespace

void DamageLog::found(const std::string& subject, const std::string& detail) {
  log_(Severity::warning, subject + " is damaged: " + detail);
  const std::lock_guard lock(mutex_);
  ++counts_.found;
}

void DamageLog::healed(const std::string& subject, const std::string& detail) {
  log_(Severity::info, subject + " is healed: " + detail);
  const std::lock_guard lock(mutex_);
  ++counts_.healed;
  healed_.push_back(subject + ": " + detail);
  if (healed_.size() <= healed_listed_max) return;
  healed_.pop_front();
  ++healed_unlisted_;
}

std::vector<std::string> DamageLog::take_healed() {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> taken(healed_.begin(), healed_.end());
  if (healed_unlisted_ > 0) taken.push_back(fmt::format("{} more, which the log lists", healed_unlisted_));
  healed_.clear();
  healed_unlisted_ = 0;
  return taken;
}

void DamageLog::count_scrubbed(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  counts_.scrubbed_bytes += bytes;
}

void DamageLog::count_scrub() {
  const std::lock_guard lock(mutex_);
  ++counts_.scrubs;
}

DamageLog::Counts DamageLog::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

}  // namespace shoal
