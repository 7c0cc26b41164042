#pragma once

#include "storage/sql/run/join_table.hpp"

namespace shoal {

/// The values of one integer column of some rows, as bits, so that a scan can drop rows that will find no
/// partner among those. It may keep a row that has none. NULL counts as zero. Safe across threads.
class KeyBitmap {
 public:
  static bool suits(SqlType type) { return type.width() == 8 && !type.is(TypeKind::real); }

  /// Null if the workspace, which must outlive it, has no room.
  static Result<std::shared_ptr<const KeyBitmap>> build(Workspace& workspace, const PartList& parts,
                                                        ColumnId column);

  explicit KeyBitmap(Workspace& workspace) : workspace_(workspace) {}
  KeyBitmap(const KeyBitmap&) = delete;
  ~KeyBitmap() { workspace_.release(words_.size() * sizeof(std::uint64_t)); }

  /// About how many values it has.
  std::uint64_t distinct() const { return distinct_; }
  /// The positions of the keys that it may have.
  RowNumbers find(const Column& keys) const;
  bool may_have_between(std::int64_t least, std::int64_t greatest) const;

 private:
  void add(std::span<const std::int64_t> keys);

  Workspace& workspace_;
  std::int64_t least_ = INT64_MAX;
  std::int64_t greatest_ = INT64_MIN;
  /// Otherwise there is a bit for each value from the least to the greatest, and then a clear one.
  bool is_hashed_ = false;
  std::vector<std::uint64_t> words_;
  std::uint64_t distinct_ = 0;
  /// All the values in order, if they are few.
  std::vector<std::int64_t> sorted_;
};

}  // namespace shoal
