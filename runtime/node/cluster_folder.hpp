#pragma once

#include <shoal/node.hpp>

#include "actors/catalog/catalog.hpp"
#include "runtime/node/config.hpp"
#include "runtime/node/host.hpp"

namespace shoal {

/// Gives a node the log and the extensions of the options.
void apply_options(NodeSettings& node, const NodeOptions& options);

/// A folder that holds a whole cluster: `cluster.toml`, and `node-N` for each node.
///
/// Its nodes run either as processes of their own, or inside one command or application, the host, which
/// other commands then connect to as guests. Three file locks settle who is what:
///  - `gate` is held while deciding, and while nodes start or stop;
///  - `host` is held by the host, and has its nodes' addresses;
///  - `guests` is shared by the guests, and a host takes it whole in order to stop.
class ClusterFolder {
 public:
  explicit ClusterFolder(const std::string& path) : path_(absolute_path(path)) {}

  const std::string& path() const { return path_; }
  bool exists() const { return path_exists(config_path()); }
  std::string config_path() const { return path_ + "/cluster.toml"; }
  std::string log_path(NodeId node) const;

  /// Blocks until the lock is had. Creates the folder.
  Result<File> lock_gate() const { return lock("gate", File::Lock::exclusive); }
  Result<File> lock_guests(File::Lock kind) const { return lock("guests", kind); }

  // The rest need the gate.

  /// A folder that is new gets a configuration with no nodes, which is not written yet.
  Result<ClusterConfig> read_config(Environment& environment) const;

  /// The newest that any of its nodes' folders has, or null.
  static CatalogPointer peek_catalog(const ClusterConfig& config);
  /// Takes the nodes that were removed from the cluster out of the configuration and its file.
  static Result<> forget_removed(ClusterConfig& config);

  /// The addresses of a host's nodes, if there is a host.
  std::optional<std::vector<std::string>> find_host() const;
  /// Creates the lock files with the room that they need, so that a command can run the folder on a full
  /// disk.
  Result<> prepare_locks() const;
  /// Whether any node runs, in a host or by itself.
  static bool is_running(const ClusterConfig& config);

  struct Hosting {
    File lock;
    std::unique_ptr<Host> host;
  };
  /// Runs all the nodes in this process; a new folder gets one. Returns when they serve.
  Result<Hosting> host(const std::shared_ptr<Runtime>& runtime, ClusterConfig config,
                       const NodeOptions& options) const;

  /// Undoes what host() made of a new folder. It needs all of `guests` too, and no node may be running.
  Result<> remove_blank_cluster() const;

 private:
  Result<File> lock(std::string_view name, File::Lock kind) const;
  std::string lock_path(std::string_view name) const;

  std::string path_;
};

}  // namespace shoal
