// What the cluster holds and does. A caller is told only of the stores and tables that it may read.

#include <shoal/hedging.capnp.h>
#include <shoal/reads.capnp.h>
#include <shoal/scrub.capnp.h>
#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/writable_rules.hpp"
#include "actors/replication/open_replicas.hpp"
#include "actors/versions/open_versions.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "runtime/reports/catalog_json.hpp"

namespace shoal {
namespace {

constexpr Duration node_patience = 1s;
constexpr Duration rebalance_patience = 3s;

Json problems_json(HttpExchange& exchange, const NodeAnswers& answers, NodeId id) {
  std::vector<Json> items;
  if (const auto answer = answers.find(id); answer != answers.end() && answer->second) {
    for (const auto problem : (*answer->second)->as<wire::ShowProblems::Reply>().getProblems()) {
      if (exchange.channel.may_read(as_view(problem.getSubject())))
        items.emplace_back(as_view(problem.getText()));
    }
  }
  return Json::array(items);
}

Json node_json(const Catalog& catalog, NodeId id, const std::string& address,
               const Result<AnyMessage>& answer, const Json& problems) {
  const bool is_up = static_cast<bool>(answer);
  const auto said = is_up ? (*answer)->as<wire::Describe::Reply>() : wire::Describe::Reply::Reader();
  const auto zone = catalog.ring.nodes.find(id);
  return Json::object({{"id", id},
                       {"up", is_up},
                       {"address", json_or_null(address)},
                       {"redis", json_or_null(as_view(said.getRedis()))},
                       {"http", json_or_null(as_view(said.getHttp()))},
                       {"partitions", std::ranges::count(catalog.ring.owners, id)},
                       {"hints", said.getHints()},
                       {"zone", zone != catalog.ring.nodes.end() ? json_or_null(zone->second) : Json()},
                       {"lacking", is_up ? Json(said.getLacking()) : Json()},
                       {"problems", problems},
                       {"voter", std::ranges::count(catalog.voters, id) > 0},
                       {"leaving", catalog.is_leaving(id)}});
}

Task<Json> nodes_json(HttpExchange& exchange, const Catalog& catalog) {
  const auto peers = exchange.channel.node().peers.get();
  const Request describe =
      make_request(Message<wire::Describe>::build([](auto out) { out.setEpoch(~std::uint64_t{0}); }));
  const NodeAnswers answers = co_await exchange.ask_nodes(describe, node_patience);
  const Request show = make_request(Message<wire::ShowProblems>());
  const NodeAnswers problems = co_await exchange.ask_nodes(show, node_patience);
  std::vector<Json> items;
  for (const auto& [id, answer] : answers) {
    if (peers->contains(id) && !catalog.removed.contains(id))
      items.push_back(
          node_json(catalog, id, peers->at(id).address, answer, problems_json(exchange, problems, id)));
  }
  co_return Json::array(items);
}

Task<Json> rebalance_json(HttpExchange& exchange, const Catalog& catalog) {
  if (!catalog.rebalance) co_return Json();
  Actor& actor = exchange.channel.actor();
  const Message<wire::ShowRebalance> show;
  const auto shown =
      co_await actor.call(exchange.channel.node().local(), show, actor.now() + rebalance_patience);
  const std::vector<NodeId>& owners = catalog.rebalance->future.owners;
  Json::Fields fields = rebalance_fields(catalog, shown);
  fields.emplace_back("held_up", shown && (*shown)->getIsHeldUp());
  fields.emplace_back("owners", Json::array({owners.begin(), owners.end()}));
  co_return Json::object(fields);
}

Task<Json> push_json(HttpExchange& exchange, const std::string& store, const PendingPush& push) {
  Actor& actor = exchange.channel.actor();
  const NodeContext& node = exchange.channel.node();
  const auto check = Message<wire::CheckPush>::build([&](auto out) { out.setPush(push.push); });
  bool is_running = false;
  if (!node.is_down(push.coordinator)) {
    const auto checked = co_await actor.call(node.node(push.coordinator), check, actor.now() + node_patience);
    is_running = checked && (*checked)->getAlive();
  }
  const StoreFacts::Question question = held_question(store, push.version);
  const NodeAnswers answers = co_await exchange.ask_nodes(question.request, question.timeout);
  const auto shards = held_shards(*push.placement, answers);
  std::uint64_t bytes = 0;
  std::uint64_t ready_bytes = 0;
  for (const StoreFacts::Shard& shard : shards) {
    bytes += shard.bytes.value_or(0);
    ready_bytes += shard.ready ? shard.bytes.value_or(0) : 0;
  }
  co_return Json::object({{"store", store},
                          {"version", push.version.number},
                          {"records", push.version.records},
                          {"running", is_running},
                          {"shards", shards.size()},
                          {"ready_shards", std::ranges::count(shards, true, &StoreFacts::Shard::ready)},
                          {"bytes", bytes},
                          {"ready_bytes", ready_bytes}});
}

Task<Result<StoreFacts>> gather_facts(HttpExchange& exchange, CatalogPointer catalog, const std::string& name,
                                      bool with_shards) {
  SHOAL_CO_LET(facts, StoreFacts::outline(std::move(catalog), name));
  const auto question = facts.question(with_shards);
  if (!question) co_return facts;
  const NodeAnswers answers = co_await exchange.ask_nodes(question->request, question->timeout);
  facts.take(answers);
  co_return facts;
}

Json latencies_json(wire::Latencies::Reader latencies) {
  std::vector<Json> items;
  for (unsigned index = 0; index < std::min(latencies.getBoundsNs().size(), latencies.getCounts().size());
       ++index)
    items.push_back(Json::array({Json(latencies.getBoundsNs()[index]), Json(latencies.getCounts()[index])}));
  return Json::array(items);
}

/// A device has one scheduler at a time, but another node may have had it before.
Json device_json(const Device& device, const NodeAnswers& answers) {
  struct GroupWork {
    std::uint64_t waiting = 0;
    std::uint64_t fetches = 0;
    std::uint64_t bytes = 0;
  };
  std::vector<GroupWork> groups(std::clamp<std::uint32_t>(device->getGroups(), 1, groups_max));
  wire::ShowScheduler::Reply::Reader busiest;
  std::uint64_t switches = 0;
  for (const auto& [node, answer] : answers) {
    if (!answer) continue;
    const auto shown = (*answer)->as<wire::ShowScheduler::Reply>();
    if (!busiest.getHasActiveGroup() || shown.getQueries() > busiest.getQueries()) busiest = shown;
    switches += shown.getSwitches();
    for (const auto group : shown.getGroups()) {
      if (group.getNumber() >= groups.size()) continue;
      GroupWork& work = groups[group.getNumber()];
      work = {work.waiting + group.getWaiting(), work.fetches + group.getFetches(),
              work.bytes + group.getBytes()};
    }
  }
  std::vector<Json> items;
  items.reserve(groups.size());
  for (const GroupWork& work : groups)
    items.push_back(
        Json::object({{"waiting", work.waiting}, {"fetches", work.fetches}, {"bytes", work.bytes}}));
  return Json::object(
      {{"name", as_view(device->getName())},
       {"scheduler", scheduler_names[device->getScheduler() % scheduler_names.size()]},
       {"switch_ms", device->getSwitchMs()},
       {"active_group", busiest.getHasActiveGroup() ? Json(busiest.getActiveGroup()) : Json()},
       {"switching", busiest.getIsSwitching()},
       {"switches", switches},
       {"queries", busiest.getQueries()},
       {"groups", items.size()},
       {"group_work", Json::array(items)}});
}

}  // namespace

Task<Result<>> show_health(HttpExchange& exchange) {
  co_return exchange.finish(Json::object({{"status", "ok"}}));
}

Task<Result<>> show_readiness(HttpExchange& exchange) {
  const NodeContext& node = exchange.channel.node();
  SHOAL_CO_TRY(exchange.catalog());
  // Only once, or each new store would make every node unready for a moment.
  if (!node.was_filled && node.standing && count_unfilled(node) == 0) node.was_filled = true;
  // A refill may have to wait for a node that is down, and the other stores are served meanwhile.
  const auto down = node.down.get();
  const bool is_refilling = !node.was_filled && (!down || down->empty());
  const char* obstacle = node.removed                ? "has been removed from its cluster"
                         : !node.open_versions.get() ? "is opening its stores"
                         : !node.standing            ? "is waiting for the cluster to admit its disk"
                         : is_refilling              ? "is refilling its replicas"
                         : exchange.channel.actor().now() > node.awake_until.load()
                             ? "was frozen, and is asking its peers what it missed"
                             : nullptr;
  if (obstacle != nullptr) co_return make_error(ErrorCode::unavailable, "the node {}", obstacle);
  co_return exchange.finish(Json::object({{"status", "ready"}}));
}

Task<Result<>> show_status(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  const Json nodes = co_await nodes_json(exchange, *catalog);
  const Json rebalance = co_await rebalance_json(exchange, *catalog);
  std::vector<Json> pushes;
  for (const auto& entry : catalog->stores) {
    if (!entry.second.pending || is_hidden_store(entry.first) || !exchange.channel.may_read(entry.first))
      continue;
    Json push = co_await push_json(exchange, entry.first, *entry.second.pending);
    pushes.push_back(std::move(push));
  }
  const NodeSettings& settings = exchange.channel.node().settings;
  co_return exchange.finish(
      Json::object({{"cluster", settings.cluster},
                    {"node", settings.id},
                    {"epoch", catalog->epoch},
                    {"nodes", nodes},
                    {"owners", Json::array({catalog->ring.owners.begin(), catalog->ring.owners.end()})},
                    {"rebalance", rebalance},
                    {"pushes", Json::array(pushes)}}));
}

Task<Result<>> show_reads(HttpExchange& exchange) {
  const Request show = make_request(Message<wire::ShowReads>());
  const NodeAnswers answers = co_await exchange.ask_nodes(show, node_patience);
  std::vector<Json> items;
  for (const auto& [id, answer] : answers) {
    if (!answer) continue;
    const auto served = (*answer)->as<wire::ShowReads::Reply>().getServed();
    items.push_back(Json::object({{"node", id},
                                  {"requests", served.getRequests()},
                                  {"hedges", served.getHedges()},
                                  {"overtaken", served.getOvertaken()},
                                  {"lookups", latencies_json(served.getLookups())},
                                  {"searches", latencies_json(served.getSearches())}}));
  }
  co_return exchange.finish(Json::array(items));
}

Task<Result<>> list_stores(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  std::vector<Json> items;
  for (const auto& entry : catalog->stores) {
    if (!entry.second.is_visible() || is_hidden_store(entry.first) || !exchange.channel.may_read(entry.first))
      continue;
    SHOAL_CO_LET(facts, co_await gather_facts(exchange, catalog, entry.first, false));
    items.push_back(Json::object(facts.fields()));
  }
  co_return exchange.finish(Json::array(items));
}

Task<Result<>> show_store(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  SHOAL_CO_LET(facts, co_await gather_facts(exchange, catalog, exchange.store, true));
  Json::Fields fields = facts.fields();
  fields.emplace_back("shards", facts.shard_list());
  exchange.set_version(facts.store->live);
  co_return exchange.finish(Json::object(fields));
}

Task<Result<>> list_versions(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  SHOAL_CO_LET(store, catalog->find_store(exchange.store));
  if (!store->has_versions()) co_return has_no_versions(exchange.store);
  exchange.set_version(store->live);
  co_return exchange.finish(versions_json(*store));
}

Task<Result<>> make_version_live(HttpExchange& exchange) {
  SHOAL_CO_LET(version, exchange.parameters.number("version"));
  if (exchange.route == "swap" && version == 0)
    co_return invalid("version is missing.\nName it, as in ?version=2.");
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(exchange.channel.actor().environment().random());
    out.setStore(exchange.store);
    version != 0 ? out.setSwap(version) : out.setRollback();
  });
  SHOAL_CO_LET(reply, co_await exchange.ask(change));
  exchange.set_version(reply->getVersion());
  co_return exchange.finish(
      Json::object({{"store", exchange.store}, {"version", reply->getVersion()}, {"live", true}}));
}

Task<Result<>> list_tables(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  SHOAL_CO_LET(entries, read_entries(*catalog));
  std::erase_if(entries, [&](const TableEntry& entry) { return !exchange.channel.may_read(entry.name); });
  co_return exchange.finish(tables_json(entries));
}

Task<Result<>> list_devices(HttpExchange& exchange) {
  SHOAL_CO_LET(catalog, exchange.catalog());
  const std::vector<std::string> names = device_names(*catalog);
  std::vector<Json> items;
  items.reserve(names.size());
  for (const std::string& name : names) {
    SHOAL_CO_LET(device, find_device(*catalog, name));
    const Request show =
        make_request(Message<wire::ShowScheduler>::build([&](auto out) { out.setDevice(name); }));
    const NodeAnswers answers = co_await exchange.ask_nodes(show, node_patience);
    items.push_back(device_json(device, answers));
  }
  co_return exchange.finish(Json::array(items));
}

}  // namespace shoal
