#include "tests/simulation/disk_storm.hpp"

#include <algorithm>

#include "storage/base/file.hpp"

namespace shoal::testing {
namespace {

using Data = DiskStorm::Data;

constexpr World::Weather bad_weather{.drop = 0.01, .duplicate = 0.02, .lag = 0.002};
constexpr std::uint64_t page_bytes = 4096;
constexpr Duration checkpoint_wait = 1200ms;

enum class Harm { flipped, zeroed, unreadable, shortened, missing };

// Each is in the order of its enumeration.
constexpr std::array harm_names{"flipped bit", "zeroed block", "unreadable block", "shortened file",
                                "missing file"};
constexpr std::array data_names{"catalog",    "lookup version", "searchable version", "table", "written data",
                                "search log", "hints"};

constexpr std::array other_fault_names{"clean stop",  "kill",      "power cut",   "power cut that lost data",
                                       "failed sync", "full disk", "failed read", "new drive",
                                       "older copy",  "torn page"};

/// Nothing for a file that holds no data, or that was set aside.
std::optional<Data> classify(const std::string& path) {
  if (path == "catalog.reserve" || path.find("damaged") != std::string::npos) return std::nullopt;
  if (path.starts_with("stores/q/")) return Data::searchable;
  if (path.starts_with("stores/s/")) return Data::lookups;
  if (path.starts_with("stores/")) return Data::table;
  if (path.starts_with("replicas/q@")) return Data::search_log;
  if (path.starts_with("replicas/")) return Data::written;
  if (path.starts_with("hints/")) return Data::hints;
  return Data::catalog;
}

bool is_pushed(Data data) {
  return data == Data::lookups || data == Data::searchable || data == Data::table;
}

bool is_log(const std::string& path) {
  return path.ends_with(".log") || path.find("/log-") != std::string::npos;
}

/// Files with records are damaged most often, though others outnumber them.
std::size_t weight_of(const std::string& path) {
  if (is_log(path) || path.ends_with(".sst") || path.ends_with(".data")) return 10;
  for (const char* dispensable : {".layer-", "/OPTIONS-", "/IDENTITY"}) {
    if (path.find(dispensable) != std::string::npos) return 1;
  }
  return 4;
}

bool has_logs(Data data) {
  return data == Data::written || data == Data::search_log;
}

}  // namespace

std::vector<std::string> DiskStorm::fault_names() {
  std::vector<std::string> names(other_fault_names.begin(), other_fault_names.end());
  names.insert(names.end(), harm_names.begin(), harm_names.end());
  names.insert(names.end(), data_names.begin(), data_names.end());
  return names;
}

DiskStorm::DiskStorm(HealingCluster& scene) : scene_(scene), world_(scene.world) {}

void DiskStorm::begin_spell(Reach reach) {
  reach_ = reach;
  world_.weather = bad_weather;
  damages_checkpoints_ = world_.chance(0.15);
  has_one_victim_ = world_.chance(0.7);
  const NodeId victim = world_.pick(scene_.size());
  for (std::size_t index = 0; index < data_names.size(); ++index) {
    const auto data = static_cast<Data>(index);
    const bool is_apart = !has_one_victim_ && (is_pushed(data) || data == Data::hints);
    victims_[data] = is_apart ? world_.pick(scene_.size()) : victim;
  }
  for (NodeId node = 0; node < scene_.size(); ++node) backups_[node].push_back(scene_.drive(node).back_up());
  story_ += " |";
  scene_.trace("a spell begins");
  if (reach == Reach::one_copy) damage_one_copy();
  if (reach == Reach::every_copy) damage_every_copy();
}

void DiskStorm::strike() {
  const NodeId node = world_.pick(scene_.size());
  if (!scene_.is_up(node)) return start(node);
  if (reach_ == Reach::one_copy && world_.chance(0.35)) return damage_one_copy();
  const std::uint64_t percent = world_.pick(100);
  if (percent < 15) {
    split_network();
  } else if (percent < 25) {
    stop(node);
  } else if (percent < 35) {
    kill(node);
  } else if (percent < 55) {
    cut_power_soon(node);
  } else if (percent < 62) {
    for (NodeId each = 0; each < scene_.size(); ++each) cut_power_soon(each);
  } else if (percent < 72) {
    scene_.trace(SimCluster::address(node) + ": syncs fail");
    scene_.drive(node).fail_syncs(0.2);
  } else if (percent < 80) {
    scene_.trace(SimCluster::address(node) + ": the disk fills");
    scene_.drive(node).limit_room(world_.pick(2000));
  } else if (percent < 85) {
    backups_[node].push_back(scene_.drive(node).back_up());
  } else if (percent < 89 && reach_ == Reach::no_copy) {
    tear_last_pages();
  } else {
    for (NodeId each = 0; each < scene_.size(); ++each) mend_drive(each);
  }
  if (!scene_.is_up(node) && world_.chance(0.6)) start(node);
}

Result<> DiskStorm::calm() {
  scene_.trace("all is calm");
  world_.weather = {};
  world_.isolate({});
  Result<> started;
  for (NodeId node = 0; node < scene_.size(); ++node) {
    mend_drive(node);
    if (scene_.is_up(node)) continue;
    if (const auto outcome = scene_.try_start(node); !outcome) started = outcome;
  }
  return started;
}

DiskStorm::Counts DiskStorm::counts() const {
  Counts counts = counts_;
  for (NodeId node = 0; node < scene_.size(); ++node) {
    const SimulatedDrive::Refusals& refusals = scene_.drive(node).refusals();
    counts["failed sync"] += refusals.syncs;
    counts["full disk"] += refusals.writes;
    counts["failed read"] += refusals.reads;
  }
  return counts;
}

void DiskStorm::start(NodeId node) {
  if (world_.chance(0.1)) cut_power_soon(node);
  const auto started = scene_.try_start(node);
  scene_.trace(SimCluster::address(node) +
               (started ? " starts" : " cannot start: " + started.error().message));
}

void DiskStorm::stop(NodeId node) {
  mend_drive(node);
  if (!scene_.is_up(node)) return;
  note(node, "clean stop");
  scene_.stop(node);
}

void DiskStorm::kill(NodeId node) {
  note(node, "kill");
  scene_.crash(node);
}

void DiskStorm::cut_power(NodeId node) {
  note(node, "power cut");
  if (scene_.cut_power(node)) note(node, "power cut that lost data");
}

void DiskStorm::cut_power_soon(NodeId node) {
  scene_.drive(node).halt_after(world_.pick(world_.chance(0.7) ? 4 : 40), [this, node] {
    // The node is in the middle of a call.
    world_.after({}, [this, node] {
      if (!scene_.drive(node).is_halted()) return;
      cut_power(node);
      if (world_.chance(0.6)) start(node);
    });
  });
}

void DiskStorm::tear_last_pages() {
  for (NodeId node = 0; node < scene_.size(); ++node) {
    if (!await_checkpoint(node)) continue;
    cut_power(node);
    SimulatedDrive& drive = scene_.drive(node);
    for (const std::string& path : drive.files()) {
      const std::uint64_t size = drive.contents(path).size();
      if (is_log(path) && classify(path) && size % page_bytes != 0)
        drive.overwrite(path, size - size % page_bytes, std::string(page_bytes, '\0'));
    }
    note(node, "torn page", "at the end of each log");
  }
  for (NodeId node = 0; node < scene_.size(); ++node) {
    if (!scene_.is_up(node)) start(node);
  }
}

void DiskStorm::split_network() {
  std::set<std::string> side;
  if (world_.chance(0.4)) side.insert(SimCluster::address(world_.pick(scene_.size())));
  if (!side.empty() && world_.chance(0.5)) side.insert("client-0");
  scene_.trace("cut off: " + (side.empty() ? "none" : *side.rbegin()));
  scene_.was_node_cut_off |= !side.empty();
  world_.isolate(std::move(side));
}

void DiskStorm::mend_drive(NodeId node) {
  SimulatedDrive& drive = scene_.drive(node);
  if (drive.is_halted()) cut_power(node);
  drive.resume();
  drive.fail_syncs(0);
  drive.limit_room(std::nullopt);
}

bool DiskStorm::await_checkpoint(NodeId node) {
  mend_drive(node);
  if (!scene_.is_up(node) && !scene_.try_start(node)) return false;
  for (int attempt = 0; attempt < 4; ++attempt) {
    const std::uint64_t changes = scene_.drive(node).changes();
    world_.run_for(checkpoint_wait);
    if (scene_.drive(node).changes() == changes) return true;
  }
  return false;
}

Data DiskStorm::pick_data() {
  // Written data has the most ways to fail.
  const auto data = world_.chance(0.3) ? Data::written : static_cast<Data>(world_.pick(data_names.size()));
  return damages_checkpoints_ && has_logs(data) ? Data::catalog : data;
}

void DiskStorm::damage_one_copy() {
  const Data data = pick_data();
  const NodeId node = victims_.at(data);
  if (has_one_victim_ && world_.chance(0.15)) return restore_backup(node);
  const bool replaces_drive = has_one_victim_ && world_.chance(0.07);
  if (has_logs(data) && !replaces_drive && !await_checkpoint(node)) return;
  // A running node never reads its catalog, so damage to that would wait for a later spell.
  if (scene_.is_up(node) && (replaces_drive || data == Data::catalog || world_.chance(0.6)))
    world_.chance(0.5) ? stop(node) : cut_power(node);
  if (replaces_drive) {
    replace_drive(node);
  } else {
    damage_files(node, data);
  }
  if (!scene_.is_up(node) && world_.chance(0.8)) start(node);
}

void DiskStorm::damage_every_copy() {
  const Data data = pick_data();
  const bool replaces_drive = scene_.size() > 1 && data != Data::catalog && world_.chance(0.3);
  for (NodeId node = 0; node < scene_.size(); ++node) {
    if (!is_pushed(data) || world_.chance(0.5)) stop(node);
  }
  for (NodeId node = 0; node < scene_.size(); ++node) damage_files(node, data);
  if (replaces_drive) {
    const NodeId node = world_.pick(scene_.size());
    stop(node);
    replace_drive(node);
  }
  for (NodeId node = 0; node < scene_.size(); ++node) {
    if (!scene_.is_up(node)) start(node);
  }
}

void DiskStorm::damage_files(NodeId node, Data data) {
  // A version has many files, and a read meets few of their bytes.
  for (std::uint64_t count = 1 + world_.pick(is_pushed(data) ? 10 : 2); count > 0; --count)
    damage_file(node, data);
}

void DiskStorm::damage_file(NodeId node, Data data) {
  SimulatedDrive& drive = scene_.drive(node);
  std::vector<std::string> paths;
  for (const std::string& path : drive.files()) {
    if (classify(path) != data || drive.contents(path).empty()) continue;
    if (path != "checkpoint" || damages_checkpoints_) paths.insert(paths.end(), weight_of(path), path);
  }
  if (paths.empty()) return;
  const std::string& path = paths[world_.pick(paths.size())];
  const std::uint64_t size = drive.contents(path).size();
  const std::uint64_t offset =
      size - 1 - world_.pick(world_.chance(0.3) ? std::min<std::uint64_t>(size, 64) : size);
  const auto harm = world_.chance(0.2) ? Harm::flipped : static_cast<Harm>(world_.pick(harm_names.size()));
  switch (harm) {
    case Harm::flipped:
      drive.flip_bit(path, offset * 8 + world_.pick(8));
      break;
    case Harm::zeroed:
      drive.overwrite(path, offset - offset % page_bytes, std::string(page_bytes, '\0'));
      break;
    case Harm::unreadable:
      drive.make_unreadable(path, offset);
      break;
    case Harm::shortened:
      drive.shorten(path, offset);
      break;
    case Harm::missing:
      drive.lose(path);
      break;
  }
  ++counts_[data_names.at(static_cast<std::size_t>(data))];
  note(node, harm_names.at(static_cast<std::size_t>(harm)),
       fmt::format("{} at {} of {}{}", path, offset, size, scene_.is_up(node) ? ", running" : ""));
}

void DiskStorm::replace_drive(NodeId node) {
  mend_drive(node);
  must(remove_path(scene_.folder(node)));
  note(node, "new drive", "empty");
}

void DiskStorm::restore_backup(NodeId node) {
  // The peers hear how far the node has got, and can tell it so when it returns.
  if (calm() && await_checkpoint(node)) {
    world_.chance(0.5) ? stop(node) : cut_power(node);
    const std::vector<ShadowTree>& backups = backups_.at(node);
    const std::size_t number = world_.pick(backups.size());
    scene_.drive(node).restore(backups[number]);
    note(node, "older copy", fmt::format("{} of {}", number + 1, backups.size()));
    if (scene_.try_start(node)) await_checkpoint(node);
  }
  world_.weather = bad_weather;
}

void DiskStorm::note(NodeId node, const std::string& fault, const std::string& detail) {
  ++counts_[fault];
  const std::string line = fmt::format("{}: {} {}", SimCluster::address(node), fault, detail);
  scene_.trace(line);
  if (!detail.empty()) story_ += " " + line + ";";
}

}  // namespace shoal::testing
