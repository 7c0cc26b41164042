#include "runtime/service/build_slots.hpp"

#include <algorithm>
#include <atomic>
#include <shoal/errors.hpp>
#include <thread>

#include "storage/base/backoff.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/build/builder.hpp"

namespace shoal {
namespace {

/// Each build can use every core, so the count is for the process, whatever nodes it runs.
constexpr unsigned build_slots_max = 2;
std::atomic<unsigned> build_slots_taken = 0;

class BuildSlot {
 public:
  explicit BuildSlot(const NodeContext& node)
      : memory_(node.memory->queries()), bytes_(build_memory_bytes(node)) {}
  BuildSlot(const BuildSlot&) = delete;
  ~BuildSlot() {
    if (is_taken_) --build_slots_taken;
  }

  bool try_take() {
    unsigned taken = build_slots_taken;
    if (taken >= build_slots_max || !memory_.try_resize(bytes_)) return false;
    is_taken_ = build_slots_taken.compare_exchange_strong(taken, taken + 1);
    if (!is_taken_) memory_.resize(0);
    return is_taken_;
  }

 private:
  MemoryReservation memory_;
  std::uint64_t bytes_;
  bool is_taken_ = false;
};

}  // namespace

std::uint64_t build_memory_bytes(const NodeContext& node) {
  // A sort has buffers of a least size, so on a small node one build takes the whole pool.
  constexpr std::uint64_t useful_bytes_min = 16'000'000;
  const std::uint64_t pool = node.memory->queries()->limit();
  const std::uint64_t share = std::max(pool / (build_slots_max + 1), useful_bytes_min);
  return std::min({share, pool, BuildOptions().memory_bytes_max});
}

Result<std::shared_ptr<void>> take_build_slot(OperationContext& context, JobReporter& reporter) {
  const auto slot = std::make_shared<BuildSlot>(context.node());
  for (Backoff backoff(5ms, 100ms); !slot->try_take();) {
    reporter.progress("Waiting", 0, 0, "for other builds, or for memory");
    SHOAL_TRY(context.check_wanted());
    std::this_thread::sleep_for(backoff.next());
  }
  return std::shared_ptr<void>(slot);
}

}  // namespace shoal
