#include "storage/sql/run/endings.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/sql/expr/evaluate.hpp"

namespace shoal {
namespace {

/// Passes rows straight on. With a limit and no order, it takes whichever come first.
class Projection final : public BlockEnding {
 public:
  Projection(const QueryBlock& block, EmitRows emit)
      : block_(block), emit_(std::move(emit)), end_(block.limit ? block.offset + *block.limit : UINT64_MAX) {}

  Result<> add(const RowBatch& batch, unsigned worker) override {
    const std::uint64_t start = seen_.fetch_add(batch.rows);
    const std::uint64_t first = std::max(start, block_.offset);
    const std::uint64_t end = std::min(start + batch.rows, end_);
    if (first >= end) return {};
    SHOAL_LET(outputs, compute_outputs(block_, batch.slice(first - start, end - first)));
    return emit_(outputs, worker);
  }

  bool is_satisfied() const override { return seen_ >= end_; }

 private:
  const QueryBlock& block_;
  EmitRows emit_;
  std::uint64_t end_;
  std::atomic<std::uint64_t> seen_ = 0;
};

}  // namespace

Result<RowBatch> compute_outputs(const QueryBlock& block, const RowBatch& batch) {
  RowBatch outputs{batch.rows};
  for (const Derivation& output : block.outputs) {
    SHOAL_LET(column, evaluate(*output.expr, batch));
    column.id = output.id();
    outputs.columns.push_back(std::move(column));
  }
  return outputs;
}

std::unique_ptr<BlockEnding> make_ending(const QueryBlock& block, Workspace& workspace, EmitRows emit) {
  if (block.ending == QueryBlock::Ending::aggregate)
    return make_aggregation(block, workspace, std::move(emit));
  if (!block.order.empty() || !block.limit_per.empty())
    return make_sorting(block, workspace, std::move(emit));
  return std::make_unique<Projection>(block, std::move(emit));
}

}  // namespace shoal
