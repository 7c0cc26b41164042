#pragma once

namespace shoal {

/// When a store's reads are duplicated, and how many of them may be.
struct HedgePolicy {
  enum class When { off, late, always };

  When when = When::late;
  /// A read is late once it has taken longer than this percentile of its replica's recent ones.
  double percentile = 95;
  double budget_percent = 5;
};

}  // namespace shoal
