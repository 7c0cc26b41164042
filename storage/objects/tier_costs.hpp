#pragma once

#include <shoal/result.hpp>
#include <vector>

namespace shoal {

/// Dollars a gigabyte. The defaults are those of the Skipper paper's table 1.
struct TierPrices {
  double ssd = 75;
  double fast_disk = 13.5;
  double capacity_disk = 4.5;
  double tape = 0.2;
};

/// The fraction of the data that lies on each kind of storage.
struct TierShares {
  double ssd = 0;
  double fast_disk = 0;
  double capacity_disk = 0;
  double tape = 0;
};

inline constexpr TierShares three_tiers{0, 0.15, 0.325, 0.525};
inline constexpr TierShares four_tiers{0.02, 0.13, 0.325, 0.525};

/// What storage costs as it is, and with one cold tier in place of the capacity disks and the tape.
struct TierComparison {
  double tiered = 0;
  double with_cold_tier = 0;

  double factor() const { return tiered / with_cold_tier; }
};

/// Fails unless the size and the prices are positive, and the shares add up to the whole.
Result<TierComparison> compare_tiers(double gigabytes, const TierPrices& prices, const TierShares& shares,
                                     double cold_price);

}  // namespace shoal
