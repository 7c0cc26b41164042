#pragma once

#include "runtime/client/pushes/file_job.hpp"
#include "storage/build/builder.hpp"
#include "storage/writes/seen_keys.hpp"

namespace shoal {

/// Reads a load's records, and leaves out those whose keys have come before, as the policy says.
class DistinctRecords {
 public:
  /// Unless it `checks`, it gives every record.
  DistinctRecords(std::unique_ptr<RecordSource> source, FileJob& job, DuplicatePolicy policy, bool checks);

  /// Fails too if the job has been cancelled.
  Result<bool> next(Record& record);

  std::string columns() const { return source_->columns(); }
  std::string place(std::uint64_t origin) const { return source_->describe(origin).text(); }

 private:
  Error refusal(const Record& record, std::uint64_t first_origin) const;
  Result<std::unique_ptr<Engine>> open_spill();

  std::unique_ptr<RecordSource> source_;
  FileJob& job_;
  DuplicatePolicy policy_;
  bool checks_;
  std::size_t unchecked_bytes_ = 0;
  std::unique_ptr<ScratchFolder> scratch_;
  SeenKeys seen_;
};

}  // namespace shoal
