#pragma once

#include "storage/rows/partition_surveys.hpp"
#include "storage/shards/store_shard.hpp"

namespace shoal {

/// One step of a survey of some shards of one store: first what was pushed to each, and then its writes.
/// Merged, the steps give the whole survey, whichever replicas took them.
class ShardSurveyor {
 public:
  struct Subject {
    std::uint64_t store_id = 0;
    std::uint64_t version = 0;
    /// Of the form.
    std::uint64_t build = 0;
    /// Of the writes, or 0 if none are read.
    std::uint64_t generation = 0;
    UnixMs shown_from = 0;
    /// As in a manifest: the types of the records that were loaded as writes. Without it, the writes are
    /// taken to have those that were pushed.
    std::optional<std::string> loaded_columns;
    bool skips_pushed = false;
    /// As in a SearchPage.
    std::uint64_t work_max = std::uint64_t{1} << 23;
  };

  ShardSurveyor(PartitionSurveys& cache, Subject subject) : cache_(cache), subject_(std::move(subject)) {}

  /// Whether it could finish the partition without its shard, which in history would have to be borrowed.
  bool add_cached(std::uint32_t partition);
  /// Goes on until it is full, and gives whether the shard is finished. Blocks.
  Result<bool> add(const StoreShard& shard, std::uint32_t partition, ShardCursor& cursor);

  bool full() const { return work_ >= subject_.work_max; }
  const StoreSurvey& pushed() const { return pushed_; }
  const StoreSurvey& written() const { return written_; }

 private:
  /// Adds some records to a survey, and gives whether there are no more.
  using Step = std::function<Result<bool>(ShardCursor&, StoreSurvey&)>;

  PartitionSurveys::Key pushed_key(std::uint32_t partition) const;
  /// Goes on from `cached`, which may be null, or else from the cursor.
  Result<bool> advance(const PartitionSurveys::Key& key, std::uint64_t stamp,
                       PartitionSurveys::EntryPointer cached, ShardCursor& cursor, const Step& step);
  void take(const PartitionSurveys::Key& key, const StoreSurvey& survey);

  Result<bool> survey_pushed(const StoreShard& shard, ShardCursor& cursor, StoreSurvey& survey);
  Result<bool> survey_written(const StoreShard& shard, ShardCursor& cursor, StoreSurvey& survey);
  std::string_view columns_of_writes(const StoreShard& shard) const;
  /// Whether a schema gives every field its type.
  bool is_all_declared() const;
  Result<> add_found(const SearchPage& found, FieldOrigin origin, StoreSurvey& survey);

  PartitionSurveys& cache_;
  Subject subject_;
  std::optional<RecordSplitter> splitter_;
  StoreSurvey pushed_;
  StoreSurvey written_;
  std::uint64_t work_ = 0;
};

}  // namespace shoal
