#include "runtime/node/cluster_folder.hpp"

#include <sys/stat.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/consensus/vote_file.hpp"
#include "runtime/security/secrets.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr Duration ready_timeout = 10s;

Error is_not_a_folder(const std::string& path) {
  return invalid("{} is not a folder.", path).with_reason("not_a_folder");
}

bool is_unlinked(const File& file) {
  struct stat status = {};
  return fstat(file.descriptor(), &status) == 0 && status.st_nlink == 0;
}

}  // namespace

void apply_options(NodeSettings& node, const NodeOptions& options) {
  node.extensions = std::make_shared<const Extensions>(options.extensions);
  node.log = [id = node.id, log = options.log, log_entry = options.log_entry](Severity severity,
                                                                              const std::string& line) {
    if (log) log(line);
    if (log_entry) log_entry({id, severity != Severity::info, line});
  };
}

std::string ClusterFolder::log_path(NodeId node) const {
  return fmt::format("{}/node-{}.log", path_, node);
}

std::string ClusterFolder::lock_path(std::string_view name) const {
  return fmt::format("{}/.{}.lock", path_, name);
}

Result<File> ClusterFolder::lock(std::string_view name, File::Lock kind) const {
  constexpr int tries_max = 100;
  // A host that removes a blank cluster may take the file, or the folder, from under this.
  for (int tries = 1;; ++tries) {
    if (path_exists(path_) && !is_folder(path_)) return is_not_a_folder(path_);
    if (!path_exists(path_)) SHOAL_TRY(make_private_folder(path_));
    auto file = File::open(lock_path(name), File::Mode::update);
    if (file) SHOAL_TRY(file->lock(kind));
    const bool was_taken = file ? is_unlinked(*file) : !path_exists(lock_path(name));
    if (!was_taken || tries == tries_max) return file;
  }
}

Result<ClusterConfig> ClusterFolder::read_config(Environment& environment) const {
  if (path_exists(path_) && !is_folder(path_)) return is_not_a_folder(path_);
  const auto names = exists() ? Error() : list_folder(path_);
  const auto is_node = [&](const std::string& name) {
    return name.starts_with("node-") && path_exists(fmt::format("{}/{}/catalog", path_, name));
  };
  if (names && std::ranges::any_of(*names, is_node)) {
    return make_error(ErrorCode::damaged,
                      "{} is missing, though the folder has nodes.\nRestore it from a backup.",
                      config_path());
  }
  if (!exists())
    return ClusterConfig{.cluster = fmt::format("shoal-{:016x}", environment.random()),
                         .path = config_path()};
  SHOAL_LET(config, ClusterConfig::read(config_path()));
  if (config.id || !config.dir.empty()) {
    return invalid(R"({} has "id" or "dir", so it is one node's and not a folder's.)", config_path())
        .with_reason("node_folder");
  }
  return config;
}

CatalogPointer ClusterFolder::peek_catalog(const ClusterConfig& config) {
  CatalogPointer newest;
  for (const auto& [id, member] : config.nodes) {
    CatalogPointer catalog = shoal::peek_catalog(config.node_folder(id));
    if (catalog && (!newest || catalog->epoch > newest->epoch)) newest = std::move(catalog);
  }
  return newest;
}

Result<> ClusterFolder::forget_removed(ClusterConfig& config) {
  const CatalogPointer catalog = config.nodes.size() > 1 ? peek_catalog(config) : nullptr;
  const auto is_removed = [&](const auto& node) { return catalog && catalog->removed.contains(node.first); };
  if (std::ranges::all_of(config.nodes, is_removed) || std::erase_if(config.nodes, is_removed) == 0)
    return {};
  // The file may name only zones that have nodes.
  const auto is_empty = [&](const std::string& zone) {
    return std::ranges::none_of(config.nodes, [&](const auto& node) { return node.second.zone == zone; });
  };
  std::erase_if(config.zones, [&](const auto& entry) { return is_empty(entry.first); });
  for (auto& [zone, others] : config.zones) std::erase_if(others, is_empty);
  return config.write();
}

std::optional<std::vector<std::string>> ClusterFolder::find_host() const {
  auto file = File::open(lock_path("host"), File::Mode::read);
  if (!file || file->try_lock(File::Lock::shared)) return std::nullopt;
  const auto text = read_file(file->path(), std::size_t{1} << 20);
  return split(text ? text->substr(0, text->find('\n')) : std::string(), ',');
}

Result<> ClusterFolder::prepare_locks() const {
  SHOAL_TRY(File::open(lock_path("guests"), File::Mode::update));
  SHOAL_LET(host, File::open(lock_path("host"), File::Mode::update));
  return host.write_at(0, "\n");
}

bool ClusterFolder::is_running(const ClusterConfig& config) {
  return std::ranges::any_of(config.nodes, [&](const auto& node) {
    return Host::find_process(config.node_folder(node.first)).has_value();
  });
}

Result<ClusterFolder::Hosting> ClusterFolder::host(const std::shared_ptr<Runtime>& runtime,
                                                   ClusterConfig config, const NodeOptions& options) const {
  if (config.nodes.empty()) {
    config.nodes[0] = {};
    SHOAL_TRY(config.write());
  }
  SHOAL_TRY(forget_removed(config));
  config.bind.clear();
  for (auto& [id, member] : config.nodes) member = {"127.0.0.1:0", member.zone, member.owns};
  std::vector<NodeSettings> nodes;
  nodes.reserve(config.nodes.size());
  for (const auto& [id, member] : config.nodes)
    apply_options(nodes.emplace_back(config.settings(id)), options);

  SHOAL_LET(held, lock("host", File::Lock::exclusive));
  SHOAL_LET(host, Host::start(runtime, std::move(nodes)));
  SHOAL_TRY(host->await_ready(ready_timeout));
  // Written over the last host's line, not after emptying the file, so that it needs no new room on a full
  // disk.
  SHOAL_TRY(held.write_at(0, join(host->addresses(), ",") + '\n'));
  return Hosting{std::move(held), std::move(host)};
}

Result<> ClusterFolder::remove_blank_cluster() const {
  SHOAL_LET(config, ClusterConfig::read(config_path()));
  // The gate goes last, since whoever finds it gone makes another and is let in.
  for (const std::string& path :
       {config.node_folder(0), config_path(), lock_path("host"), lock_path("guests"), lock_path("gate")})
    SHOAL_TRY(remove_path(path));
  return {};
}

}  // namespace shoal
