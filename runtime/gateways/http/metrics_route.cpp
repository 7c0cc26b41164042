// One node's figures, for Prometheus. Nothing here waits for another node.

#include <prometheus/text_serializer.h>

#include <algorithm>
#include <limits>
#include <sstream>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/catalog/rebalance_progress.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/routing/read_counts.hpp"
#include "actors/scrub/problems.hpp"
#include "actors/shards/read_gate.hpp"
#include "actors/shards/shard_queues.hpp"
#include "actors/versions/open_versions.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;

double in_seconds(Duration time) {
  return std::chrono::duration<double>(time).count();
}

class MetricSheet {
 public:
  /// A counter if its name ends in `_total`, and otherwise a gauge.
  void add(std::string_view name, std::string_view help, std::uint64_t value, Labels labels = {}) {
    using enum prometheus::MetricType;
    prometheus::ClientMetric& metric = sample(name, help, name.ends_with("_total") ? Counter : Gauge);
    metric.label = std::move(labels);
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  /// With a bound at each doubling from 16 microseconds. The sum takes each time for the middle of its
  /// bucket.
  void add(std::string_view name, std::string_view help, const LatencyHistogram& times, Labels labels) {
    constexpr std::size_t buckets_per_doubling = 8;
    constexpr std::size_t first_bound = 4 * buckets_per_doubling;
    prometheus::ClientMetric& metric = sample(name, help, prometheus::MetricType::Histogram);
    metric.label = std::move(labels);
    auto& out = metric.histogram;
    for (std::size_t bucket = 0; bucket < LatencyHistogram::buckets; ++bucket) {
      const double start = in_seconds(LatencyHistogram::start_of(bucket));
      if (bucket >= first_bound && bucket % buckets_per_doubling == 0)
        out.bucket.push_back({out.sample_count, start});
      out.sample_count += times.count_in(bucket);
      out.sample_sum += static_cast<double>(times.count_in(bucket)) *
                        (start + in_seconds(LatencyHistogram::start_of(bucket + 1))) / 2;
    }
    out.bucket.push_back({out.sample_count, std::numeric_limits<double>::infinity()});
  }

  std::string text() const {
    std::ostringstream out;
    prometheus::TextSerializer().Serialize(out, families_);
    return std::move(out).str();
  }

 private:
  prometheus::ClientMetric& sample(std::string_view name, std::string_view help,
                                   prometheus::MetricType type) {
    const auto [place, is_new] = places_.try_emplace(name, families_.size());
    if (is_new) families_.push_back({"shoal_" + std::string(name), std::string(help), type});
    return families_[place->second].metric.emplace_back();
  }

  std::vector<prometheus::MetricFamily> families_;
  std::map<std::string_view, std::size_t> places_;
};

void add_node(MetricSheet& sheet, const NodeContext& node, const Catalog& catalog) {
  const auto open_versions = node.open_versions.get();
  const auto down = node.down.get();
  sheet.add("node_info", "Names the node.", 1,
            {{"cluster", node.settings.cluster}, {"node", std::to_string(node.settings.id)}});
  sheet.add("catalog_epoch", "The epoch of the node's catalog.", catalog.epoch);
  sheet.add("nodes", "Nodes in the ring.", catalog.ring.nodes.size());
  sheet.add("nodes_down", "Nodes that this one does not hear from.", down ? down->size() : 0);
  sheet.add("hints", "Keys that the node has yet to deliver to replicas that missed them.", node.hints);
  sheet.add("shards_lacking", "Shards that the node should hold, and has yet to fetch.",
            (open_versions ? open_versions->lacking : 0) + count_unfilled(node));
  sheet.add("rebalance_running", "1 while a rebalance is under way.", catalog.rebalance ? 1 : 0);
  sheet.add("rebalance_partitions_left", "Partitions that have yet to change owner.",
            catalog.rebalance ? partitions_in_all(catalog) - catalog.rebalance->moved : 0);
  sheet.add("rebalance_fetched_bytes_total", "What the node has fetched in rebalances.",
            node.move_throttle->bytes());
  sheet.add("read_queue_length", "Reads that the node's replicas have yet to answer.", node.gate->waiting());
}

void add_memory(MetricSheet& sheet, const MemoryBudget& memory) {
  sheet.add("memory_budget_bytes", "The memory that the node may use.", memory.total());
  sheet.add("memory_resident_bytes", "What its process has resident, apart from mapped files.",
            resident_memory_bytes());
  for (const auto& [name, pool] :
       {std::pair("queries", memory.queries()), std::pair("input", memory.input()),
        std::pair("requests", memory.requests()), std::pair("reads", memory.reads()),
        std::pair("replies", memory.replies())}) {
    const Labels labels = {{"pool", name}};
    sheet.add("memory_pool_limit_bytes", "A pool's share of the budget.", pool->limit(), labels);
    sheet.add("memory_pool_used_bytes", "What is reserved from it.", pool->used(), labels);
    sheet.add("memory_pool_refusals_total", "Reservations that it had no room for.", pool->refusals(),
              labels);
  }
}

void add_damage(MetricSheet& sheet, const NodeContext& node) {
  const DamageLog::Counts counts = node.damage->counts();
  const std::vector<Problem> problems = list_problems(node);
  sheet.add("damage_found_total", "Times that the node has found damage.", counts.found);
  sheet.add("damage_healed_total", "Times that it has healed some.", counts.healed);
  sheet.add("problems", "Damage that the node knows of, and has not healed.", problems.size());
  sheet.add("problems_lost", "Those problems for which no node has a good copy.",
            std::ranges::count(problems, true, &Problem::is_lost));
  sheet.add("scrub_bytes_total", "What the node has read in order to find damage.", counts.scrubbed_bytes);
  sheet.add("scrub_passes_total", "Passes over all of its data.", counts.scrubs);
}

void add_served(MetricSheet& sheet, wire::ShowReads::Served::Reader served) {
  sheet.add("replica_reads_total", "Requests to the node's replicas, from any router.", served.getRequests());
  sheet.add("replica_hedges_total", "Those that were hedges.", served.getHedges());
  sheet.add("replica_overtaken_total", "Those whose hedge was answered first.", served.getOvertaken());
  sheet.add("replica_dropped_total", "Those that were withdrawn while they waited.", served.getDropped());
  for (const auto& [kind, latencies] :
       {std::pair("lookup", served.getLookups()), std::pair("search", served.getSearches())}) {
    LatencyHistogram times;
    add_latencies(latencies, times);
    sheet.add("replica_read_seconds", "From a read's arrival at a replica to its answer.", times,
              {{"kind", kind}});
  }
}

void add_routed(MetricSheet& sheet, wire::ShowReads::Routed::Reader routed) {
  const Labels store = {{"store", routed.getStore()}};
  sheet.add("routed_reads_total", "Reads that the node has routed.", routed.getReads(), store);
  sheet.add("hedges_sent_total", "Second requests that it sent for them.", routed.getHedgesSent(), store);
  sheet.add("hedges_won_total", "Hedges that were answered first.", routed.getHedgesWon(), store);
  sheet.add("hedges_denied_total", "Hedges that the budget did not allow.", routed.getHedgesDenied(), store);
  sheet.add("failovers_total", "Requests sent again after a replica failed.", routed.getFailovers(), store);
}

void add_pushes(MetricSheet& sheet, const std::string& name, const Store& store) {
  const Labels labels = {{"store", name}};
  sheet.add("push_running", "1 while a push holds the store's turn.", store.pending ? 1 : 0, labels);
  sheet.add("store_versions", "Versions that the store keeps.", store.versions.size(), labels);
  sheet.add("store_live_version", "The version that is live, or 0.", store.live, labels);
  if (!store.versions.empty()) {
    sheet.add("last_push_timestamp_seconds", "When the newest version was made.",
              store.versions.back().created, labels);
  }
  if (const Version* live = store.find_version(store.live)) {
    sheet.add("store_pushed_records", "Records in the live version.", live->records, labels);
    sheet.add("store_pushed_bytes", "The size of one copy of the live version.", live->bytes, labels);
  }
}

void add_layers(MetricSheet& sheet, const NodeContext& node, const std::string& name, const Store& store) {
  const auto shards = find_shards(node, store.writable->generation);
  for (std::uint32_t partition = 0; shards && partition < shards->gauges.size(); ++partition) {
    if (!store.is_held_by(node.settings.id, partition)) continue;
    const StoreShards::Gauge& gauge = shards->gauges[partition];
    const Labels labels = {{"store", name}, {"partition", std::to_string(partition)}};
    sheet.add("shard_sample_rate", "A searchable shard's sample rate. Each layer halves it.",
              gauge.sample_rate, labels);
    sheet.add("shard_queue_length", "Requests that it has yet to answer.", gauge.queue_length, labels);
    sheet.add("shard_requests_total", "Requests that it has had.", gauge.requests, labels);
  }
}

void add_shard_bytes(MetricSheet& sheet, const std::string& name, wire::ShowShards::Reply::Reader shown) {
  for (const auto shard : shown.getShards()) {
    sheet.add("shard_bytes", "A searchable shard's size, with its layers.", shard.getBytes(),
              {{"store", name}, {"partition", std::to_string(shard.getLoad().getPartition())}});
  }
}

void add_device(MetricSheet& sheet, const std::string& name, wire::ShowScheduler::Reply::Reader shown) {
  std::uint64_t waiting = 0;
  std::uint64_t fetches = 0;
  std::uint64_t bytes = 0;
  for (const auto group : shown.getGroups()) {
    waiting += group.getWaiting();
    fetches += group.getFetches();
    bytes += group.getBytes();
  }
  const Labels labels = {{"device", name}};
  sheet.add("group_switches_total", "Switches between a device's disk groups.", shown.getSwitches(), labels);
  sheet.add("device_queries", "Queries that are using the device.", shown.getQueries(), labels);
  sheet.add("device_queue_length", "Segments that wait for their group's turn.", waiting, labels);
  sheet.add("device_fetches_total", "Segments that have been read.", fetches, labels);
  sheet.add("device_read_bytes_total", "Their bytes.", bytes, labels);
}

void add_dispatcher(MetricSheet& sheet, const HttpTally& tally) {
  sheet.add("http_connections", "Open HTTP connections.", tally.connections);
  sheet.add("http_held_bytes", "In requests' bodies, and in answers that wait to be read.", tally.held_bytes);
  for (const auto& [route, statuses] : tally.statuses) {
    for (const auto& [status, count] : statuses) {
      sheet.add("http_requests_total", "HTTP requests that have been answered.", count,
                {{"route", std::string(route)}, {"code", std::to_string(status)}});
    }
  }
  for (const auto& [route, times] : tally.times) {
    sheet.add("http_request_seconds", "From a request's head to the end of its answer.", times,
              {{"route", std::string(route)}});
  }
}

/// A part of the node that is stuck costs the scrape only its own figures.
template <class T>
Reply<T> ask_own_node(HttpExchange& exchange, Message<T> request) {
  Actor& actor = exchange.channel.actor();
  return actor.call(exchange.channel.node().local(), std::move(request), actor.now() + 1s);
}

}  // namespace

Task<Result<>> show_metrics(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  HttpChannel& channel = exchange.channel;
  MetricSheet sheet;
  add_memory(sheet, *channel.node().memory);
  add_node(sheet, channel.node(), *catalog);
  add_damage(sheet, channel.node());
  add_dispatcher(sheet, channel.tally());

  const Message<wire::ShowReads> show_reads;
  const auto reads = co_await ask_own_node(exchange, show_reads);
  if (reads) {
    add_served(sheet, (*reads)->getServed());
    for (const auto routed : (*reads)->getRouted()) add_routed(sheet, routed);
  }
  for (const auto& entry : catalog->stores) {
    const std::string& name = entry.first;
    if (is_hidden_store(name)) continue;
    if (entry.second.has_versions()) add_pushes(sheet, name, entry.second);
    if (!entry.second.has_writes_per_version() || !entry.second.writable) continue;
    add_layers(sheet, channel.node(), name, entry.second);
    const WritableStore store{catalog, name, &entry.second};
    const auto show = store.request<wire::ShowShards>([](auto /*out*/) {});
    const auto shown = co_await ask_own_node(exchange, show);
    if (shown) add_shard_bytes(sheet, name, **shown);
  }
  const std::vector<std::string> devices = device_names(*catalog);
  for (const std::string& name : devices) {
    const auto show = Message<wire::ShowScheduler>::build([&](auto out) { out.setDevice(name); });
    const auto shown = co_await ask_own_node(exchange, show);
    if (shown) add_device(sheet, name, **shown);
  }
  exchange.head.content_type = "text/plain; version=0.0.4; charset=utf-8";
  std::string text = co_await exchange.compute(~std::size_t{0}, [&] { return sheet.text(); });
  co_return exchange.write(std::move(text), true);
}

}  // namespace shoal
