#pragma once

#include <atomic>
#include <chrono>
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "storage/writes/durable_engine.hpp"

namespace rocksdb {
class DB;
class WriteBatch;
}  // namespace rocksdb

namespace shoal {

class RowCache;

/// One RocksDB, which any number of engines share. Calls block, and are safe across threads.
///
/// RocksDB checks each block and each log record, but not that all of them are there. A log with a record
/// zeroed, or a manifest that is cut short, opens as a smaller database, which then deletes the files that it
/// has forgotten. So each batch also adds its count of entries to one key, the tally, which equals RocksDB's
/// sequence number only if no batch is missing. And the database is opened for writing only at the first
/// write, after it has passed that check read-only.
class RocksDatabase : public std::enable_shared_from_this<RocksDatabase> {
 public:
  struct Settings {
    std::uint64_t cache_bytes = std::uint64_t{4} << 20;
    std::uint64_t write_buffers_bytes = std::uint64_t{8} << 20;
    /// Without a tally, it has one engine, whose prefix is empty.
    bool is_tallied = false;
    /// A database that has not got this far has lost writes.
    std::uint64_t sequence_min = 0;

    /// The part of the cache that is for rows. The rest is for blocks, with the tables' indexes and filters.
    std::uint64_t row_cache_bytes() const { return cache_bytes / 2; }
  };

  /// All that can be read of a database that is damaged.
  struct Remains {
    /// Null if there is nothing.
    std::shared_ptr<RocksDatabase> database;
    /// As SalvageTerms::reports_losses.
    bool reports_losses = false;
  };

  /// Makes one if the folder has none. Fails with `damaged`, having changed nothing.
  static Result<std::shared_ptr<RocksDatabase>> open(const std::string& folder, Settings settings);

  /// Changes nothing in `folder`. What it must mend, it mends in `scratch`, which the caller deletes. `live`
  /// is the database if it is open, and takes no more writes after this.
  static Result<Remains> open_remains(const std::string& folder, const std::string& scratch,
                                      Settings settings, std::shared_ptr<RocksDatabase> live = nullptr);

  RocksDatabase(const RocksDatabase&) = delete;
  ~RocksDatabase();

  /// The keys with that prefix, less the prefix. No prefix may begin another.
  std::unique_ptr<DurableEngine> engine(std::string prefix);
  /// The prefixes that have any keys, if all are of that length.
  Result<std::vector<std::string>> prefixes(std::size_t length) const;
  /// Erases all the keys with that prefix, and gives their room back.
  Result<> erase(const std::string& prefix);

  /// Every entry up to this one is on disk.
  std::uint64_t sequence() const { return sequence_; }
  /// Does nothing unless the log may end with an entry.
  Result<> pad_log();
  /// Takes writes again, after open_remains().
  void thaw() { is_frozen_ = false; }

  /// The first damage that any call has met, if any has.
  std::optional<std::string> damage() const;
  /// The paths of the table files.
  std::vector<std::string> tables() const;
  /// Reads a table from the disk against its checksums, unless it has been compacted away. Gives its size.
  Result<std::uint64_t> verify_table(const std::string& path) const;
  /// Checks that the logs and the manifest would open whole, if the process were to stop now.
  Result<> verify_logs() const;

 private:
  class Prefixed;
  using Visit = std::function<bool(std::string_view key, std::string_view value)>;

  RocksDatabase(std::string folder, Settings settings);

  /// Gives a lock under which `database_` stays as it is, and is not null.
  Result<std::shared_lock<std::shared_mutex>> use() const;
  Result<std::unique_ptr<rocksdb::DB>> open_checked(Settings settings) const;
  Result<> make_writable();
  void close();
  Result<> write(rocksdb::WriteBatch& batch);
  void flush();
  Result<> get_many(std::span<const std::string_view> keys, const BatchEngine::Found& found) const;
  Result<bool> get_uncached(std::string_view key, std::string& value) const;
  /// `end` is empty for none.
  Result<> entries(std::string_view from, std::string_view end, const Visit& visit) const;
  Error noted(Error error) const;

  const std::string folder_;
  const Settings settings_;
  const std::unique_ptr<RowCache> rows_;
  /// Whether RocksDB has put it together from loose files, whose order only an iterator gets right.
  bool is_repaired_ = false;

  /// Held by the one thread that is opening the database again. Others wait here, so that they cannot starve
  /// it.
  mutable std::mutex reopening_;
  std::atomic<bool> is_reopening_ = false;
  std::optional<Error> last_failure_;
  std::chrono::steady_clock::time_point opened_at_;

  /// Exclusive only to replace the database.
  mutable std::shared_mutex mutex_;
  std::unique_ptr<rocksdb::DB> database_;
  std::atomic<bool> is_writable_ = false;
  std::atomic<bool> is_frozen_ = false;
  std::atomic<std::uint64_t> sequence_ = 0;
  std::atomic<std::uint64_t> padded_sequence_ = 0;
  std::atomic<std::uint64_t> unflushed_bytes_ = 0;

  mutable std::mutex damage_mutex_;
  mutable std::optional<std::string> damage_;
};

}  // namespace shoal
