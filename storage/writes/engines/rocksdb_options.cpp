#include "storage/writes/engines/rocksdb_options.hpp"

#include <rocksdb/cache.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/listener.h>
#include <rocksdb/merge_operator.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/table_properties_collectors.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/priority.hpp"
#include "storage/base/varint.hpp"
#include "storage/writes/engines/lazy_memtable.hpp"
#include "storage/writes/engines/rocksdb_disk.hpp"

namespace shoal {
namespace {

/// A larger one would take too long to replay after a crash.
constexpr std::uint64_t write_buffer_bytes_max = std::uint64_t{32} << 20;

/// RocksDB's own log is never read, and would be one more file that a full disk can refuse.
struct NoLog final : rocksdb::Logger {
  using rocksdb::Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

/// RocksDB calls these on the background thread that does the work.
struct BackgroundRules final : rocksdb::EventListener {
  void OnFlushBegin(rocksdb::DB* /*database*/, const rocksdb::FlushJobInfo& /*job*/) override { give_way(); }
  void OnCompactionBegin(rocksdb::DB* /*database*/, const rocksdb::CompactionJobInfo& /*job*/) override {
    give_way();
  }

  /// The next write opens the database again, which checks it too.
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* recovers) override {
    *recovers = false;
  }

  static void give_way() {
    if (is_rocksdb_simulated()) return;
    set_thread_priority(Priority::yielding);
    avoid_reserved_core();
  }
};

struct AddToTally final : rocksdb::AssociativeMergeOperator {
  const char* Name() const override { return "shoal.tally"; }

  bool Merge(const rocksdb::Slice& /*key*/, const rocksdb::Slice* before, const rocksdb::Slice& added,
             std::string* after, rocksdb::Logger* /*log*/) const override {
    const std::uint64_t sum = (before != nullptr ? FieldReader(before->ToStringView()).varint() : 0) +
                              FieldReader(added.ToStringView()).varint();
    after->clear();
    put_varint(*after, sum);
    return true;
  }
};

}  // namespace

rocksdb::Options make_rocksdb_options(const RocksDatabase::Settings& settings) {
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(settings.cache_bytes - settings.row_cache_bytes(), 4);
  table.cache_index_and_filter_blocks = true;
  table.pin_l0_filter_and_index_blocks_in_cache = true;
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  if (is_rocksdb_simulated()) table.block_size = 256;

  rocksdb::Options options;
  options.env = rocksdb_environment();
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.merge_operator = std::make_shared<AddToTally>();
  // One buffer fills while the other is flushed.
  options.write_buffer_size = std::min(settings.write_buffers_bytes / 2, write_buffer_bytes_max);
  options.memtable_factory = make_lazy_memtable_factory();
  options.allow_concurrent_memtable_write = false;
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = is_rocksdb_simulated() ? 0 : 0.02;
  options.compression = rocksdb::kLZ4Compression;
  options.level_compaction_dynamic_level_bytes = true;
  // A file of which a quarter is deletions is compacted at once, and so on down to what they delete.
  options.table_properties_collector_factories = {
      rocksdb::NewCompactOnDeletionCollectorFactory(1024, 512, 0.25)};
  // The default stops at the first damaged record of the log, and silently drops the writes after it. With a
  // tally, all that can be read is replayed, and the tally tells a torn tail from a loss before it.
  options.wal_recovery_mode = settings.is_tallied ? rocksdb::WALRecoveryMode::kSkipAnyCorruptedRecords
                                                  : rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  // This asks for a PrezeroedLog. A record that is torn there is not cut short, and so needs the tally.
  options.allow_fallocate = settings.is_tallied;
  options.max_open_files = 128;
  options.table_cache_numshardbits = 2;
  options.max_file_opening_threads = 1;
  options.max_manifest_file_size = std::uint64_t{4} << 20;
  options.info_log = std::make_shared<NoLog>();
  options.listeners = {std::make_shared<BackgroundRules>()};
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  return options;
}

Error rocksdb_error(std::string_view action, const std::string& folder, const rocksdb::Status& status) {
  // RocksDB takes some garbled bytes for a feature that it lacks, or for a wrong option.
  const bool is_damage = status.IsCorruption() || status.IsPathNotFound() || status.IsNotFound() ||
                         status.IsNotSupported() || status.IsInvalidArgument();
  const ErrorCode code = status.IsNoSpace() ? ErrorCode::disk_full : ErrorCode::failed;
  return make_error(is_damage ? ErrorCode::damaged : code, "cannot {} {}: {}", action, folder,
                    status.ToString());
}

Result<> check_tally(rocksdb::DB& database, std::uint64_t sequence_min) {
  std::string bytes;
  const rocksdb::Status status = database.Get({}, tally_key, &bytes);
  if (!status.ok() && !status.IsNotFound()) return rocksdb_error("read", database.GetName(), status);
  const std::uint64_t tally = FieldReader(bytes).varint();
  const std::uint64_t expected = std::max(database.GetLatestSequenceNumber(), sequence_min);
  if (tally == expected) return {};
  return make_error(ErrorCode::damaged, "{} has {} of the {} entries that were written to it",
                    database.GetName(), tally, expected);
}

}  // namespace shoal
