#pragma once

#include <atomic>
#include <condition_variable>
#include <thread>

#include "storage/forms/search/segments/segment_set.hpp"
#include "storage/writes/searchable/tier_compressor.hpp"
#include "storage/writes/searchable/tier_salvage.hpp"

namespace shoal {

/// An ordered map of bytes that can be searched as soon as it is written: Succinct's multi-store.
///
/// Writes go to a LogStore. A full one becomes a SuffixStore, several of those are compressed into a
/// SuccinctStore, and those of like size are merged. A thread does that, which lasts only while there is
/// work, and no crash loses a write. One thread writes at a time, while any number read.
class MultiStore final : private LogMemory::Holder {
 public:
  using Options = MultiStoreOptions;
  using Visit = std::function<bool(std::string_view key, std::string_view value)>;

  /// The folder must exist, and be the store's own. Fails with `damaged`, and changes nothing, at any sign of
  /// loss but a torn last write.
  static Result<std::unique_ptr<MultiStore>> open(const std::string& folder, Options options);
  ~MultiStore() override;

  FieldRule rule() const { return options_.rule; }

  /// Applies all the changes or none, and returns when they are on disk. Waits while compaction is far
  /// behind, or the logs of all stores fill their memory.
  Result<> write(std::span<const LoggedChange> changes);
  /// As in DurableEngine.
  Result<> pad_log();
  Result<std::optional<std::uint64_t>> verify_file(std::size_t number) const;

  /// In salvage, reads pass over what is damaged, so they may give a value that had been replaced or erased.
  /// This fails with `damaged` if that could be so for the key.
  Result<> check_current(std::string_view key) const;

  Result<std::optional<std::string>> get(std::string_view key) const;
  /// In order of key, until `visit` returns false. Without `values`, each may be given as empty.
  Result<> scan(const KeyRange& range, bool values, const Visit& visit) const;
  /// The same, for every entry that matches and some that do not. Adds what that costs to `work`. An erased
  /// key may be visited with an empty value.
  Result<> search(const Matcher& matcher, const KeyRange& range, std::uint64_t& work,
                  const Visit& visit) const;

  SegmentSet segments(const KeyRange& range) const;
  /// Of the writes that are in no segment yet.
  FieldNames loose_field_names() const;
  /// Of the writes that are not yet compressed.
  std::uint64_t loose_bytes() const;

  /// Makes it due to merge every tier into one, which drops what was erased or replaced. It counts as a
  /// write.
  void merge_all_soon();
  /// Does all the work that is due. Only a merge heeds `stop`.
  Result<> compact(const std::stop_token& stop = {});

 private:
  MultiStore(std::string folder, Options options)
      : folder_(std::move(folder)), options_(std::move(options)) {}

  std::shared_ptr<const WriteTiers> tiers() const;
  std::shared_ptr<LogStore> new_log_store() const;
  Result<> load();
  Result<> load_logs(std::uint64_t first, std::uint64_t last, WriteTiers& loaded);
  Result<> salvage();
  Result<> verify_list() const;

  /// Makes room, and then calls `append` with a log that takes batches.
  Result<> write_to_log(const std::function<Result<>(WriteLog&, LogStore&)>& append);
  /// Under `writing_`.
  Result<> start_log();

  Result<std::uint64_t> flushable_bytes() const override;
  void flush_soon() override;
  void wake_compactor();
  void compact_when_woken(const std::stop_token& stop);

  /// Compresses the full logs if they hold that much, and every log if a flush has been asked for.
  Result<> compress_logs(std::uint64_t bytes_min);
  Result<> compress_full_logs();
  Result<bool> merge_compressed(const std::stop_token& stop, bool all);
  /// Records the SuccinctStores and the oldest log that is still needed, and then publishes them.
  Result<> commit(std::vector<std::shared_ptr<const SuccinctStore>> compressed, std::uint64_t first_log);
  /// Deletes the files that the tiers do not use. Not while a SuccinctStore is being written.
  void sweep() const;

  StoreFolder folder_;
  Options options_;
  TierSalvage salvage_{folder_, [this] { return new_log_store(); }};
  TierCompressor compressor_{folder_, options_};

  /// A flush starts a log too, from the compactor's thread.
  std::mutex writing_;
  std::optional<WriteLog> log_;
  /// Until the first write, the last log is evidence of what was lost, and no flush takes it.
  std::atomic<bool> keeps_torn_log_ = false;
  std::atomic<bool> is_flush_due_ = false;
  /// Whether a list that failed to be saved may be the one on disk, so that its files must stay.
  bool list_in_doubt_ = false;
  std::atomic<bool> merges_all_ = false;

  mutable std::mutex mutex_;
  std::condition_variable_any changed_;
  std::shared_ptr<const WriteTiers> tiers_;
  bool is_due_ = false;
  bool is_compactor_running_ = false;
  bool has_list_ = false;
  Result<> last_compaction_;
  std::jthread compactor_;
};

}  // namespace shoal
