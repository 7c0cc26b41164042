#pragma once

#include "storage/sql/run/key_bitmap.hpp"

namespace shoal {

/// What the relations of a join that are whole tell about those that are yet to be read: the keys that can
/// find a partner. Only the thread that drives the query may change it.
class JoinFilters {
 public:
  struct Filter {
    ColumnId column = 0;
    /// A guess at how much of the relation passes.
    double share = 1;
    std::shared_ptr<const KeyBitmap> keys;
  };

  /// The block and the workspace must outlive it.
  JoinFilters(const QueryBlock& block, Workspace& workspace);

  /// Takes all the rows of `source` that are still to be joined, and makes filters for the `targets`.
  Result<> learn(std::size_t source, const PartList& parts, std::span<const std::size_t> targets);
  void clear();

  /// The strongest is first.
  std::span<const Filter> of(std::size_t relation) const { return filters_[relation]; }
  /// Whether the bounds of a table's segment show that no row of it passes. `first_row` is its place.
  bool rules_out(std::size_t relation, std::size_t segment, std::uint64_t first_row) const;

 private:
  void add(std::size_t relation, Filter filter);

  const QueryBlock& block_;
  Workspace& workspace_;
  /// Columns that are all equal in every row of the join.
  std::vector<Exprs> equals_;
  std::vector<std::vector<Filter>> filters_;
};

}  // namespace shoal
