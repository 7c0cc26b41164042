#pragma once

#include <optional>

#include "actors/catalog/node_context.hpp"
#include "runtime/gateways/gateway_settings.hpp"
#include "storage/base/limits.hpp"

namespace shoal {

/// A cluster's TOML file. All its nodes can share one, and be told their ids on the command line.
struct ClusterConfig {
  struct Member {
    /// Empty in a folder that has only ever been run inside commands.
    std::string address;
    std::string zone;
    /// In a topology: partitions that it is to own.
    std::vector<std::uint32_t> owns;
    /// Of its other gateways. Empty for one that is shut.
    std::string redis;
    std::string http;

    bool operator==(const Member&) const = default;
  };

  std::string cluster = "shoal";
  std::uint32_t partitions = partitions_default;
  std::map<NodeId, Member> nodes;
  std::map<std::string, std::vector<std::string>> zones;
  std::optional<NodeId> id;
  /// Relative to the file. By default `node-ID`.
  std::string dir;
  std::optional<std::uint64_t> fetch_rate;
  std::optional<std::uint64_t> scrub_rate;
  /// For each node. By default the nodes on one host divide a share of what it allows.
  std::optional<std::uint64_t> memory;
  std::optional<std::uint64_t> search_memory;
  std::optional<std::uint64_t> history_cache;
  std::optional<AnswerDelay> delay;
  /// The folder of certificates, relative to the file. With one, every gateway needs TLS and a token.
  std::string tls;
  /// For every certificate to name, beside its node's own hosts.
  std::vector<std::string> tls_names;
  std::string bind;
  std::optional<std::uint32_t> connections;
  std::optional<std::chrono::milliseconds> idle_timeout;
  RedisSettings redis;

  /// Where the file is.
  std::string path;

  /// Errors name the line, and the nearest key for a mistyped one.
  static Result<ClusterConfig> read(const std::string& path);
  Result<> write() const;

  Ring ring() const;
  std::string node_folder(NodeId node) const;
  /// Empty if there is no TLS.
  std::string tls_folder() const;
  NodeSettings settings(NodeId node) const;

  /// For a node that runs by itself: `node` if given, else `id`, else the only one. Every node needs an
  /// address.
  Result<NodeSettings> settings_to_serve(std::optional<NodeId> node) const;
};

}  // namespace shoal
