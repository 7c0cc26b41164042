#pragma once

#include <random>

#include "storage/sql/mjoin/store_requests.hpp"

namespace shoal::testing {

/// Rows that a query reads as a store's.
struct TestStore {
  QueriedStorePointer queried;
  /// With every column.
  std::vector<RowBatch> pages;

  /// What its replicas would answer, in a shuffled order. They get the filters as bytes, and trust the keys
  /// and the text that the plan gives them.
  Result<std::vector<StoreArrival>> answer(const StoreRequest& request, std::mt19937_64& random) const;
};

}  // namespace shoal::testing
