#include "apps/shoal/searchable_report.hpp"

#include <shoal/search.capnp.h>

#include <thread>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/kit/failures.hpp"
#include "actors/routing/writable_store.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

/// A node may have to open and verify its shards first.
constexpr Duration show_timeout = 5s;

auto ask_shards(Runtime& runtime, const ClusterState& state, const WritableStore& store) {
  const auto request = store.request<wire::ShowShards>([](auto /*out*/) {});
  return ask_nodes(runtime, state.cluster, state.addresses, request, show_timeout);
}

}  // namespace

Table searchable_shard_table(const std::vector<StoreReport::Shard>& shards) {
  Table rows = {{"PARTITION", "REPLICA", "NODE", "SIZE", "SAMPLE RATE", "QUEUE"}};
  for (const StoreReport::Shard& shard : shards) {
    rows.push_back({std::to_string(shard.partition), std::to_string(shard.replica),
                    std::to_string(shard.node), shard.ready ? format_size(*shard.bytes) : "not ready",
                    shard.ready ? std::to_string(*shard.sample_rate) : "-",
                    shard.ready ? std::to_string(*shard.queue_length) : "-"});
  }
  return rows;
}

Result<> await_sample_rates(Runtime& runtime, const ClusterState& state, const std::string& name) {
  SHOAL_LET(store, WritableStore::find(state.catalog, name));
  // A failure that a node reports at first may be from before the change.
  const Time trusted_from = from_now(3s);
  for (Duration pause = 20ms;; pause = std::min<Duration>(2 * pause, 250ms)) {
    std::uint64_t settled = 0;
    std::uint64_t shards = 0;
    for (const auto& [node, reply] : ask_shards(runtime, state, store)) {
      if (!reply) continue;
      const std::uint64_t waiting_before = shards - settled;
      for (const auto shard : (*reply)->getShards()) settled += shard.getSettled() ? 1 : 0;
      shards += (*reply)->getShards().size();
      if (shards - settled > waiting_before && (*reply)->hasFailure() && from_now({}) > trusted_from) {
        return make_error(ErrorCode::failed,
                          "the rate is set, but node {} cannot put it in force: {}\nIt will keep trying.",
                          node, read_failure((*reply)->getFailure()).message);
      }
    }
    if (settled == shards) return {};
    show_progress("Changing layers", settled, shards, {});
    std::this_thread::sleep_for(pause);
  }
}

}  // namespace shoal
