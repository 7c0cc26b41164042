#pragma once

#include "storage/forms/matching/field_names.hpp"
#include "storage/forms/reader/partition_reader.hpp"
#include "storage/shards/shard_cursor.hpp"
#include "storage/writes/overlay.hpp"
#include "storage/writes/replica_data.hpp"

namespace shoal {

class MultiStore;
struct SegmentSet;

/// One replica of one partition of any store: the **base** that was pushed, in any form, under the writes, in
/// any engine. Either may be missing. Safe across threads. Calls block.
///
/// A read goes through the base, and then through the writes. Which of the two gives a key depends on the
/// base alone, and that never changes. So a key comes at most once, and one that is there throughout comes
/// exactly once, whatever is written or reclaimed between pages. The writes are read as they are at each
/// page, so make a shard for each. A call that takes a cursor adds to the page until that is full, and gives
/// whether the shard is finished.
class StoreShard {
 public:
  using KeyRead = PartitionReader::KeyRead;
  using PushedValues = std::vector<std::optional<std::string>>;

  struct Writes {
    /// Null for none.
    std::shared_ptr<const ReplicaData> data;
    Visibility visibility;
  };

  /// `base` is null if nothing was pushed.
  StoreShard(std::shared_ptr<const PartitionReader> base, ValueSyntax syntax, Writes writes,
             std::uint32_t partition);

  const PartitionReader* base() const { return base_.get(); }
  const ValueSyntax& syntax() const { return syntax_; }
  /// If not, the shard shows its base as it is.
  bool has_writes() const { return written_.states > 0; }
  const KeySums& written() const { return written_; }

  /// Every key that has a value, with its newest.
  Result<bool> scan(ShardCursor& cursor, SearchPage& page) const;
  /// The same for the keys that have a state, whether or not they were pushed.
  Result<bool> scan_written(ShardCursor& cursor, SearchPage& page) const;
  /// Every key, with its state for a value, and with what was pushed for it added to `pushed`. The state of
  /// a key that was never written is empty. Some of the keys are dead.
  Result<bool> scan_states(ShardCursor& cursor, SearchPage& page, PushedValues& pushed) const;
  /// A key matches if any of its values does, and comes with the newest that does.
  Result<bool> search(const Matcher& matcher, ShardCursor& cursor, SearchPage& page) const;
  /// As PartitionReader::get(), with the newest value that each key shows.
  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const;

  // For a reader that goes through the base by itself. For each batch of it, that reader replaces the records
  // at touched() with what show() makes of them. After the base it calls scan() from start_of_writes(), which
  // gives the keys that only the writes have.

  /// The places, in order, of those of these keys whose pushed records the writes replace, change or delete.
  Result<std::vector<std::uint32_t>> touched(std::span<const std::string_view> keys) const;
  /// Turns a pushed record into what is shown for its key. False if nothing is.
  Result<bool> show(StoredRecord& record) const;
  static ShardCursor start_of_writes() { return {.in_writes = true}; }

  /// Adds the names of fields, pushed or written, until `names` may have `wanted`, and gives whether there
  /// are no more. It adds only work to the page. An index gives all its names at once, even if the page is
  /// full.
  Result<bool> survey(std::string_view wanted, FieldNames& names, ShardCursor& cursor,
                      SearchPage& page) const;

  /// Given how many were pushed. Takes time in proportion to the writes. If their engine is searchable and
  /// the shard has over 16 MiB of them, expired keys are counted until they are reclaimed.
  Result<std::uint64_t> count_records(std::uint64_t pushed) const;

  /// The compressed suffix arrays that it has, pushed or written.
  SegmentSet segments() const;
  /// Of those, with its share of a searchable engine's writes that are not yet compressed.
  std::uint64_t indexed_bytes() const;

 private:
  /// A key that the writes have.
  struct Written {
    std::string key;
    std::string state;
    PushedRole role = PushedRole::hidden;
    /// Only if it was asked for.
    std::optional<std::string> pushed;
  };

  /// One way to go through the writes.
  struct WritesPass {
    /// If set, keys that cannot match may be passed over.
    const Matcher* matcher = nullptr;
    /// Whether a key is of interest, as far as its state tells.
    std::function<Result<bool>(const Written&)> sift;
    /// Whether `judge` needs the pushed record of a key even if that is hidden.
    bool needs_hidden = false;
    std::function<Result<>(Written&)> judge;
  };

  using Value = std::optional<std::string>;
  using Visit = std::function<bool(std::string_view key, std::uint32_t ring, std::string_view state)>;
  using BaseRead = std::function<Result<PartitionReader::Cursor>(std::uint64_t cursor)>;
  using Revise = std::function<Result<bool>(StoredRecord&)>;

  Result<Written> look_up(std::string_view key) const;
  Result<PushedRole> role_in(std::string_view state) const;
  Result<bool> is_pushed(std::string_view key) const;
  Result<Value> newest(const Written& written) const;
  Result<> add_newest(const Written& written, SearchPage& page) const;
  /// Whether a write shows for a key that was not pushed.
  Result<bool> is_only_written(const Written& written) const;
  Result<Value> newest_match(const Matcher& matcher, const Written& written) const;
  /// As show(), but with a `matcher` it gives the newest value that matches. The record may lack its value.
  Result<bool> revise(StoredRecord& record, bool has_value, const Matcher* matcher) const;

  /// Has `read` go on through the base, with `change` between it and the page. Gives whether that is done.
  Result<bool> page_through_base(ShardCursor& cursor, SearchPage& page, const BaseRead& read,
                                 const Revise& change) const;
  Result<bool> page_through_writes(ShardCursor& cursor, SearchPage& page, const WritesPass& pass) const;
  /// Visits the written keys from that key in the engine on.
  Result<> visit_writes(const std::string& from, const Matcher* matcher, bool needs_states,
                        std::uint64_t& work, const Visit& visit) const;
  /// Gives some of the first their pushed records, as many as fit in memory, and says how many.
  Result<std::size_t> find_pushed(std::span<Written> batch, bool needs_hidden, std::uint64_t& work) const;

  std::shared_ptr<const PartitionReader> base_;
  ValueSyntax syntax_;
  Writes writes_;
  std::shared_ptr<const Ledger> ledger_;
  KeySums written_;
  /// Null unless the engine's index says which writes may match.
  const MultiStore* index_ = nullptr;
  std::uint32_t partition_;
};

}  // namespace shoal
