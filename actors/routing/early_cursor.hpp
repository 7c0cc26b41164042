#pragma once

#include "actors/routing/cursor.hpp"

namespace shoal {

/// The cursor of release 0.1, whose layout cannot change. A read has one if it began while some node ran that
/// release, or if its client does.
///
/// Its bytes are a header, and then a place within the partitions. A search's has no header.
struct EarlyCursor {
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

  /// Whether the store is one. It is set by checked_for().
  bool has_shards = false;
  /// Of the version that is being read. 0 before the first page.
  std::uint64_t generation = 0;
  bool field_is_known = false;
  ShardPlaces shards;

  /// Empty once a searchable store's shards have no more.
  std::string encode() const;
  /// No bytes are the start.
  static Result<EarlyCursor> decode(Kind kind, std::string_view bytes);

  /// Gives the cursor to read the store by. Fails unless a page of that store, as it is, could have given it.
  Result<EarlyCursor> checked_for(const Store& store) const;
};

}  // namespace shoal
