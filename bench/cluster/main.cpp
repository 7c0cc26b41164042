#include <fmt/core.h>

#include "bench/cluster/supervisor.hpp"
#include "bench/cluster/tail_bench.hpp"
#include "bench/support/targets.hpp"

namespace shoal::bench {
namespace {

int compare_with_targets(const Measurements& measured) {
  Targets targets(measured);
  const auto ratio_of = [&](const std::string& benchmark) { return measured.counter(benchmark, "ratio"); };

  targets.at_least("Multi-get, × Redis's rate: one blocking caller", ratio_of("multi_get/blocking"), 1);
  targets.at_least("Multi-get, × Redis's rate: 16 blocking threads", ratio_of("multi_get/threads"), 1);
  targets.at_least("Multi-get, × Redis's rate: 32 in flight", ratio_of("multi_get/in_flight"), 1);
  targets.at_least("Push, × the speed of sqlite3 .import: random keys", ratio_of("push/random"), 1.5);
  targets.at_least("Push, × the speed of sqlite3 .import: sorted keys", ratio_of("push/sorted"), 1.5);
  targets.at_most("Peak memory of a push in MB", measured.counter("memory/plain", "peak_mb"), 512);
  targets.at_most("Peak memory of a push in MB, at ten times the input",
                  measured.counter("memory/tenfold", "peak_mb"), 512);
  for (const char* source : {"build", "file"}) {
    const std::string name = fmt::format("read_p99/from_{}", source);
    targets.at_most(fmt::format("Read p99 in a throttled push of a {}, × idle", source), ratio_of(name), 2);
    targets.at_most(fmt::format("Failed reads, in throttled pushes of a {}", source),
                    measured.total(name, "failed"), 0);
  }
  for (const char* work : {"query", "search", "push"}) {
    targets.at_most(fmt::format("Get p99 beside a heavy {}, × idle", work),
                    ratio_of(fmt::format("isolation/{}", work)), 3);
  }
  targets.at_most("`shoal get` with no cluster running, in ms", measured.counter("get_command", "median_ms"),
                  100);
  targets.at_most("`shoal get` beside 1,000 written stores, × its time with one", ratio_of("many_stores"), 2);
  targets.at_most("MB of disk for 1,000 written stores of one key",
                  measured.counter("many_stores", "disk_mb"), 100);
  targets.at_most("Descriptors of a process with those stores open",
                  measured.counter("many_stores", "descriptors"), 200);
  targets.at_most("Percent of a core that an idle node uses", measured.counter("idle_node", "core_percent"),
                  1);
  targets.at_least("Synced puts, × Redis's rate: 50 connections", ratio_of("puts/connections"), 0.8);
  targets.at_least("Synced puts, × Redis's rate: 50 threads of one client", ratio_of("puts/threads"), 0.8);
  targets.at_least("Pipelined gets, × Redis's rate, memory engine", ratio_of("pipelined_gets"), 0.7);
  targets.at_most("Percent of a store sent to repair 100 keys of a million",
                  measured.counter("repair", "percent"), 1);
  targets.at_least("Offered load, × the node's capacity", measured.counter("overload", "offered_ratio"), 10);
  targets.at_most("A node's memory at the end of that load, × that a third of the way in",
                  measured.counter("overload", "growth"), 1.1);
  targets.at_most("Writes under that load that failed, other than as busy",
                  measured.total("overload", "failed"), 0);
  targets.at_most("Bytes moved to a node that joins, × what it keeps", measured.counter("rebalance", "moved"),
                  1.2);
  targets.at_most("Percent by which a node's replicas then differ from even",
                  measured.counter("rebalance", "uneven"), 10);
  targets.at_most("Failed or wrong requests in a rebalance", measured.total("rebalance", "failed"), 0);
  targets.at_most("Read p99 in a throttled rebalance, × idle", ratio_of("rebalance"), 2);
  targets.at_least("redis-benchmark, × Redis's rate: GET, pipeline 16", ratio_of("redis_gateway/pipelined"),
                   0.9);
  targets.at_least("redis-benchmark, × Redis's rate: GET, no pipeline", ratio_of("redis_gateway/plain"), 0.7);
  targets.at_least("redis-benchmark, × Redis's rate: MGET of 32", ratio_of("redis_gateway/mget"), 1.2);
  targets.at_least("Its rate with 2,000 idle connections, × that with none", ratio_of("redis_gateway/idle"),
                   0.9);
  check_hedging_targets(measured, targets);
  return targets.exit_code();
}

}  // namespace
}  // namespace shoal::bench

int main(int argc, char** argv) {
  using namespace shoal::bench;
  return supervise(
      [&] { return compare_with_targets(Measurements::run(argc, argv, Measurements::Order::as_listed)); });
}
