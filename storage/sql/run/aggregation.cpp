#include <shoal/errors.hpp>
#include "storage/sql/run/endings.hpp"
#include "storage/sql/run/group_table.hpp"
#include "storage/sql/run/stored_rows.hpp"

namespace shoal {
namespace {

constexpr std::size_t partition_count = 32;
/// Past this many groups a table outgrows the processor's cache, and partitions are quicker.
constexpr std::size_t thread_groups_max = 1 << 16;
/// Unless its groups are found again and again, since each would then be dealt out many times.
constexpr std::size_t revisited_groups_max = 1 << 19;
constexpr unsigned levels_max = 8;

/// Each thread keeps its own groups. When it has too many it deals them out to partitions, which may spill,
/// and at the end each partition is merged on its own.
class Aggregation final : public BlockEnding {
 public:
  Aggregation(const QueryBlock& block, Workspace& workspace, EmitRows emit)
      : block_(block),
        workspace_(workspace),
        emit_(std::move(emit)),
        partitions_(workspace, partition_count, 0) {
    while (tables_.size() < workspace.limits().threads) tables_.emplace_back(block);
  }

  Result<> add(const RowBatch& batch, unsigned worker) override {
    GroupTable& table = tables_[worker];
    SHOAL_TRY(table.add(batch));
    const std::size_t groups_max = table.is_revisited() ? revisited_groups_max : thread_groups_max;
    if (table.groups() < groups_max && table.bytes() <= workspace_.thread_bytes_max()) return {};
    has_partitions_ = true;
    return deal_out(table, partitions_);
  }

  Result<> finish() override {
    if (!has_partitions_) {
      for (GroupTable& other : std::span(tables_).subspan(1))
        SHOAL_TRY(tables_.front().merge(other.take().rows));
      return emit_pages(tables_.front().take().rows, emit_, 0);
    }
    for (GroupTable& table : tables_) SHOAL_TRY(deal_out(table, partitions_));
    return workspace_.for_each(partition_count, [&](std::size_t partition, unsigned worker) {
      return merge(partitions_, partition, 1, worker);
    });
  }

 private:
  static Result<> deal_out(GroupTable& table, PartitionedRows& partitions) {
    const GroupTable::Contents contents = table.take();
    return partitions.add(contents.rows, contents.hashes);
  }

  Result<> merge(PartitionedRows& partitions, std::size_t partition, unsigned level, unsigned worker) {
    SHOAL_LET(parts, partitions.take(partition));
    if (parts.empty()) return {};
    GroupTable table(block_);
    std::optional<PartitionedRows> deeper;
    while (!parts.empty()) {
      SHOAL_TRY(workspace_.check_cancelled());
      SHOAL_LET(batch, parts.front()->load());
      parts.pop_front();
      SHOAL_TRY(table.merge(batch));
      if (parts.empty() || table.bytes() <= workspace_.thread_bytes_max() ||
          table.groups() < partition_count || level == levels_max)
        continue;
      if (!deeper) deeper.emplace(workspace_, partition_count, level);
      SHOAL_TRY(deal_out(table, *deeper));
    }
    if (!deeper) return emit_pages(table.take().rows, emit_, worker);
    SHOAL_TRY(deal_out(table, *deeper));
    for (std::size_t inner = 0; inner < partition_count; ++inner)
      SHOAL_TRY(merge(*deeper, inner, level + 1, worker));
    return {};
  }

  const QueryBlock& block_;
  Workspace& workspace_;
  EmitRows emit_;
  std::vector<GroupTable> tables_;
  PartitionedRows partitions_;
  std::atomic<bool> has_partitions_ = false;
};

}  // namespace

std::unique_ptr<BlockEnding> make_aggregation(const QueryBlock& block, Workspace& workspace, EmitRows emit) {
  return std::make_unique<Aggregation>(block, workspace, std::move(emit));
}

}  // namespace shoal
