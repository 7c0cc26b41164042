#include "storage/writes/engines/rocks_database.hpp"

#include <rocksdb/convenience.h>

#include <algorithm>
#include <thread>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/packed_strings.hpp"
#include "storage/base/priority.hpp"
#include "storage/base/varint.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/engines/rocksdb_disk.hpp"
#include "storage/writes/engines/rocksdb_files.hpp"
#include "storage/writes/engines/rocksdb_options.hpp"
#include "storage/writes/engines/row_cache.hpp"
#include "storage/writes/engines/salvage.hpp"

namespace shoal {
namespace {

using SteadyClock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds reopen_pause{500};
/// Every process that only reads replays the log, so a longer one is not left behind.
constexpr std::uint64_t resting_log_bytes_max = std::uint64_t{256} << 10;
constexpr std::uint64_t simulated_buffer_bytes = std::uint64_t{6} << 10;
/// So small that most reads still reach the simulated disk.
constexpr std::uint64_t simulated_row_cache_bytes = std::uint64_t{64} << 10;
constexpr std::size_t log_page_bytes = 4096;
/// At most, beside an entry's key and value.
constexpr std::size_t batch_entry_bytes = 12;
/// Each process that writes leaves a table. With this many, one waits a while for them to be compacted.
constexpr int loose_tables_max = 6;
constexpr std::chrono::seconds compaction_wait{2};

/// The least key that is above all those with the prefix. Empty for an empty prefix.
std::string end_of_prefix(std::string prefix) {
  while (!prefix.empty() && prefix.back() == '\xff') prefix.pop_back();
  if (!prefix.empty()) prefix.back() = static_cast<char>(static_cast<unsigned char>(prefix.back()) + 1);
  return prefix;
}

}  // namespace

class RocksDatabase::Prefixed final : public DurableEngine {
 public:
  Prefixed(std::shared_ptr<RocksDatabase> database, std::string prefix)
      : database_(std::move(database)), prefix_(std::move(prefix)), end_(end_of_prefix(prefix_)) {}

  Result<bool> get(std::string_view key, std::string& value) const override { return get_one(key, value); }

  Result<> get_many(std::span<const std::string_view> keys, const Found& found) const override {
    PackedStrings whole_keys;
    whole_keys.reserve(keys.size(), keys.empty() ? 0 : prefix_.size() + keys.front().size());
    for (const std::string_view key : keys) whole_keys.add(prefix_, key);
    return database_->get_many(whole_keys.views(), found);
  }

  Result<> write(std::span<const Change> changes) override {
    PackedStrings whole_keys;
    std::size_t bytes = 0;
    for (const Change& change : changes) {
      whole_keys.add(prefix_, change.key);
      bytes += change.value.value_or("").size() + batch_entry_bytes;
    }
    const std::vector<std::string_view> keys = whole_keys.views();
    rocksdb::WriteBatch batch(bytes + whole_keys.bytes().size() + 4 * batch_entry_bytes);
    std::vector<Change> whole;
    whole.reserve(changes.size());
    for (std::size_t place = 0; place < changes.size(); ++place) {
      const Change& change = whole.emplace_back(Change{keys[place], changes[place].value});
      (void)(change.value ? batch.Put(change.key, *change.value) : batch.Delete(change.key));
    }
    // What a failed write has changed shows only once the database is opened again.
    return database_->rows_->write(whole, [&] { return database_->write(batch); });
  }

  Result<> entries(std::string_view from, const Visit& visit) const override {
    return database_->entries(prefix_ + std::string(from), end_,
                              [&](std::string_view key, std::string_view value) {
                                return visit(key.substr(prefix_.size()), value);
                              });
  }

  void reclaim_room() override { database_->flush(); }

  // The files and the log are the whole database's, whose owner sees to them.
  Result<> pad_log() override { return {}; }
  Result<std::optional<std::uint64_t>> verify_file(std::size_t /*number*/) const override {
    return std::optional<std::uint64_t>();
  }

  Result<> surviving_keys(std::string_view from, std::string_view end,
                          const std::function<void(std::string_view)>& visit) const override {
    const auto lock = database_->use();
    SHOAL_TRY(lock);
    visit_surviving_keys(*database_->database_, prefix_ + std::string(from), prefix_ + std::string(end),
                         [&](std::string_view key) { visit(key.substr(prefix_.size())); });
    return {};
  }

 private:
  std::shared_ptr<RocksDatabase> database_;
  std::string prefix_;
  std::string end_;
};

RocksDatabase::RocksDatabase(std::string folder, Settings settings)
    : folder_(std::move(folder)),
      settings_(settings),
      rows_(std::make_unique<RowCache>(is_rocksdb_simulated() ? simulated_row_cache_bytes
                                                              : settings.row_cache_bytes())) {}

Result<std::shared_ptr<RocksDatabase>> RocksDatabase::open(const std::string& folder, Settings settings) {
  SHOAL_TRY(make_folder(folder));
  SHOAL_LET(names, list_folder(folder));
  bool has_data = false;
  std::uint64_t log_bytes = 0;
  for (const std::string& name : names) {
    has_data |= name == "CURRENT" || name.ends_with(".sst") || name.ends_with(".log");
    if (const auto bytes = name.ends_with(".log") ? file_size(fmt::format("{}/{}", folder, name)) : 0)
      log_bytes += *bytes;
  }
  std::shared_ptr<RocksDatabase> database(new RocksDatabase(folder, settings));
  if (!has_data) {
    // What a crash left of an earlier try at making it.
    for (const std::string& name : names) SHOAL_TRY(remove_path(fmt::format("{}/{}", folder, name)));
    SHOAL_TRY(database->make_writable());
    return database;
  }
  SHOAL_LET(checked, database->open_checked(settings));
  database->sequence_ = checked->GetLatestSequenceNumber();
  // A crash leaves entries beyond those that were counted, and so padded.
  database->padded_sequence_ = settings.sequence_min;
  database->database_ = std::move(checked);
  database->opened_at_ = SteadyClock::now();
  // If the disk has no room to recover in, what is stored can still be read.
  if (log_bytes > 2 * resting_log_bytes_max) (void)database->make_writable();
  return database;
}

RocksDatabase::~RocksDatabase() {
  if (is_writable_ && !is_frozen_ && !is_rocksdb_simulated()) {
    if (unflushed_bytes_ > resting_log_bytes_max) (void)database_->Flush({});
    const auto has_loose_tables = [&] {
      std::string count;
      std::uint64_t failures = 0;
      database_->GetIntProperty(rocksdb::DB::Properties::kBackgroundErrors, &failures);
      return failures == 0 &&
             database_->GetProperty(rocksdb::DB::Properties::kNumFilesAtLevelPrefix + "0", &count) &&
             std::stoi(count) >= loose_tables_max;
    };
    for (const auto limit = SteadyClock::now() + compaction_wait;
         has_loose_tables() && SteadyClock::now() < limit;)
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  close();
}

void RocksDatabase::close() {
  is_writable_ = false;
  if (database_ && is_rocksdb_simulated()) {
    rocksdb::CancelAllBackgroundWork(database_.get());
    run_rocksdb_jobs();
  }
  database_ = nullptr;
}

Result<std::unique_ptr<rocksdb::DB>> RocksDatabase::open_checked(Settings settings) const {
  rocksdb::DB* opened = nullptr;
  const rocksdb::Status status =
      rocksdb::DB::OpenForReadOnly(make_rocksdb_options(settings), folder_, &opened);
  std::unique_ptr<rocksdb::DB> database(opened);
  if (!status.ok()) return rocksdb_error("open", folder_, status);
  if (settings.is_tallied) SHOAL_TRY(check_tally(*database, settings.sequence_min));
  return database;
}

/// After a failed write, too, RocksDB takes no more until it is opened again.
Result<> RocksDatabase::make_writable() {
  const std::lock_guard one_at_a_time(reopening_);
  if (is_writable_) return {};
  if (const auto found = damage()) return Error{ErrorCode::damaged, *found};
  const bool is_fresh = !is_rocksdb_simulated() && SteadyClock::now() < opened_at_ + reopen_pause;
  if (is_fresh && last_failure_) return *last_failure_;
  Settings settings = settings_;
  settings.sequence_min = sequence_;
  const auto reopen = [&]() -> Result<> {
    const bool is_new = opened_at_ == SteadyClock::time_point();
    // While the one that is open may still have all that the files have lost.
    if (!is_new && !is_fresh) SHOAL_TRY(open_checked(settings));
    is_reopening_ = true;
    const std::unique_lock lock(mutex_);
    close();
    rows_->forget("");
    // RocksDB may start threads, which inherit this one's cores for good.
    use_any_core();
    rocksdb::Options options = make_rocksdb_options(settings);
    options.create_if_missing = is_new;
    rocksdb::DB* opened = nullptr;
    const rocksdb::Status status = rocksdb::DB::Open(options, folder_, &opened);
    database_.reset(opened);
    run_rocksdb_jobs();
    if (!status.ok()) {
      if (auto readable = open_checked(settings)) database_ = *std::move(readable);
      return rocksdb_error("write to", folder_, status);
    }
    if (auto whole = settings.is_tallied ? check_tally(*database_, settings.sequence_min) : Result<>();
        !whole) {
      close();
      return whole;
    }
    unflushed_bytes_ = 0;
    is_writable_ = true;
    return {};
  };
  Result<> reopened = reopen();
  is_reopening_ = false;
  opened_at_ = SteadyClock::now();
  last_failure_ = reopened ? std::nullopt : std::optional(noted(reopened.error()));
  return reopened;
}

Result<std::shared_lock<std::shared_mutex>> RocksDatabase::use() const {
  if (is_reopening_) const std::lock_guard wait(reopening_);
  std::shared_lock lock(mutex_);
  if (!database_) return make_error(ErrorCode::unavailable, "{} could not be opened again", folder_);
  return lock;
}

std::unique_ptr<DurableEngine> RocksDatabase::engine(std::string prefix) {
  return std::make_unique<Prefixed>(shared_from_this(), std::move(prefix));
}

Result<> RocksDatabase::write(rocksdb::WriteBatch& batch) {
  const Error frozen = make_error(ErrorCode::unavailable, "{} is being salvaged", folder_);
  if (is_frozen_) return frozen;
  if (!is_writable_) SHOAL_TRY(make_writable());
  if (settings_.is_tallied && batch.Count() > 0) {
    std::string count;
    put_varint(count, batch.Count() + 1);
    (void)batch.Merge(tally_key, count);
  }
  {
    const auto lock = use();
    SHOAL_TRY(lock);
    if (is_frozen_) return frozen;
    if (!is_writable_)
      return make_error(ErrorCode::failed, "cannot write to {}: a write has just failed", folder_);
    rocksdb::WriteOptions options;
    options.sync = true;
    const rocksdb::Status status = database_->Write(options, &batch);
    run_rocksdb_jobs();
    if (!status.ok()) {
      is_writable_ = false;
      return noted(rocksdb_error("write to", folder_, status));
    }
    const std::uint64_t reached = database_->GetLatestSequenceNumber();
    for (std::uint64_t known = sequence_;
         known < reached && !sequence_.compare_exchange_weak(known, reached);) {
    }
  }
  if (batch.Count() > 0) unflushed_bytes_ += batch.GetDataSize();
  if (is_rocksdb_simulated() && unflushed_bytes_ > simulated_buffer_bytes) flush();
  return {};
}

Result<> RocksDatabase::pad_log() {
  const std::uint64_t sequence = sequence_;
  if (sequence == padded_sequence_) return {};
  rocksdb::WriteBatch batch;
  (void)batch.PutLogData(std::string(log_page_bytes, '\0'));
  SHOAL_TRY(write(batch));
  padded_sequence_ = sequence;
  return {};
}

void RocksDatabase::flush() {
  const auto lock = use();
  if (!lock || !is_writable_) return;
  rocksdb::FlushOptions options;
  options.wait = false;
  options.allow_write_stall = true;
  (void)database_->Flush(options);
  run_rocksdb_jobs();
  if (is_rocksdb_simulated()) unflushed_bytes_ = 0;
}

Result<> RocksDatabase::erase(const std::string& prefix) {
  const std::string end = end_of_prefix(prefix);
  rocksdb::WriteBatch batch;
  (void)batch.DeleteRange(prefix, end);
  SHOAL_TRY(write(batch));
  rows_->forget(prefix);
  if (is_rocksdb_simulated()) flush();
  const auto lock = use();
  if (!lock || !is_writable_) return {};
  const rocksdb::Slice first = prefix;
  const rocksdb::Slice last = end;
  (void)rocksdb::DeleteFilesInRange(database_.get(), database_->DefaultColumnFamily(), &first, &last, false);
  rocksdb::CompactRangeOptions options;
  options.exclusive_manual_compaction = false;
  options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
  // It waits for RocksDB's threads, and a simulation has none.
  if (!is_rocksdb_simulated()) (void)database_->CompactRange(options, &first, &last);
  run_rocksdb_jobs();
  return {};
}

Result<> RocksDatabase::get_many(std::span<const std::string_view> keys,
                                 const BatchEngine::Found& found) const {
  return rows_->get_many(
      keys, [this](std::string_view key, std::string& value) { return get_uncached(key, value); }, found);
}

Result<bool> RocksDatabase::get_uncached(std::string_view key, std::string& value) const {
  if (is_repaired_) {
    bool is_found = false;
    SHOAL_TRY(entries(key, std::string(key) + '\0', [&](std::string_view /*key*/, std::string_view found) {
      value = found;
      return !(is_found = true);
    }));
    return is_found;
  }
  const auto lock = use();
  SHOAL_TRY(lock);
  const rocksdb::Status status = database_->Get({}, key, &value);
  if (!status.ok() && !status.IsNotFound()) return noted(rocksdb_error("read", folder_, status));
  return status.ok();
}

Result<> RocksDatabase::entries(std::string_view from, std::string_view end, const Visit& visit) const {
  const auto lock = use();
  SHOAL_TRY(lock);
  const rocksdb::Slice bound = end;
  rocksdb::ReadOptions options;
  options.fill_cache = false;
  if (!end.empty()) options.iterate_upper_bound = &bound;
  const std::unique_ptr<rocksdb::Iterator> entry(database_->NewIterator(options));
  entry->Seek(from);
  while (entry->Valid() && visit(entry->key().ToStringView(), entry->value().ToStringView())) entry->Next();
  return entry->status().ok() ? Result<>() : noted(rocksdb_error("read", folder_, entry->status()));
}

Result<std::vector<std::string>> RocksDatabase::prefixes(std::size_t length) const {
  std::vector<std::string> found;
  for (bool has_more = true; std::exchange(has_more, false);) {
    const std::string from = found.empty() ? "" : end_of_prefix(found.back());
    SHOAL_TRY(entries(from, tally_key, [&](std::string_view key, std::string_view /*value*/) {
      found.emplace_back(key.substr(0, length));
      has_more = true;
      return false;
    }));
  }
  return found;
}

std::vector<std::string> RocksDatabase::tables() const {
  const auto lock = use();
  return lock ? list_tables(*database_) : std::vector<std::string>();
}

Result<std::uint64_t> RocksDatabase::verify_table(const std::string& path) const {
  const auto bytes = file_size(path);
  const auto checked = check_table(path, true);
  if (!checked && std::ranges::count(tables(), path) > 0) return noted(checked.error());
  return bytes ? *bytes : 0;
}

/// Writes go on meanwhile, so the files are read as a crash would leave them.
Result<> RocksDatabase::verify_logs() const {
  const auto lock = use();
  SHOAL_TRY(lock);
  (void)database_->DisableFileDeletions();
  const Settings settings{.is_tallied = settings_.is_tallied, .sequence_min = sequence_};
  auto opened = open_checked(settings);
  // The first may have met a manifest that was just being replaced.
  if (!opened) opened = open_checked(settings);
  (void)database_->EnableFileDeletions(false);
  return opened ? Result<>() : noted(opened.error());
}

Result<RocksDatabase::Remains> RocksDatabase::open_remains(const std::string& folder,
                                                           const std::string& scratch, Settings settings,
                                                           std::shared_ptr<RocksDatabase> live) {
  if (live) {
    const std::lock_guard no_reopening(live->reopening_);
    live->is_frozen_ = true;
    live->is_reopening_ = true;
    // Once it has this, no write is under way.
    const std::unique_lock lock(live->mutex_);
    live->is_reopening_ = false;
    settings.sequence_min = live->sequence_;
  }
  std::shared_ptr<RocksDatabase> remains(new RocksDatabase(folder, settings));
  remains->is_frozen_ = true;
  if (!live) {
    rocksdb::DB* opened = nullptr;
    const rocksdb::Status status =
        rocksdb::DB::OpenForReadOnly(make_rocksdb_options(settings), folder, &opened);
    remains->database_.reset(opened);
    if (!status.ok()) SHOAL_TRY(was_readable(Result<>(rocksdb_error("open", folder, status))));
  }
  // A database that has all its tables, and every batch, fails wherever it cannot read.
  const std::shared_ptr<RocksDatabase> intact = live ? live : remains;
  if (const auto lock = intact->use()) {
    bool has_all_tables = true;
    for (const std::string& path : list_tables(*intact->database_)) {
      SHOAL_LET(opens, was_readable(check_table(path, false)));
      has_all_tables &= opens;
    }
    if (has_all_tables) {
      if (!settings.is_tallied || live || check_tally(*intact->database_, settings.sequence_min))
        return Remains{intact, true};
      // The tally itself may be in the bad block, and then only the ledgers can tell what is whole.
      std::string tally;
      if (intact->database_->Get({}, tally_key, &tally).IsCorruption()) return Remains{intact, false};
    }
  }
  remains->database_ = nullptr;
  SHOAL_LET(repaired, open_repaired(folder, scratch));
  if (!repaired) return Remains();
  remains->database_ = std::move(repaired);
  remains->is_repaired_ = true;
  return Remains{remains, false};
}

Error RocksDatabase::noted(Error error) const {
  const std::lock_guard lock(damage_mutex_);
  if (error.code == ErrorCode::damaged && !damage_) damage_ = error.message;
  return error;
}

std::optional<std::string> RocksDatabase::damage() const {
  const std::lock_guard lock(damage_mutex_);
  return damage_;
}

Result<std::unique_ptr<Engine>> open_rocksdb_engine(const std::string& folder) {
  SHOAL_LET(database, RocksDatabase::open(folder, {}));
  return std::unique_ptr<Engine>(database->engine(""));
}

}  // namespace shoal
