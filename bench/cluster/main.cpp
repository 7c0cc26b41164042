#include <fmt/core.h>

#include "bench/cluster/loaded_redis.hpp"
#include "bench/cluster/supervisor.hpp"
#include "bench/cluster/tail_bench.hpp"
#include "bench/support/targets.hpp"

namespace shoal::bench {
namespace {

void check_gateway_targets(const Measurements& measured, Targets& targets, const std::string& peer) {
  const auto check = [&](const std::string& name, const char* load, double target) {
    const auto counter = [&](const char* which) { return measured.counter("redis_gateway/" + name, which); };
    targets.at_least(fmt::format("{}, × {}'s rate", load, peer), counter("ratio"), target);
    targets.report(fmt::format("{}: µs of processor time", load), counter("first_processor_us"));
    targets.report(fmt::format("{}: µs of processor time in {}", load, peer), counter("second_processor_us"));
  };
  check("pipelined", "GET of a pushed store, pipeline 16", 2);
  check("lone", "GET on one connection, no pipeline", 0.95);
  check("plain", "GET of a pushed store, no pipeline", 0.7);
  check("mget", "MGET of 32", 1.2);
  check("written", "GET of a written store, pipeline 16", 0.8);
  check("set_synced", "Synced SET, no pipeline", 0.9);
  check("set_pipelined", "Synced SET, pipeline 16", 0.6);
  check("set_memory", "SET on a memory store, pipeline 16", 0.6);
  targets.at_least("GET's rate with 2,000 idle connections, × that with none",
                   measured.counter("redis_gateway/idle", "ratio"), 0.9);
}

int compare_with_targets(const Measurements& measured) {
  Targets targets(measured);
  const auto ratio_of = [&](const std::string& benchmark) { return measured.counter(benchmark, "ratio"); };
  const std::string peer = peer_name();
  const auto beside_peer = [&](const char* work, const char* load) {
    return fmt::format("{}, × {}'s rate: {}", work, peer, load);
  };

  targets.at_least(beside_peer("Multi-get", "one blocking caller"), ratio_of("multi_get/blocking"), 1);
  targets.at_least(beside_peer("Multi-get", "16 blocking threads"), ratio_of("multi_get/threads"), 1);
  targets.at_least(beside_peer("Multi-get", "32 in flight"), ratio_of("multi_get/in_flight"), 1);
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
  targets.at_least(beside_peer("Pipelined gets", "the C++ client, on a memory store"),
                   ratio_of("pipelined_gets"), 0.7);
  targets.at_least(beside_peer("Synced puts", "50 clients"), ratio_of("puts/connections"), 0.8);
  targets.at_least(beside_peer("Synced puts", "50 threads of one client"), ratio_of("puts/threads"), 0.8);
  targets.at_most("Latency of a put to three replicas, × that to one node", ratio_of("puts/replicated"), 2.5);
  targets.report("A put to three replicas: µs of the nodes' processor time",
                 measured.counter("puts/replicated", "three_processor_us"));
  targets.report("A put to one node: µs of its processor time",
                 measured.counter("puts/replicated", "one_processor_us"));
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
  check_gateway_targets(measured, targets, peer);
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
