#include "runtime/node/config.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>
#include <thread>

#include <shoal/text.hpp>
#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/gateway_settings.hpp"
#include "runtime/transport/address.hpp"
#include "storage/base/file.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/base/sealed.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t format_version = 1;
constexpr std::size_t file_bytes_max = std::size_t{1} << 20;
constexpr std::uint32_t node_id_max = 65'535;
/// Well under a disk's speed, so that a push leaves room for reads.
constexpr std::uint64_t fetch_rate_default = 200'000'000;

template <class... Args>
Error complain(const toml::node& node, fmt::format_string<Args...> text, Args&&... args) {
  return invalid("line {}: {}", node.source().begin.line, fmt::format(text, std::forward<Args>(args)...));
}

Result<> check_keys(const toml::table& table, const std::vector<std::string>& known) {
  for (const auto& [key, value] : table) {
    if (std::ranges::count(known, key.str()) > 0) continue;
    return complain(value, "{} is not a setting here.{}\nThe settings are {}.", quote(key.str()),
                    suggest_nearest(key.str(), known), join(known, ", "));
  }
  return {};
}

Result<> read_text(const toml::table& table, std::string_view key, std::string& into) {
  const toml::node* node = table.get(key);
  if (node != nullptr && !node->is_string()) return complain(*node, "{} must be text in quotes", key);
  if (node != nullptr) into = node->as_string()->get();
  return {};
}

Result<> read_address(const toml::table& table, std::string_view key, std::string& into) {
  SHOAL_TRY(read_text(table, key, into));
  const auto address = Address::parse(into);
  return address || into.empty() ? Result<>() : complain(*table.get(key), "{}", address.error().message);
}

Result<std::optional<std::uint32_t>> read_number(const toml::table& table, std::string_view key,
                                                 std::int64_t min, std::int64_t max) {
  const toml::node* node = table.get(key);
  if (node == nullptr) return std::optional<std::uint32_t>();
  const auto number = node->value_exact<std::int64_t>();
  if (!number || *number < min || *number > max)
    return complain(*node, "{} must be a whole number from {} to {}", key, min, max);
  return std::optional<std::uint32_t>(*number);
}

Result<> read_owned(const toml::node& list, const ClusterConfig& config, ClusterConfig::Member& member) {
  if (!list.is_array()) return complain(list, "a node's partitions are a list of numbers, such as [3, 7]");
  for (const toml::node& item : *list.as_array()) {
    const auto number = item.value_exact<std::int64_t>();
    if (!number || *number < 0 || *number >= partitions_max)
      return complain(item, "a partition is a whole number from 0 to {}", partitions_max - 1);
    for (const auto& [other, earlier] : config.nodes) {
      if (std::ranges::count(earlier.owns, *number) > 0)
        return complain(item, "partition {} is also given to node {}", *number, other);
    }
    member.owns.push_back(*number);
  }
  return {};
}

Result<> read_member(const toml::table& table, ClusterConfig& config) {
  SHOAL_TRY(check_keys(table, {"id", "address", "redis", "http", "zone", "partitions"}));
  SHOAL_LET(id, read_number(table, "id", 0, node_id_max));
  if (!id) return complain(table, "each of the [[nodes]] needs an id");
  ClusterConfig::Member member;
  SHOAL_TRY(read_address(table, "address", member.address));
  SHOAL_TRY(read_address(table, "redis", member.redis));
  SHOAL_TRY(read_address(table, "http", member.http));
  SHOAL_TRY(read_text(table, "zone", member.zone));
  if (const toml::node* owns = table.get("partitions")) SHOAL_TRY(read_owned(*owns, config, member));
  for (const auto& [other, earlier] : config.nodes) {
    if (other == *id) return complain(table, "two nodes have the id {}", other);
    if (earlier.address == member.address && !member.address.empty()) {
      return complain(table, "nodes {} and {} have the same address", other, *id);
    }
  }
  config.nodes[*id] = member;
  return {};
}

Result<> read_zones(const toml::node& zones, ClusterConfig& config) {
  if (!zones.is_table()) return complain(zones, "zones must be a table, [zones]");
  const auto check_zone = [&](const toml::node& place, std::string_view zone) -> Result<> {
    if (std::ranges::any_of(config.nodes, [&](const auto& node) { return node.second.zone == zone; }))
      return {};
    return complain(place, "no node is in the zone {}", quote(zone));
  };
  for (const auto& [zone, order] : *zones.as_table()) {
    SHOAL_TRY(check_zone(order, zone.str()));
    if (!order.is_array()) return complain(order, "a zone takes a list of the others, nearest first");
    for (const toml::node& other : *order.as_array()) {
      if (!other.is_string()) return complain(other, "a zone's name must be in quotes");
      SHOAL_TRY(check_zone(other, other.as_string()->get()));
      config.zones[std::string(zone.str())].push_back(other.as_string()->get());
    }
  }
  return {};
}

Result<> read_size(const toml::table& table, std::string_view key, std::optional<std::uint64_t>& into) {
  const toml::node* size = table.get(key);
  if (size == nullptr) return {};
  const auto bytes = parse_size(size->is_integer() ? std::to_string(size->as_integer()->get())
                                                   : size->value_or(std::string()));
  if (!bytes) return complain(*size, "{}: {}", key, bytes.error().message);
  into = *bytes;
  return {};
}

Result<> read_delay(const toml::node& node, ClusterConfig& config) {
  if (!node.is_table()) return complain(node, "delay must be a table, [delay]");
  const toml::table& table = *node.as_table();
  SHOAL_TRY(check_keys(table, {"min", "alpha", "seed", "nodes"}));
  AnswerDelay& delay = config.delay.emplace();
  if (const toml::node* min = table.get("min")) {
    const auto ms = parse_milliseconds(min->value_or(std::string()));
    if (!ms) return complain(*min, "min must be a time in quotes, such as \"0.6ms\"");
    delay.min_ms = *ms;
  }
  if (const toml::node* alpha = table.get("alpha")) {
    delay.alpha = alpha->value_or(0.0);
    if (!(delay.alpha >= 0.1 && delay.alpha <= 100))
      return complain(*alpha, "alpha must be a number from 0.1 to 100");
  }
  SHOAL_LET(seed, read_number(table, "seed", 0, ~std::uint32_t{0}));
  delay.seed = seed.value_or(delay.seed);
  const toml::node* nodes = table.get("nodes");
  if (nodes == nullptr) return {};
  if (!nodes->is_array() || nodes->as_array()->empty())
    return complain(*nodes, "nodes must be a list of ids, such as [0, 2]");
  for (const toml::node& id : *nodes->as_array()) {
    delay.nodes.push_back(id.value_or(node_id_max + 1));
    if (!config.nodes.contains(delay.nodes.back()))
      return complain(id, "nodes may list only the ids of the [[nodes]]");
  }
  return {};
}

toml::table write_delay(const AnswerDelay& delay) {
  toml::table table{{"min", fmt::format("{}ms", delay.min_ms)}, {"alpha", delay.alpha}, {"seed", delay.seed}};
  toml::array ids;
  for (const NodeId id : delay.nodes) ids.push_back(id);
  if (!ids.empty()) table.insert("nodes", std::move(ids));
  return table;
}

Result<> read_redis_settings(const toml::table& root, RedisSettings& redis) {
  SHOAL_TRY(read_text(root, "redis_default_store", redis.default_store));
  if (!redis.default_store.empty() && !check_users_store_name(redis.default_store))
    return complain(*root.get("redis_default_store"), "redis_default_store must be the name of a store");
  const toml::node* multi = root.get("redis_non_atomic_multi");
  if (multi != nullptr && !multi->is_boolean())
    return complain(*multi, "redis_non_atomic_multi must be true or false");
  redis.non_atomic_multi = multi != nullptr && multi->value_or(false);
  return {};
}

Result<> read_gateways(const toml::table& root, ClusterConfig& config) {
  SHOAL_TRY(read_text(root, "tls", config.tls));
  SHOAL_TRY(read_text(root, "bind", config.bind));
  if (const toml::node* names = root.get("tls_names")) {
    const toml::array* list = names->as_array();
    if (list == nullptr || (!list->empty() && !list->is_homogeneous<std::string>()))
      return complain(*names, "tls_names must be a list of hosts, such as [\"shoal.example\"]");
    for (const toml::node& name : *list) config.tls_names.push_back(name.as_string()->get());
  }
  SHOAL_LET(connections, read_number(root, "connections", 1, 1'000'000));
  config.connections = connections;
  SHOAL_TRY(read_redis_settings(root, config.redis));
  const toml::node* idle = root.get("idle_timeout");
  if (idle == nullptr) return {};
  const auto time = parse_time(idle->value_or(std::string()));
  if (!time || *time < 1s || *time > 10'000h)
    return complain(*idle, "idle_timeout must be a time in quotes, from \"1s\" to \"10000h\"");
  config.idle_timeout = *time;
  return {};
}

Result<> read_memory(const toml::table& root, ClusterConfig& config) {
  SHOAL_TRY(read_size(root, "memory", config.memory));
  if (config.memory && *config.memory < MemoryBudget::bytes_min)
    return complain(*root.get("memory"), "memory must be at least {}", format_size(MemoryBudget::bytes_min));
  return read_size(root, "search_memory", config.search_memory);
}

/// Counting itself. Nodes that run inside a command all have a loopback address.
std::size_t nodes_on_host_of(const ClusterConfig& config, NodeId node) {
  const auto host_of = [](const ClusterConfig::Member& member) {
    const auto address = Address::parse(member.address);
    const bool is_loopback = !address || address->host == "localhost" || address->host == "::1" ||
                             address->host.starts_with("127.");
    return is_loopback ? std::string() : address->host;
  };
  const auto own = config.nodes.find(node);
  if (own == config.nodes.end()) return 1;
  return std::ranges::count_if(
      config.nodes, [&](const auto& other) { return host_of(other.second) == host_of(own->second); });
}

Result<> read_root(const toml::table& root, ClusterConfig& config) {
  SHOAL_LET(format, read_number(root, "format", 1, 1'000'000));
  if (format > format_version) return newer_format("configuration", *format, format_version);
  SHOAL_TRY(check_keys(root, {"format",
                              "cluster",
                              "id",
                              "dir",
                              "partitions",
                              "fetch_rate",
                              "scrub_rate",
                              "memory",
                              "search_memory",
                              "history_cache",
                              "nodes",
                              "zones",
                              "delay",
                              "tls",
                              "tls_names",
                              "bind",
                              "connections",
                              "idle_timeout",
                              "redis_default_store",
                              "redis_non_atomic_multi"}));
  SHOAL_TRY(read_gateways(root, config));
  SHOAL_TRY(read_text(root, "cluster", config.cluster));
  SHOAL_TRY(read_text(root, "dir", config.dir));
  SHOAL_LET(id, read_number(root, "id", 0, node_id_max));
  config.id = id;
  SHOAL_LET(partitions, read_number(root, "partitions", 1, partitions_max));
  config.partitions = partitions.value_or(partitions_default);
  SHOAL_TRY(read_size(root, "fetch_rate", config.fetch_rate));
  SHOAL_TRY(read_size(root, "scrub_rate", config.scrub_rate));
  SHOAL_TRY(read_size(root, "history_cache", config.history_cache));
  SHOAL_TRY(read_memory(root, config));
  const toml::array* nodes = root.get_as<toml::array>("nodes");
  if (nodes == nullptr || !nodes->is_array_of_tables()) {
    return invalid("has no nodes.\nAdd a [[nodes]] table for each, with its id and address.");
  }
  for (const toml::node& node : *nodes) SHOAL_TRY(read_member(*node.as_table(), config));
  if (const toml::node* zones = root.get("zones")) SHOAL_TRY(read_zones(*zones, config));
  if (const toml::node* delay = root.get("delay")) SHOAL_TRY(read_delay(*delay, config));
  return {};
}

}  // namespace

Result<ClusterConfig> ClusterConfig::read(const std::string& path) {
  const auto text = read_file(path, file_bytes_max);
  if (!text) return invalid("{}", text.error().message);
  ClusterConfig config{.path = absolute_path(path)};
  Result<> outcome;
  try {
    outcome = read_root(toml::parse(*text), config);
  } catch (const toml::parse_error& error) {
    outcome = invalid("line {}: {}", error.source().begin.line, error.description());
  }
  if (!outcome) return make_error(outcome.error().code, "{} {}", path, outcome.error().message);
  if (const auto ring = config.ring().check(); !ring) return ring.error().at(path);
  return config;
}

Result<> ClusterConfig::write() const {
  toml::table root{{"format", format_version}, {"cluster", cluster}, {"partitions", partitions}};
  if (fetch_rate) root.insert("fetch_rate", static_cast<std::int64_t>(*fetch_rate));
  if (scrub_rate) root.insert("scrub_rate", static_cast<std::int64_t>(*scrub_rate));
  if (memory) root.insert("memory", static_cast<std::int64_t>(*memory));
  if (search_memory) root.insert("search_memory", static_cast<std::int64_t>(*search_memory));
  if (history_cache) root.insert("history_cache", static_cast<std::int64_t>(*history_cache));
  if (delay) root.insert("delay", write_delay(*delay));
  if (!tls.empty()) root.insert("tls", tls);
  for (const std::string& name : tls_names)
    root.emplace<toml::array>("tls_names").first->second.as_array()->push_back(name);
  if (!bind.empty()) root.insert("bind", bind);
  if (connections) root.insert("connections", *connections);
  if (!redis.default_store.empty()) root.insert("redis_default_store", redis.default_store);
  if (redis.non_atomic_multi) root.insert("redis_non_atomic_multi", true);
  if (idle_timeout) root.insert("idle_timeout", fmt::format("{}ms", idle_timeout->count()));
  toml::array members;
  for (const auto& [node, member] : nodes) {
    toml::table table{{"id", node}};
    if (!member.address.empty()) table.insert("address", member.address);
    if (!member.redis.empty()) table.insert("redis", member.redis);
    if (!member.http.empty()) table.insert("http", member.http);
    if (!member.zone.empty()) table.insert("zone", member.zone);
    members.push_back(std::move(table));
  }
  root.insert("nodes", std::move(members));
  for (const auto& [zone, order] : zones) {
    toml::array names;
    for (const std::string& name : order) names.push_back(name);
    root.emplace<toml::table>("zones").first->second.as_table()->insert(zone, std::move(names));
  }
  std::ostringstream text;
  text << root << '\n';
  return write_file_atomically(path, text.str());
}

Ring ClusterConfig::ring() const {
  Ring ring{.proximity = zones};
  for (const auto& [node, member] : nodes) ring.nodes[node] = member.zone;
  ring.deal(partitions);
  return ring;
}

std::string ClusterConfig::node_folder(NodeId node) const {
  if (dir.starts_with('/')) return dir;
  return fmt::format("{}/{}", parent_path(path), dir.empty() ? fmt::format("node-{}", node) : dir);
}

std::string ClusterConfig::tls_folder() const {
  return tls.empty() || tls.starts_with('/') ? tls : fmt::format("{}/{}", parent_path(path), tls);
}

NodeSettings ClusterConfig::settings(NodeId node) const {
  const MemoryBudget budget(memory.value_or(MemoryBudget::default_bytes(nodes_on_host_of(*this, node))));
  NodeSettings settings{
      .cluster = cluster,
      .id = node,
      .folder = node_folder(node),
      .ring = ring(),
      .fetch_rate = fetch_rate.value_or(0),
      .search_memory_bytes = std::min(search_memory.value_or(UINT64_MAX), budget.search_index_share()),
      .memory_bytes = budget.total(),
      .shards = std::clamp(std::thread::hardware_concurrency(), 1U, 16U)};
  settings.scrub_rate = scrub_rate.value_or(settings.scrub_rate);
  settings.history_cache_bytes = history_cache.value_or(settings.history_cache_bytes);
  settings.delay = delay;
  if (const auto own = nodes.find(node); own != nodes.end()) {
    settings.redis_address = own->second.redis;
    settings.http_address = own->second.http;
  }
  GatewaySettings gateways{tls_folder(), {.bind = bind}, redis};
  if (connections) gateways.terms.connections_max = *connections;
  if (idle_timeout) gateways.terms.idle_max = *idle_timeout;
  settings.gateways = std::make_shared<const GatewaySettings>(std::move(gateways));
  for (const auto& [other, member] : nodes) settings.addresses[other] = member.address;
  return settings;
}

Result<NodeSettings> ClusterConfig::settings_to_serve(std::optional<NodeId> node) const {
  if (!node) node = id;
  if (!node && nodes.size() == 1) node = nodes.begin()->first;
  if (!node)
    return invalid("{} lists {} nodes.\nSay which this is, with \"id\" in the file or `id`.", path,
                   nodes.size());
  if (!nodes.contains(*node)) return invalid("{} has no node {} among its [[nodes]]", path, *node);
  for (const auto& [other, member] : nodes) {
    if (member.address.empty()) return invalid("{} gives no address for node {}", path, other);
    if (nodes.size() > 1 && member.address.ends_with(":0")) {
      return invalid("{} gives node {} port 0, so its peers could not find it", path, other);
    }
  }
  NodeSettings chosen = settings(*node);
  chosen.advertises = true;
  chosen.fetch_rate = fetch_rate.value_or(fetch_rate_default);
  return chosen;
}

}  // namespace shoal
