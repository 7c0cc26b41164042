// Joins on a cold table, whose sums are worked out here as well.

#include <fmt/core.h>

#include <shoal/sql.hpp>

#include "tests/cluster/soak/workload.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t sales_rows = 4000;

std::uint64_t parent_of(std::uint64_t row) {
  return row * 7919 % sales_rows;
}

std::uint64_t amount_of(std::uint64_t row) {
  return row * 31 % 1000;
}

class Analyst final : public Traffic {
 public:
  using Traffic::Traffic;

  void verify() override { expect(ask(sales_rows), "the table cannot be read"); }

 private:
  void step() override { ask(1 + below(sales_rows)); }

  bool ask(std::uint64_t rows) {
    std::uint64_t sum = 0;
    for (std::uint64_t row = 0; row < rows; ++row) sum += amount_of(parent_of(row));
    const std::string query = fmt::format(
        "select count(*), sum(p.amount) from sales c join sales p on c.parent = p.id where c.id < {}", rows);
    std::string answer;
    const auto done = run_sql(client, query, [&](const SqlRow& row) {
      answer += fmt::format("{} {}", row[0].value_or("null"), row[1].value_or("null"));
      return true;
    });
    if (is_answered(done)) expect(answer == fmt::format("{} {}", rows, sum), query + " gave " + answer);
    return static_cast<bool>(done);
  }
};

}  // namespace

std::string sales_csv() {
  std::string text = "id,parent,amount\n";
  for (std::uint64_t row = 0; row < sales_rows; ++row)
    text += fmt::format("{},{},{}\n", row, parent_of(row), amount_of(row));
  return text;
}

void add_analyst(Workloads& workloads, const Connect& connect, std::uint64_t seed) {
  workloads.push_back(std::make_unique<Analyst>("analyst", connect(), seed));
}

}  // namespace shoal::testing
