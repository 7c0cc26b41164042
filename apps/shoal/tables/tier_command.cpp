#include <cmath>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/tables/cold_commands.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/objects/tier_costs.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t usual_bytes = 100'000'000'000'000;

/// Numbers with commas between them. `count` is how many there must be, or 0 for any.
Result<std::vector<double>> parse_numbers(const Arguments& arguments, const std::string& flag,
                                          std::size_t count) {
  std::vector<double> numbers;
  for (const std::string& piece : split(arguments.text(flag), ',')) {
    const auto number =
        parse_value(real_type, piece.ends_with('%') ? piece.substr(0, piece.size() - 1) : piece);
    if (!number)
      return invalid("--{} takes numbers with commas between them, and {} is not one", flag, quote(piece));
    numbers.push_back(number->real);
  }
  if (count != 0 && numbers.size() != count)
    return invalid("--{} takes {} numbers: for SSD, fast disk, capacity disk and tape", flag, count);
  return numbers;
}

using Layouts = std::vector<std::pair<std::string, TierShares>>;

Result<Layouts> parse_layouts(const Arguments& arguments) {
  if (!arguments.has("shares")) return Layouts{{"three tiers", three_tiers}, {"four tiers", four_tiers}};
  SHOAL_LET(percents, parse_numbers(arguments, "shares", 4));
  return Layouts{
      {"your tiers", {percents[0] / 100, percents[1] / 100, percents[2] / 100, percents[3] / 100}}};
}

Result<Exit> advise_tiers(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(size, arguments.size("size"));
  SHOAL_LET(layouts, parse_layouts(arguments));
  SHOAL_LET(cold_prices, arguments.has("cold-price") ? parse_numbers(arguments, "cold-price", 0)
                                                     : std::vector({0.1, 0.2, 1.0}));
  TierPrices prices;
  if (arguments.has("prices")) {
    SHOAL_LET(given, parse_numbers(arguments, "prices", 4));
    prices = {given[0], given[1], given[2], given[3]};
  }
  std::vector<Json> items;
  Table rows = {{"TODAY", "COST", "COLD $/GB", "WITH A COLD TIER", "COST DIVIDED BY"}};
  const auto dollars = [](double cost) {
    return cost < 100 || cost > 1e18 ? fmt::format("${:.2f}", cost) : "$" + format_count(std::llround(cost));
  };
  for (const auto& [name, shares] : layouts) {
    for (const double cold_price : cold_prices) {
      SHOAL_LET(costs, compare_tiers(static_cast<double>(size.value_or(usual_bytes)) / 1e9, prices, shares,
                                     cold_price));
      items.push_back(Json::object({{"layout", name},
                                    {"cost", Json::number(costs.tiered)},
                                    {"cold_price", Json::number(cold_price)},
                                    {"cold_cost", Json::number(costs.with_cold_tier)},
                                    {"factor", Json::number(costs.factor())}}));
      rows.push_back({name, dollars(costs.tiered), fmt::format("{}", cold_price),
                      dollars(costs.with_cold_tier), fmt::format("{:.3f}", costs.factor())});
    }
  }
  if (arguments.has("json")) {
    print_json(Json::array(items));
  } else {
    print(fmt::format("For {}, with one cold tier in place of the capacity disks and the tape:\n{}",
                      format_size(size.value_or(usual_bytes)), format_table(rows)));
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> tier_commands() {
  return {{"advise tiers",
           "",
           "Work out what a cold storage tier would save",
           "shoal advise tiers --size 500TB --shares 5,15,30,50 --cold-price 0.15",
           {{"size", "SIZE", "Of all the data; by default 100TB"},
            {"prices", "SSD,FAST,CAPACITY,TAPE", "Dollars a GB; by default 75,13.5,4.5,0.2"},
            {"shares", "SSD,FAST,CAPACITY,TAPE",
             "Percent of the data on each; by default 0,15,32.5,52.5 and 2,13,32.5,52.5"},
            {"cold-price", "PRICE,...", "Dollars a GB for the cold tier; by default 0.1,0.2,1"}},
           advise_tiers}};
}

}  // namespace shoal
