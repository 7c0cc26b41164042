#include "storage/sql/run/stored_rows.hpp"

#include <shoal/errors.hpp>
#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

/// Small, since hundreds of partitions may each be waiting for this much.
constexpr std::uint64_t part_bytes_min = 64 << 10;
/// What a part costs beyond its rows. It bounds the memory for rows that have no columns.
constexpr std::uint64_t part_overhead_bytes = 256;
constexpr std::uint64_t copied_bytes_max = 4 << 20;

}  // namespace

RowPart::RowPart(Workspace& workspace, RowBatch batch)
    : workspace_(workspace), batch_(std::move(batch)), rows_(batch_.rows), bytes_(batch_.bytes()) {}

Result<std::unique_ptr<RowPart>> RowPart::store(Workspace& workspace, RowBatch batch) {
  auto part = std::make_unique<RowPart>(workspace, std::move(batch));
  if (workspace.try_reserve(part->bytes_ + part_overhead_bytes)) {
    part->reserved_bytes_ = part->bytes_ + part_overhead_bytes;
    return part;
  }
  SHOAL_LET(is_spilled, part->spill());
  if (!is_spilled) return workspace.out_of_room();
  return part;
}

RowPart::~RowPart() {
  workspace_.release(reserved_bytes_);
  if (spilled_) workspace_.spill().release(*spilled_);
}

Result<bool> RowPart::spill() {
  if (spilled_) return true;
  SHOAL_LET(range, workspace_.spill().write(batch_));
  spilled_ = range;
  if (spilled_) batch_ = {};
  return is_spilled();
}

Result<RowBatch> RowPart::load() const {
  if (spilled_) return workspace_.spill().read(*spilled_);
  return batch_;
}

Result<> StoredRows::add(const RowBatch& batch) {
  if (batch.rows == 0) return {};
  // Columns and rows can share one text, so a copy may be far larger than the batch.
  const std::uint64_t bytes = batch.bytes();
  if (bytes > copied_bytes_max && batch.rows > 1) {
    SHOAL_TRY(add(batch.slice(0, batch.rows / 2)));
    return add(batch.slice(batch.rows / 2, batch.rows - batch.rows / 2));
  }
  TextCharge charge;
  if (bytes > copied_bytes_max) SHOAL_TRY(charge.raise_to(bytes));
  RowBatch own = join_batches({&batch, 1});
  const std::lock_guard lock(mutex_);
  waiting_.push_back(std::move(own));
  waiting_rows_ += batch.rows;
  waiting_bytes_ += bytes + part_overhead_bytes;
  return waiting_bytes_ >= part_bytes_min || waiting_rows_ >= page_rows_max / 2 ? store_waiting()
                                                                                : Result<>();
}

Result<> StoredRows::store_waiting() {
  if (waiting_.empty()) return {};
  SHOAL_LET(part, RowPart::store(workspace_, waiting_.size() == 1 ? std::move(waiting_.front())
                                                                  : join_batches(waiting_)));
  parts_.push_back(std::move(part));
  waiting_.clear();
  waiting_rows_ = waiting_bytes_ = 0;
  return {};
}

Result<RowParts> StoredRows::take() {
  const std::lock_guard lock(mutex_);
  SHOAL_TRY(store_waiting());
  return std::exchange(parts_, RowParts());
}

PartitionedRows::PartitionedRows(Workspace& workspace, std::size_t count, unsigned level) : level_(level) {
  while (partitions_.size() < count) partitions_.emplace_back(workspace);
}

Result<> PartitionedRows::add(const RowBatch& batch, std::span<const std::uint64_t> hashes) {
  std::vector<RowNumbers> dealt(count());
  for (std::uint32_t row = 0; row < batch.rows; ++row)
    dealt[(mix_bits(hashes[row] + level_) >> 32) * dealt.size() >> 32].push_back(row);
  for (std::size_t partition = 0; partition < dealt.size(); ++partition) {
    if (!dealt[partition].empty()) SHOAL_TRY(partitions_[partition].add(batch.gather(dealt[partition])));
  }
  return {};
}

Result<> emit_pages(const RowBatch& batch, const EmitRows& emit, unsigned worker) {
  for (std::size_t first = 0; first < batch.rows; first += page_rows_max) {
    SHOAL_TRY(emit(batch.slice(first, std::min(page_rows_max, batch.rows - first)), worker));
  }
  return {};
}

}  // namespace shoal
