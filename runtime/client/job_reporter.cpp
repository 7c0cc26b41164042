#include "runtime/client/job_reporter.hpp"

namespace shoal {

void JobReporter::progress(std::string_view stage, std::uint64_t done, std::uint64_t total,
                           std::string detail) {
  const std::lock_guard lock(mutex_);
  if (stage != stage_) due_ = {};
  stage_ = stage;
  done_ = done;
  total_ = total;
  detail_ = std::move(detail);
  report_if_due();
}

void JobReporter::notice(const std::string& text) {
  const std::lock_guard lock(mutex_);
  if (observer_.on_notice) observer_.on_notice(text);
}

Result<> JobReporter::check_wanted() {
  const std::lock_guard lock(mutex_);
  report_if_due();
  if (is_cancelled_) return Error{ErrorCode::failed, "the job was cancelled", "cancelled"};
  return {};
}

void JobReporter::report_if_due() {
  constexpr std::chrono::milliseconds interval{100};
  const auto now = std::chrono::steady_clock::now();
  if (!observer_.on_progress || is_cancelled_ || now < due_) return;
  due_ = now + interval;
  is_cancelled_ = !observer_.on_progress({stage_, done_, total_, detail_});
}

}  // namespace shoal
