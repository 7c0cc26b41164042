#include "runtime/transport/input_limit.hpp"

#include <algorithm>
#include <tuple>

namespace shoal {
namespace {

constexpr std::size_t input_bytes_max = std::size_t{1} << 30;

}  // namespace

bool InputLimit::hold(const void* connection, Holder holder) {
  const std::lock_guard lock(mutex_);
  const std::size_t bytes = holder.bytes;
  const bool grows = bytes > erase(connection);
  const auto own = entries_.emplace(connection, Entry{std::move(holder)}).first;
  own->second.memory.resize(bytes);
  large_total_ += bytes;

  const MemoryPool* pool = own->second.holder.pool.get();
  while (grows) {
    const bool is_process_full = small_total_ + large_total_ > input_bytes_max;
    const bool is_pool_full = pool != nullptr && pool->used() > std::max<std::uint64_t>(pool->limit(), bytes);
    if (!is_process_full && !is_pool_full) break;
    auto most = std::ranges::max_element(entries_, {}, [&](const Entries::value_type& entry) {
      const Holder& other = entry.second.holder;
      return std::tuple(!is_pool_full || other.pool.get() == pool, other.is_from_client, other.bytes,
                        entry.first != connection);
    });
    if (!most->second.holder.is_from_client && !is_process_full) {
      // Peers are few, and have one message each on its way.
      if (!own->second.holder.is_from_client) break;
      most = own;
    }
    if (most == own) {
      erase(connection);
      return false;
    }
    most->second.holder.give_way();
    erase(most->first);
  }
  return true;
}

void InputLimit::release(const void* connection) {
  const std::lock_guard lock(mutex_);
  erase(connection);
}

std::size_t InputLimit::erase(const void* connection) {
  const auto entry = entries_.extract(connection);
  const std::size_t bytes = entry ? entry.mapped().holder.bytes : 0;
  large_total_ -= bytes;
  return bytes;
}

}  // namespace shoal
