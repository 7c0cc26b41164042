#pragma once

#include <map>

#include "storage/sql/mjoin/block_rows.hpp"
#include "storage/sql/mjoin/scan_progress.hpp"
#include "storage/sql/mjoin/subplans.hpp"
#include "storage/sql/run/join_table.hpp"

namespace shoal {

struct SegmentPlace {
  std::size_t relation = 0;
  std::size_t segment = 0;
};

/// The state of one block's MJoin: which subplans are pending, and which segments are held for them.
///
/// Subplans that could run are put off while the cache has room, and then run in one pass. If one relation
/// is left to come and the rest are held, its segments stream past them and are never cached. The rows of
/// a store, or of earlier blocks, count as one segment, which is held once it is whole.
///
/// Only the thread that drives the query may call it, except where noted.
class MJoin {
 public:
  /// The block and the workspace must outlive it. `readers` takes the block's own rows.
  MJoin(const QueryBlock& block, Workspace& workspace, const PairSink& readers);

  const QueryBlock& block() const { return block_; }
  bool is_done() const { return is_done_; }
  bool wants(SegmentPlace place) const;
  /// Prunes a segment that the rows so far show to be of no use, and gives whether it is still wanted.
  bool review(SegmentPlace place, std::uint64_t first_row);
  /// False if the table's segments had better wait, because other relations may yet rule out many of its
  /// rows.
  bool is_due(std::size_t relation) const {
    return may_end_early_ || has_run_some_ || pending_.empty() || streams(relation) ||
           next_table_ == relation;
  }
  /// Whether the relation's rows should be given to stream(), and not to hold().
  bool streams(std::size_t relation) const { return driver_ == relation; }
  /// Whether it has cache that only its own end can free.
  bool holds_tables() const { return !tables_.empty(); }
  double subplans_pruned() const { return subplans_pruned_; }

  // These four are for any of the query's threads.

  /// Whether further rows would change nothing: its limit is met, or all of its readers have enough.
  bool is_satisfied();
  Result<RowBatch> prepare(std::size_t relation, const SourceRows& page, unsigned worker) const {
    return rows_.prepare(relation, page, worker);
  }
  Result<> stream(const RowBatch& prepared, unsigned worker);
  /// Takes rows of an earlier block, or rows of a store that it expects.
  Result<> receive(std::size_t relation, const RowBatch& rows, unsigned worker);

  /// Called before all else.
  Result<> start();
  /// Says that all of a segment has been streamed.
  void end_streamed(SegmentPlace place);
  /// Says that no row of a segment passed the filters.
  void prune(SegmentPlace place);
  /// Takes a prepared segment, for which the cache has room.
  void hold(SegmentPlace place, RowParts parts);
  /// Takes a prepared segment straight to the spill file, or else forgets it.
  Result<> hold_on_disk(SegmentPlace place, RowParts parts);
  /// Says that this many more rows of a store are about to be received.
  Result<> expect(std::size_t relation, std::uint64_t rows);
  /// Says that a relation's store, or one of its sources, has ended.
  Result<> end_source(std::size_t relation);

  /// Does the work that is due, and ends the block if that is all. `is_pressed` makes every subplan due that
  /// can be run, as it must be before a segment is dropped.
  Result<> advance(bool is_pressed);
  /// Ends the block without its rows, which nobody needs any more.
  void abandon();

  /// A segment in memory. `arrival` is one of this block's that waits for the room.
  std::optional<EvictionChoice> choose_victim(std::optional<SegmentPlace> arrival, bool spares_pinned) const;
  /// False if the spill file has no room, and then the segment is as good as before.
  Result<bool> spill(SegmentPlace place);
  void drop(SegmentPlace place);
  /// Spares the segments of one pending subplan until it has run, so that a round of reissues makes progress.
  void pin();

 private:
  struct HeldSegment {
    RowParts parts;
    std::uint64_t cached_bytes = 0;
  };
  struct Inflow {
    explicit Inflow(Workspace& workspace) : rows(workspace) {}

    StoredRows rows;
    std::atomic<std::uint64_t> count = 0;
    std::size_t sources_left = 0;
  };

  SubplanBox box_of(SegmentPlace place) const;
  std::vector<PartList> parts_in(const SubplanBox& box) const;
  std::vector<std::size_t> awaited_relations() const;
  Result<> learn_keys(const std::vector<std::size_t>& awaited);
  void choose_next_table(const std::vector<std::size_t>& awaited);
  Result<> run_subplans();
  bool should_stream(std::size_t relation) const;
  Result<> start_streaming(std::size_t relation);
  Result<> stream_held();
  Result<> end_streaming();
  Result<> retire_segments();
  Result<> settle(std::size_t relation, const RowBatch& rows, unsigned worker);
  void prune_by_keys();
  Result<bool> spill_parts(const RowParts& parts);
  void free_tables();

  const QueryBlock& block_;
  Workspace& workspace_;
  BlockRows rows_;
  std::function<bool()> are_readers_satisfied_;
  std::atomic<bool> is_satisfied_ = false;
  PairSink pairs_;

  SubplanSet pending_;
  SubplanBox held_;
  /// Segments whose rows have marks, and have not yet been passed on for them.
  SubplanBox unsettled_;
  SubplanBox pinned_;
  std::vector<std::map<std::size_t, HeldSegment>> segments_;
  std::deque<Inflow> inflows_;

  std::optional<std::size_t> driver_;
  std::vector<JoinTable> tables_;
  std::uint64_t tables_cached_bytes_ = 0;
  std::uint64_t tables_reserved_bytes_ = 0;

  std::vector<ScanProgress> progress_;
  std::optional<std::size_t> next_table_;
  bool may_end_early_ = false;
  bool has_run_some_ = false;
  bool is_done_ = false;
  double subplans_pruned_ = 0;
};

}  // namespace shoal
