#pragma once

#include <cmath>

#include "storage/sql/mjoin/join_filters.hpp"

namespace shoal {

/// How far one relation of a join has been read.
struct ScanProgress {
  /// Those that the plan did not rule out.
  std::size_t segments = 0;
  std::uint64_t passed_rows = 0;
  /// Whether the join's filters have been given its keys.
  bool is_learned = false;

  /// How many rows a table will have given in the end. Until some are seen it guesses low, because a guess
  /// that is too low has the table read next, and so is soon put right.
  double guess_passing(const Relation& relation, std::size_t unread_segments,
                       std::span<const JoinFilters::Filter> filters) const {
    constexpr double share_per_filter = 0.4;
    const auto all = static_cast<double>(segments);
    if (unread_segments < segments && passed_rows != 0)
      return static_cast<double>(passed_rows) * all / static_cast<double>(segments - unread_segments);
    const ColdTable& table = *relation.table;
    double rows = all * static_cast<double>(table.segments.front().rows());
    for (const JoinFilters::Filter& filter : filters) rows *= filter.share;
    return rows * std::pow(share_per_filter, relation.filters.size());
  }
};

}  // namespace shoal
