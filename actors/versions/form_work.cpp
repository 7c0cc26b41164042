#include "actors/versions/form_work.hpp"

#include <thread>

#include <shoal/errors.hpp>
#include "storage/base/memory_budget.hpp"

namespace shoal {

std::uint32_t segment_symbols_for(const NodeContext& node) {
  constexpr std::uint64_t ample_bytes = std::uint64_t{1} << 30;
  return node.memory->total() >= ample_bytes ? BuildOptions().segment_symbols : small_segment_symbols;
}

FormTerms FormWork::terms(const Manifest& manifest, std::uint32_t partition) {
  constexpr std::uint64_t sorting_bytes_min = std::uint64_t{16} << 20;
  constexpr std::uint64_t sorting_bytes_max = std::uint64_t{128} << 20;
  return {.manifest = manifest,
          .partition = partition,
          .memory_bytes_max = std::clamp(node_.memory->total() / 8, sorting_bytes_min, sorting_bytes_max),
          .pace = [this](std::uint64_t bytes) { return pace(bytes); }};
}

Task<Result<>> FormWork::run(const std::function<Result<>()>& job) {
  struct CancelUnlessDone {
    ~CancelUnlessDone() {
      if (work != nullptr) work->cancel();
    }
    FormWork* work;
  };
  auto running = actor_.blocking(Workload::bulk, [&] { return job(); });
  // It comes second, so that it is destroyed before `running` waits for the job.
  CancelUnlessDone guard{this};
  auto outcome = co_await running;
  guard.work = nullptr;
  const Time resume = throttle_->book(unpaid_bytes_.exchange(0), actor_.now());
  if (!is_cancelled_ && resume > actor_.now()) co_await actor_.sleep(resume - actor_.now());
  co_return outcome;
}

Result<> FormWork::pace(std::uint64_t bytes) {
  if (!actor_.environment().has_threads()) {
    unpaid_bytes_ += bytes;
  } else if (bytes > 0) {
    const Time resume = throttle_->book(bytes, Time::clock::now());
    while (!is_cancelled_ && Time::clock::now() < resume) std::this_thread::sleep_for(10ms);
  }
  if (is_cancelled_) return make_error(ErrorCode::stale, "the form is no longer wanted");
  return {};
}

}  // namespace shoal
