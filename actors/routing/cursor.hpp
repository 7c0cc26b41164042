#pragma once

#include <map>

#include "actors/routing/read_target.hpp"
#include "storage/shards/shard_cursor.hpp"

namespace shoal {

/// How far a read has got in one partition.
struct ShardProgress {
  /// Past every place on the ring.
  static constexpr std::uint64_t barrier_passed = std::uint64_t{1} << 32;

  ShardCursor cursor;
  /// Whether the cursor is that of a look for the query's field, which comes before the search.
  bool is_survey = false;
  /// The replica that has borrowed the partition or begun its read barrier, and so is asked again.
  std::optional<NodeId> reader;
  /// The place on the ring below which that replica has passed the barrier.
  std::uint64_t barrier = 0;
};

/// By partition.
using ShardPlaces = std::map<std::uint32_t, ShardProgress>;

/// Where a scan or a search of a whole store goes on from, as its client holds it between pages. Any node
/// can go on from it, and ask any replica.
struct Cursor {
  ShardPin pin;
  /// The partitions that have been begun, and have more to give.
  ShardPlaces shards;
  /// The first of those that have not been begun, and how many there are in all.
  std::uint32_t next_partition = 0;
  std::uint32_t partitions = 0;

  // What a search has learned about its field, so that a mistyped one is an error.

  bool field_is_known = false;
  bool has_records = false;
  /// Some of those that the records do have.
  std::set<std::string> fields;

  bool is_finished() const { return shards.empty() && next_partition >= partitions; }
  /// Whether a record that has the field may yet be found.
  bool is_surveying() const;
  /// Begins partitions until so many are open.
  void widen(std::size_t open_max);
  /// Keeps the name if there is room.
  void add_field(std::string_view name);

  /// Empty once it is finished.
  std::string encode() const;
  /// Whether the bytes are of this kind, and not an EarlyCursor's.
  static bool is_one(std::string_view bytes);
  static Result<Cursor> decode(std::string_view bytes);
};

Error foreign_cursor();

}  // namespace shoal
