#include <charconv>
#include <cmath>
#include <shoal/errors.hpp>
#include <shoal/tables.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"

namespace shoal {
namespace {

/// Numbers with commas between them. None if the flag was not given.
Result<std::vector<double>> parse_amounts(const Arguments& arguments, const std::string& flag) {
  std::vector<double> numbers;
  if (!arguments.has(flag)) return numbers;
  for (const std::string& piece : split(arguments.text(flag), ',')) {
    const char* start = piece.data() + std::min(piece.find_first_not_of(" +"), piece.size());
    const char* end = std::max(start, piece.data() + (piece.find_last_not_of(" %") + 1));
    const auto [stop, error] = std::from_chars(start, end, numbers.emplace_back());
    if (error != std::errc() || stop != end)
      return invalid("--{} takes numbers with commas between them, and {} is not one", flag, quote(piece));
  }
  return numbers;
}

Result<Message<wire::TierRequest>> parse_tier_request(const Arguments& arguments) {
  SHOAL_LET(size, arguments.size("size"));
  SHOAL_LET(shares, parse_amounts(arguments, "shares"));
  SHOAL_LET(cold_prices, parse_amounts(arguments, "cold-price"));
  SHOAL_LET(prices, parse_amounts(arguments, "prices"));
  const auto view = [](const std::vector<double>& numbers) {
    return kj::arrayPtr(numbers.data(), numbers.size());
  };
  return Message<wire::TierRequest>::build([&](wire::TierRequest::Builder out) {
    if (size) out.setSize(*size);
    out.setShares(view(shares));
    out.setColdPrices(view(cold_prices));
    out.setPrices(view(prices));
  });
}

Result<Exit> show_tier_costs(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(request, parse_tier_request(arguments));
  SHOAL_LET(costs, advise_tiers(*request));
  if (arguments.has("json")) {
    print_reply(*costs);
    return Exit::done;
  }
  const auto dollars = [](double cost) {
    return cost < 100 || cost > 1e18 ? fmt::format("${:.2f}", cost) : "$" + format_count(std::llround(cost));
  };
  Table rows = {{"TODAY", "COST", "COLD $/GB", "WITH A COLD TIER", "COST DIVIDED BY"}};
  for (const auto row : costs->getComparisons()) {
    rows.push_back({row.getLayout(), dollars(row.getCost()), fmt::format("{}", row.getColdPrice()),
                    dollars(row.getColdCost()), fmt::format("{:.3f}", row.getFactor())});
  }
  print(fmt::format("For {}, with one cold tier in place of the capacity disks and the tape:\n{}",
                    format_size(request->getSize()), format_table(rows)));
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
           show_tier_costs}};
}

}  // namespace shoal
