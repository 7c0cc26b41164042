#include <shoal/errors.hpp>
#include <shoal/tables.hpp>

#include "actors/kit/lists.hpp"
#include "storage/objects/tier_costs.hpp"

namespace shoal {
namespace {

using TierLayouts = std::vector<std::pair<const char*, TierShares>>;

struct TierRow {
  const char* layout;
  double cold_price;
  TierComparison costs;
};

Result<> check_one_for_each_tier(std::string_view option, capnp::List<double>::Reader numbers) {
  if (numbers.size() == 0 || numbers.size() == 4) return {};
  return invalid("`{}` takes 4 numbers: for SSD, fast disk, capacity disk and tape", option);
}

TierLayouts layouts_of(capnp::List<double>::Reader percents) {
  if (percents.size() == 0) return {{"three tiers", three_tiers}, {"four tiers", four_tiers}};
  return {{"your tiers", {percents[0] / 100, percents[1] / 100, percents[2] / 100, percents[3] / 100}}};
}

void write_tier_row(wire::TierCosts::Comparison::Builder out, const TierRow& row) {
  out.setLayout(row.layout);
  out.setCost(row.costs.tiered);
  out.setColdPrice(row.cold_price);
  out.setColdCost(row.costs.with_cold_tier);
  out.setFactor(row.costs.factor());
}

}  // namespace

Result<Message<wire::TierCosts>> advise_tiers(wire::TierRequest::Reader request) {
  const auto given = request.getPrices();
  SHOAL_TRY(check_one_for_each_tier("shares", request.getShares()));
  SHOAL_TRY(check_one_for_each_tier("prices", given));
  const TierPrices prices =
      given.size() == 0 ? TierPrices() : TierPrices{given[0], given[1], given[2], given[3]};
  auto cold_prices = from_list<std::vector<double>>(request.getColdPrices());
  if (cold_prices.empty()) cold_prices = {0.1, 0.2, 1.0};
  const double gigabytes = static_cast<double>(request.getSize()) / 1e9;
  std::vector<TierRow> rows;
  for (const auto& [layout, shares] : layouts_of(request.getShares())) {
    for (const double cold_price : cold_prices) {
      SHOAL_LET(costs, compare_tiers(gigabytes, prices, shares, cold_price));
      rows.push_back({layout, cold_price, costs});
    }
  }
  return Message<wire::TierCosts>::build(
      [&](auto out) { fill_list(out.initComparisons(rows.size()), rows, write_tier_row); });
}

}  // namespace shoal
