#pragma once

#include <shoal/result.hpp>

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

/// The rows of a batch, each with the number of its group. It adds their values to the groups' aggregates.
class GroupedRows {
 public:
  /// Every number is below `group_count`.
  GroupedRows(RowNumbers groups, std::size_t group_count);

  /// `values` has a row for each of these, and `states` one for each group.
  Result<> update(AggregateKind kind, const Column& values, ColumnBuilder& states) const;
  void count(const ColumnBuilder& states) const;

 private:
  template <class T>
  bool add_up(const Column& values, const Column& sums) const;

  RowNumbers groups_;
  /// If the groups are few: the rows, group by group, and where each group's rows end. A total can then stay
  /// in a register.
  RowNumbers by_group_;
  RowNumbers ends_;
};

}  // namespace shoal
