#pragma once

#include <shoal/consensus.capnp.h>

#include <map>
#include <mutex>

#include "actors/catalog/node_context.hpp"

namespace shoal {

/// How far a node's folder has got, kept apart from the data so that it can tell when that has gone back.
/// Safe across threads.
///
/// A log that has lost its end, or a folder that was restored from a copy, is sound in itself. It only lacks
/// writes that it once acknowledged. The checkpoint has each replica's count of commits, which shows the
/// first. It also has a mark, which rises whenever the folder changes. Heartbeats carry that to the peers,
/// which keep it in their own checkpoints, and so they can show the second.
class Checkpoint {
 public:
  struct Replica {
    std::uint64_t commits = 0;
    bool is_whole = false;

    bool is_distrusted() const { return commits == ~std::uint64_t{0}; }
    bool operator==(const Replica&) const = default;
  };

  struct Written {
    /// Of the shared database.
    std::uint64_t sequence = 0;
    /// By generation.
    std::map<std::uint64_t, Replica> replicas;
    /// Of the catalog, if there are peers to miss a vote. It is not stored.
    std::uint64_t epoch = 0;

    bool operator==(const Written&) const = default;
  };

  /// Blocks. One that is missing or damaged begins again, at `first_mark`. Only one of a newer format fails.
  static Result<std::shared_ptr<Checkpoint>> load(const NodeContext& node, std::uint64_t run,
                                                  std::uint64_t first_mark);

  /// Whether the node's last run recorded its end.
  bool stopped_cleanly() const { return stopped_cleanly_; }
  /// The node is about to stop, and the end of this run may be recorded.
  void expect_stop() { expects_stop_ = true; }
  bool expects_stop() const { return expects_stop_; }

  Written written() const;
  std::optional<Replica> find(std::uint64_t generation) const;
  /// Call it only with what is on disk.
  void set_written(Written written);

  /// Block. They write only if there is something new, or the file is damaged.
  Result<> save(bool is_clean_stop = false);
  Result<> verify();

  void write_progress(wire::Heartbeat::Progress::Builder out) const;
  /// Remembers a peer's progress. Gives its later mark if its folder has gone back, and otherwise 0.
  std::uint64_t witness(wire::Heartbeat::Progress::Reader progress);

  /// A peer has shown that this folder once had that mark.
  void note_restored(std::uint64_t later_mark);
  bool was_restored() const;
  /// Ends was_restored(). Each of these replicas will be found to have lost writes when it is next opened.
  void distrust(const std::vector<std::uint64_t>& generations);

 private:
  struct Heard {
    std::uint64_t run = 0;
    std::uint64_t mark = 0;
  };

  Checkpoint(const NodeContext& node, std::uint64_t run);
  Result<> read();

  const NodeContext& node_;
  const std::string path_;
  const std::uint64_t run_;
  bool stopped_cleanly_ = false;
  std::atomic<bool> expects_stop_ = false;

  /// Held while the file is written.
  std::mutex saving_;
  /// Whether the file must say so when this run ends cleanly.
  bool is_running_on_disk_ = false;

  mutable std::mutex mutex_;
  Written written_;
  std::map<NodeId, Heard> peers_;
  bool was_restored_ = false;
  /// The marks that are on disk: at the start of this run, and now.
  std::uint64_t first_mark_ = 0;
  std::uint64_t mark_ = 0;
  /// The one to be saved. What peers have said does not raise it, or two idle nodes would never rest.
  std::uint64_t next_mark_ = 0;
  bool has_news_ = false;
};

}  // namespace shoal
