#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/versions/version_folder.hpp"

namespace shoal {

/// The damage that is known in one form's folder and not yet healed. It logs each change once.
/// Wherever a partition is named, `manifest_partition` stands for the manifest.
class VersionFaults {
 public:
  VersionFaults(const NodeContext& node, std::string store, FormFolder folder)
      : node_(node), store_(std::move(store)), folder_(folder) {}

  bool has(std::uint32_t partition) const { return faults_.contains(partition); }
  std::set<std::uint32_t> damaged() const;
  std::set<std::uint32_t> lost() const;

  void found(std::uint32_t partition, const std::string& detail);
  /// Every node has been asked, and they cannot make it whole between them.
  void lose(std::uint32_t partition, const std::string& detail);
  /// Does nothing unless it was damaged.
  void healed(std::uint32_t partition);
  void forget(std::uint32_t partition) { faults_.erase(partition); }
  void clear() { faults_.clear(); }

  void list(std::vector<Problem>& problems) const;
  /// "partition 3 of version 2", or "partition 3 of the columns form of version 2"
  std::string place(std::uint32_t partition) const;

 private:
  struct Fault {
    std::string detail;
    bool is_lost = false;
  };

  /// The store's name, or for a hidden store that of its table.
  std::string subject() const;

  const NodeContext& node_;
  std::string store_;
  FormFolder folder_;
  std::map<std::uint32_t, Fault> faults_;
};

}  // namespace shoal
