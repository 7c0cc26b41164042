#pragma once

#include <map>

#include "storage/writes/searchable/searchable_shard.hpp"

namespace shoal {

struct Store;

/// The partitions that have more to give.
using ShardCursors = std::map<std::uint32_t, ShardCursor>;

/// Where a scan or a search of a whole store goes on from, as its client holds it between pages. It holds on
/// every replica.
///
/// Its bytes are a header, and then a place within the partitions. A search's has no header. Nodes and
/// clients of different releases hand them to each other, so the layout cannot change.
struct Cursor {
  enum class Kind { scan, search };

  Kind kind = Kind::scan;
  std::uint64_t version = 0;
  std::uint64_t partition = 0;
  /// In a read-write store, its generation.
  std::uint64_t offset = 0;
  std::uint64_t store_id = 0;
  /// In a read-write store, as in a ReadRange.
  std::string resume;

  // A searchable store is read from all its partitions at once.

  /// Of the version that is being read. 0 before the first page.
  std::uint64_t generation = 0;
  bool field_is_known = false;
  ShardCursors shards;

  /// Empty once a searchable store's shards have no more.
  std::string encode() const;
  /// No bytes are the start.
  static Result<Cursor> decode(Kind kind, std::string_view bytes);

  /// Gives the cursor to read the store by. Fails unless a page of that store, as it is, could have given it.
  Result<Cursor> checked_for(const Store& store) const;
};

}  // namespace shoal
