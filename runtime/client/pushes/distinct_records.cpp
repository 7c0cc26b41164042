#include "runtime/client/pushes/distinct_records.hpp"

#include <shoal/errors.hpp>

#include "storage/base/checksum.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t seen_bytes_max = std::uint64_t{64} << 20;
/// Of records, between looks at whether the job is still wanted.
constexpr std::size_t unchecked_bytes_max = std::size_t{16} << 10;

}  // namespace

DistinctRecords::DistinctRecords(std::unique_ptr<RecordSource> source, FileJob& job, DuplicatePolicy policy,
                                 bool checks)
    : source_(std::move(source)),
      job_(job),
      policy_(policy),
      checks_(checks),
      seen_([this] { return open_spill(); }, std::min(seen_bytes_max, job.memory_bytes_max / 2)) {}

Result<bool> DistinctRecords::next(Record& record) {
  for (;;) {
    if (unchecked_bytes_ >= unchecked_bytes_max) {
      SHOAL_TRY(job_.reporter.check_wanted());
      unchecked_bytes_ = 0;
    }
    SHOAL_LET(found, source_->next(record));
    if (!found) return false;
    unchecked_bytes_ += 1 + record.key.size() + record.value.size();
    if (!checks_) return true;
    const std::uint64_t sum = checksum(record.value);
    SHOAL_LET(first, seen_.see(record.key, {sum, record.origin}));
    if (!first) return true;
    if (policy_ == DuplicatePolicy::refuse && first->value_checksum != sum)
      return refusal(record, first->origin);
  }
}

Error DistinctRecords::refusal(const Record& record, std::uint64_t first_origin) const {
  const auto first = source_->describe(first_origin);
  const bool in_same_file = first.file == source_->describe(record.origin).file;
  return invalid(
             "{}: key {} is also on {}, with a different value\nTo keep one of them, add "
             "`on_duplicate=first` "
             "or `on_duplicate=last`.",
             place(record.origin), quote(source_->key_text(record.key)),
             in_same_file ? first.position() : first.text())
      .with_reason("duplicate_key");
}

Result<std::unique_ptr<Engine>> DistinctRecords::open_spill() {
  SHOAL_LET(scratch, job_.make_scratch());
  scratch_ = std::move(scratch);
  return open_rocksdb_engine(scratch_->path());
}

}  // namespace shoal
