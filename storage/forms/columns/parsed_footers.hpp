#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "storage/arrow/arrow_file.hpp"
#include "storage/forms/columns/cold_table.hpp"

namespace shoal {

/// The footers of one table's Parquet files that were parsed last. Safe across threads.
class ParsedFooters {
 public:
  Result<std::shared_ptr<const ParquetFooter>> get(const ColdTable& table, std::uint32_t file);

 private:
  std::mutex mutex_;
  std::map<std::uint32_t, std::shared_ptr<const ParquetFooter>> footers_;
  std::deque<std::uint32_t> oldest_first_;
  std::uint64_t stored_bytes_ = 0;
};

}  // namespace shoal
