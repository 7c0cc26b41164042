#pragma once

#include "tests/simulation/healing_cluster.hpp"

namespace shoal::testing {

/// Faults of a cluster's drives, beside crashes and a bad network.
///
/// Any node may at any time be stopped, be killed, lose power in the middle of a step, fail its syncs or fill
/// its disk. None of that may lose anything. Damage does lose what a node has stored, so its reach is set for
/// each spell.
///
/// Three losses leave no trace that a node could find, so they are left out: damage to what a log got in the
/// last second before a crash, damage to both a log and the checkpoint that says how long it is, and a
/// restored folder while no peer that knows better can be reached.
class DiskStorm {
 public:
  enum class Reach {
    no_copy,
    /// Each file that is damaged has an intact copy on another node.
    one_copy,
    /// What no design can tell from a crash or from a new cluster is left out.
    every_copy,
  };
  enum class Data { catalog, lookups, searchable, table, written, search_log, hints };

  /// How often each fault has struck, by its name.
  using Counts = std::map<std::string, std::uint64_t>;
  /// Every name that Counts can have.
  static std::vector<std::string> fault_names();

  explicit DiskStorm(HealingCluster& scene);

  void begin_spell(Reach reach);
  void strike();
  /// Mends the network and the drives, and starts every node. Fails if one refuses.
  Result<> calm();

  Counts counts() const;
  /// The damage so far, for a failure's message.
  const std::string& story() const { return story_; }

 private:
  void start(NodeId node);
  void stop(NodeId node);
  void kill(NodeId node);
  void cut_power(NodeId node);
  void cut_power_soon(NodeId node);
  /// A power cut on every node, while each writes the last page of its logs again.
  void tear_last_pages();
  void split_network();
  void mend_drive(NodeId node);
  /// Runs until the node is up and has recorded all that its logs hold. False if it stays busy.
  bool await_checkpoint(NodeId node);

  void damage_one_copy();
  void damage_every_copy();
  void damage_files(NodeId node, Data data);
  void damage_file(NodeId node, Data data);
  void replace_drive(NodeId node);
  void restore_backup(NodeId node);
  Data pick_data();
  void note(NodeId node, const std::string& fault, const std::string& detail = {});

  HealingCluster& scene_;
  World& world_;
  Reach reach_ = Reach::no_copy;
  /// The node that may be damaged in this spell, for each kind of data.
  std::map<Data, NodeId> victims_;
  /// Whether they are all the same node.
  bool has_one_victim_ = false;
  /// In this spell, in place of logs.
  bool damages_checkpoints_ = false;
  std::map<NodeId, std::vector<ShadowTree>> backups_;
  Counts counts_;
  std::string story_;
};

}  // namespace shoal::testing
