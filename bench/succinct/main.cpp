#include <fmt/core.h>

#include "bench/succinct/inputs.hpp"
#include "bench/support/targets.hpp"

int main(int argc, char** argv) {
  using namespace shoal::bench;
  const Measurements measured = Measurements::run(argc, argv);
  Targets targets(measured);
  for (const std::string name : input_names) {
    const auto size = [&](const std::string& benchmark) { return measured.counter(benchmark, "size"); };
    targets.at_least("Locate, over sdsl's rate: " + name,
                     ratio(measured.rate("locate/shoal/" + name), measured.rate("locate/sdsl/" + name)), 6);
    targets.at_least("Extract, over sdsl's rate: " + name,
                     ratio(measured.rate("extract/shoal/" + name), measured.rate("extract/sdsl/" + name)), 3);
    targets.at_most("Size, over sdsl's: " + name,
                    ratio(size("locate/shoal/" + name), size("locate/sdsl/" + name)), 1.15);
    targets.at_most("Size at rate 32, over FTS5's: " + name,
                    ratio(size("store/" + name + "/32"), size("fts5/" + name)), 0.25);
  }
  targets.at_most("Smallest size, over the input's: orders", measured.counter("store/orders/1024", "size"),
                  0.5);
  return targets.exit_code();
}
