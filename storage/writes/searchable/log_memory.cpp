#include "storage/writes/searchable/log_memory.hpp"

#include <algorithm>
#include <map>

#include "storage/base/memory_budget.hpp"

namespace shoal {

LogMemory::BuildPermit::BuildPermit(LogMemory& memory) : memory_(memory) {
  std::unique_lock lock(memory_.mutex_);
  const std::uint64_t number = memory_.permits_asked_++;
  memory_.changed_.wait(lock, [&] { return memory_.permits_ended_ == number; });
}

LogMemory::BuildPermit::~BuildPermit() {
  const std::lock_guard lock(memory_.mutex_);
  ++memory_.permits_ended_;
  memory_.changed_.notify_all();
}

std::shared_ptr<LogMemory> LogMemory::of(const std::shared_ptr<MemoryBudget>& budget) {
  if (!budget) return std::make_shared<LogMemory>(MemoryBudget(0).search_log_share());
  static std::mutex mutex;
  static std::map<std::weak_ptr<MemoryBudget>, std::shared_ptr<LogMemory>, std::owner_less<>> all;
  const std::lock_guard lock(mutex);
  std::erase_if(all, [](const auto& entry) { return entry.first.expired(); });
  auto& memory = all[budget];
  if (!memory) memory = std::make_shared<LogMemory>(budget->search_log_share());
  return memory;
}

std::uint32_t LogMemory::segment_symbols_max() const {
  // The text takes 2, and sorting a wide alphabet 10. The rest is for the entries that are being merged.
  constexpr std::uint64_t bytes_per_symbol = 16;
  return std::clamp<std::uint64_t>(bytes_ / 2 / bytes_per_symbol, std::uint64_t{64} << 10,
                                   std::uint64_t{1} << 30);
}

void LogMemory::give_back(std::uint64_t bytes) {
  // Without the lock, since a holder may have its own. So a waiter may miss this, and looks again by itself.
  used_ -= bytes;
  changed_.notify_all();
}

void LogMemory::join(Holder& holder) {
  const std::lock_guard lock(mutex_);
  holders_.push_back(&holder);
}

void LogMemory::leave(Holder& holder) {
  const std::lock_guard lock(mutex_);
  std::erase(holders_, &holder);
}

Result<> LogMemory::make_room() {
  if (can_spare(0)) return {};
  for (std::unique_lock lock(mutex_); !can_spare(0); changed_.wait_for(lock, std::chrono::milliseconds(50))) {
    Holder* largest = nullptr;
    std::uint64_t most = 0;
    Result<> failure;
    for (Holder* holder : holders_) {
      const auto bytes = holder->flushable_bytes();
      // One store's damage is not another's.
      if (!bytes && bytes.error().code != ErrorCode::damaged) failure = bytes.error();
      if (!bytes || *bytes <= most) continue;
      most = *bytes;
      largest = holder;
    }
    if (largest != nullptr) largest->flush_soon();
    if (used_ <= bytes_ / 2) break;
    if (largest == nullptr) return failure;
  }
  return {};
}

}  // namespace shoal
