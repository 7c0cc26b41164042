#include "apps/shoal/report.hpp"

#include "apps/shoal/console.hpp"

namespace shoal {

void print_json(const Json& value) {
  print(value.text());
  print("\n");
}

}  // namespace shoal
