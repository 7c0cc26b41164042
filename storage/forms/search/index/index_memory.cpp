#include "storage/forms/search/index/index_memory.hpp"

#include <algorithm>
#include <mutex>

#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

struct IndexAccount {
  std::mutex mutex;
  std::uint64_t grants = 0;
  std::uint64_t granted = 0;
  std::uint64_t used = 0;

  std::uint64_t room() const {
    static const std::uint64_t default_limit = MemoryBudget(0).search_index_share();
    const std::uint64_t limit = grants > 0 ? granted : default_limit;
    return limit - std::min(limit, used);
  }
};

constinit IndexAccount index_account;

}  // namespace

IndexMemory::Grant::Grant(std::uint64_t bytes) : bytes_(bytes) {
  const std::lock_guard lock(index_account.mutex);
  ++index_account.grants;
  index_account.granted += bytes_;
}

IndexMemory::Grant::~Grant() {
  const std::lock_guard lock(index_account.mutex);
  --index_account.grants;
  index_account.granted -= bytes_;
}

std::uint64_t IndexMemory::room() {
  const std::lock_guard lock(index_account.mutex);
  return index_account.room();
}

std::optional<IndexMemory> IndexMemory::reserve(std::uint64_t bytes) {
  const std::lock_guard lock(index_account.mutex);
  if (bytes > index_account.room()) return std::nullopt;
  index_account.used += bytes;
  return IndexMemory(bytes);
}

IndexMemory::~IndexMemory() {
  if (bytes_ == 0) return;
  const std::lock_guard lock(index_account.mutex);
  index_account.used -= bytes_;
}

}  // namespace shoal
