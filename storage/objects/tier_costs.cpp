#include "storage/objects/tier_costs.hpp"

#include <algorithm>
#include <cmath>

#include <shoal/errors.hpp>

namespace shoal {

Result<TierComparison> compare_tiers(double gigabytes, const TierPrices& prices, const TierShares& shares,
                                     double cold_price) {
  for (const double amount :
       {gigabytes, prices.ssd, prices.fast_disk, prices.capacity_disk, prices.tape, cold_price}) {
    if (!(amount > 0 && amount < 1e15))
      return invalid("the size and every price must be more than 0, and {} is not, or is too large", amount);
  }
  const double whole = shares.ssd + shares.fast_disk + shares.capacity_disk + shares.tape;
  if (!(std::abs(whole - 1) < 1e-6) ||
      std::min({shares.ssd, shares.fast_disk, shares.capacity_disk, shares.tape}) < 0) {
    return invalid("the shares must add up to 100%, with none negative, and these come to {:g}%",
                   whole * 100);
  }
  const double performance = shares.ssd * prices.ssd + shares.fast_disk * prices.fast_disk;
  return TierComparison{
      gigabytes * (performance + shares.capacity_disk * prices.capacity_disk + shares.tape * prices.tape),
      gigabytes * (performance + (shares.capacity_disk + shares.tape) * cold_price)};
}

}  // namespace shoal
