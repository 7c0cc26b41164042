#include "actors/shards/spare_cores.hpp"

#include <sched.h>
#include <unistd.h>

#include <system_error>
#include <utility>

#include "storage/base/shared_work.hpp"

namespace shoal {
namespace {

void bind_to_core(int number) {
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(number, &one);
  ::sched_setaffinity(0, sizeof one, &one);
}

}  // namespace

std::shared_ptr<SpareCores> SpareCores::of_process() {
  static std::mutex mutex;
  static std::weak_ptr<SpareCores> existing;
  const std::lock_guard lock(mutex);
  auto cores = existing.lock();
  if (!cores) existing = cores = std::make_shared<SpareCores>();
  return cores;
}

SpareCores::SpareCores() {
  cpu_set_t allowed;
  if (::sched_getaffinity(::getpid(), sizeof allowed, &allowed) != 0) return;
  for (int number = 0; number < CPU_SETSIZE; ++number) {
    if (CPU_ISSET(number, &allowed)) cores_.emplace_back(number);
  }
}

void SpareCores::share(const std::function<void()>& work) {
  constexpr unsigned others_max = 7;
  const SharedWork::Work on_any = [&](unsigned /*worker*/) { work(); };
  const auto shared = std::make_shared<SharedWork>(on_any);
  const int own = ::sched_getcpu();
  unsigned others = 0;
  for (std::size_t place = is_core_reserved() ? 1 : 0; place < cores_.size() && others < others_max;
       ++place) {
    Core& core = cores_[place];
    if (core.number == own || core.is_taken.exchange(true)) continue;
    ++others;
    try {
      core.thread.run([&core, shared, others] {
        if (!std::exchange(core.is_bound, true)) bind_to_core(core.number);
        shared->join(others);
        core.is_taken = false;
      });
    } catch (const std::system_error&) {
      // Its thread could not be started, so the core stays out of use.
      break;
    }
  }
  shared->join(0);
  shared->close();
}

}  // namespace shoal
