#include "storage/ingest/origins.hpp"

#include <algorithm>

namespace shoal {
namespace {

constexpr std::uint64_t origins_per_line = std::uint64_t{1} << 16;

}  // namespace

std::uint64_t Origins::assign(Position position) {
  if (!runs_.empty() && runs_.back().start.file == position.file) {
    const Run& run = runs_.back();
    const std::uint64_t line_origin = run.origin + (position.line - run.start.line) * origins_per_line;
    const std::uint64_t origin = std::max(line_origin, last_ + 1);
    if (origin - line_origin < origins_per_line) return last_ = origin;
  }
  runs_.push_back({++last_, position});
  return last_;
}

Origins::Position Origins::find(std::uint64_t origin) const {
  const auto after = std::ranges::upper_bound(runs_, origin, {}, &Run::origin);
  if (after == runs_.begin()) return {};
  const Run& run = *std::prev(after);
  return {run.start.file, run.start.line + (origin - run.origin) / origins_per_line};
}

}  // namespace shoal
