#include "storage/forms/columns/parsed_footers.hpp"

#include <shoal/errors.hpp>

namespace shoal {
namespace {

/// As they are stored. Parsing makes a footer about ten times as large.
constexpr std::uint64_t kept_footer_bytes_max = std::uint64_t{4} << 20;

}  // namespace

Result<std::shared_ptr<const ParquetFooter>> ParsedFooters::get(const ColdTable& table, std::uint32_t file) {
  // The lock is held while parsing, since threads mostly want the row groups of one file at one time.
  const std::lock_guard lock(mutex_);
  if (const auto found = footers_.find(file); found != footers_.end()) return found->second;
  SHOAL_LET(footer, ParquetFooter::parse(table.parquet_files[file].footer));
  stored_bytes_ += table.parquet_files[file].footer.size();
  while (stored_bytes_ > kept_footer_bytes_max && !oldest_first_.empty()) {
    stored_bytes_ -= table.parquet_files[oldest_first_.front()].footer.size();
    footers_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  oldest_first_.push_back(file);
  return footers_[file] = std::move(footer);
}

}  // namespace shoal
