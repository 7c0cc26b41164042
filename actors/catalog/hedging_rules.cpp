#include "actors/catalog/hedging_rules.hpp"

#include <shoal/errors.hpp>

namespace shoal {

void write_hedging(wire::Hedging::Builder out, const HedgePolicy& policy) {
  out.setWhen(policy.when == HedgePolicy::When::off    ? wire::Hedging::When::OFF
              : policy.when == HedgePolicy::When::late ? wire::Hedging::When::LATE
                                                       : wire::Hedging::When::ALWAYS);
  out.setPercentile(policy.percentile);
  out.setBudgetPercent(policy.budget_percent);
}

Result<> change_hedging(HedgePolicy& policy, wire::Hedging::Reader change) {
  const double percentile = change.getPercentile();
  const double budget = change.getBudgetPercent();
  if (!(percentile >= 0 && percentile < 100))
    return invalid("a percentile to hedge at is over 0 and under 100, not {}", percentile);
  if (!(budget >= 0 && budget <= 100))
    return invalid("a budget for hedges is over 0% and at most 100%, not {}%", budget);
  if (change.getWhen() == wire::Hedging::When::OFF) policy.when = HedgePolicy::When::off;
  if (change.getWhen() == wire::Hedging::When::LATE) policy.when = HedgePolicy::When::late;
  if (change.getWhen() == wire::Hedging::When::ALWAYS) policy.when = HedgePolicy::When::always;
  if (percentile != 0) policy.percentile = percentile;
  if (budget != 0) policy.budget_percent = budget;
  return {};
}

}  // namespace shoal
