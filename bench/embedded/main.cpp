#include <cstdlib>

#include "bench/support/targets.hpp"

int main(int argc, char** argv) {
  using namespace shoal::bench;
  ::setenv("SHOAL_BENCH_RECORDS", "2000000", 0);
  const Measurements measured = Measurements::run(argc, argv);
  Targets targets(measured);

  targets.at_least("`Client::get`, × LMDB's rate",
                   ratio(measured.rate("client_get"), measured.rate("lmdb_get")), 1.2);
  targets.at_least("`Client::view`, × LMDB's rate with no copy",
                   ratio(measured.rate("client_view"), measured.rate("lmdb_view")), 1);
  targets.at_least("`Client::multi_get` of 32 keys, × LMDB's rate",
                   ratio(measured.rate("client_multi_get/32"), measured.rate("lmdb_get")), 1);
  targets.report("`Client::get`: µs of processor time", measured.counter("client_get", "processor_us"));
  targets.report("`Client::view`: µs of processor time", measured.counter("client_view", "processor_us"));
  targets.report("A get from LMDB: µs of processor time", measured.counter("lmdb_get", "processor_us"));
  return targets.exit_code();
}
