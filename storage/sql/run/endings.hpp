#pragma once

#include "storage/sql/plan/query_plan.hpp"
#include "storage/sql/run/workspace.hpp"

namespace shoal {

/// Turns the rows of a block's join into the block's own rows.
class BlockEnding {
 public:
  virtual ~BlockEnding() = default;

  /// Safe across a query's threads.
  virtual Result<> add(const RowBatch& batch, unsigned worker) = 0;
  /// Called once, after the last add(), by the thread that drives the query.
  virtual Result<> finish() { return {}; }
  /// Whether further rows would change nothing.
  virtual bool is_satisfied() const { return false; }
  /// A condition that rows must now meet to be among a sort's first, or null. It is as far as one thread
  /// knows, and no other may ask while that one is at work.
  virtual ExprPointer cutoff(unsigned /*worker*/) const { return nullptr; }
};

// The block and the workspace must outlive the ending.

std::unique_ptr<BlockEnding> make_ending(const QueryBlock& block, Workspace& workspace, EmitRows emit);
std::unique_ptr<BlockEnding> make_aggregation(const QueryBlock& block, Workspace& workspace, EmitRows emit);
/// Emits in order, on one thread.
std::unique_ptr<BlockEnding> make_sorting(const QueryBlock& block, Workspace& workspace, EmitRows emit);

Result<RowBatch> compute_outputs(const QueryBlock& block, const RowBatch& batch);

}  // namespace shoal
