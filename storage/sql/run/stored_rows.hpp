#pragma once

#include <deque>
#include <mutex>
#include <utility>

#include "storage/sql/run/workspace.hpp"

namespace shoal {

/// A batch that is kept for later, in memory or in the spill file. It gives its room back when destroyed.
class RowPart {
 public:
  /// In memory that the caller accounts for. The batch should keep alive no text but its own.
  RowPart(Workspace& workspace, RowBatch batch);
  /// In the workspace's memory, or else on disk.
  static Result<std::unique_ptr<RowPart>> store(Workspace& workspace, RowBatch batch);

  RowPart(const RowPart&) = delete;
  RowPart& operator=(const RowPart&) = delete;
  ~RowPart();

  std::size_t rows() const { return rows_; }
  /// When in memory.
  std::uint64_t bytes() const { return bytes_; }
  bool is_spilled() const { return spilled_.has_value(); }

  /// Leaves it to the caller to release the workspace's memory that it has.
  std::uint64_t take_reservation() { return std::exchange(reserved_bytes_, 0); }

  /// False if there is no room.
  Result<bool> spill();
  Result<RowBatch> load() const;

 private:
  Workspace& workspace_;
  RowBatch batch_;
  std::size_t rows_;
  std::uint64_t bytes_;
  std::uint64_t reserved_bytes_ = 0;
  std::optional<ByteRange> spilled_;
};

using RowParts = std::deque<std::unique_ptr<RowPart>>;

/// Rows in the order that they were added, with small batches put together. Safe across threads.
class StoredRows {
 public:
  explicit StoredRows(Workspace& workspace) : workspace_(workspace) {}

  Result<> add(const RowBatch& batch);
  /// Gives up all that has been added.
  Result<RowParts> take();

 private:
  Result<> store_waiting();

  Workspace& workspace_;
  std::mutex mutex_;
  std::vector<RowBatch> waiting_;
  std::size_t waiting_rows_ = 0;
  std::uint64_t waiting_bytes_ = 0;
  RowParts parts_;
};

/// Rows dealt out by the hashes of their keys. Safe across threads.
class PartitionedRows {
 public:
  /// Rows of one partition are spread evenly again by another `level`.
  PartitionedRows(Workspace& workspace, std::size_t count, unsigned level);

  Result<> add(const RowBatch& batch, std::span<const std::uint64_t> hashes);

  std::size_t count() const { return partitions_.size(); }
  Result<RowParts> take(std::size_t partition) { return partitions_[partition].take(); }

 private:
  std::deque<StoredRows> partitions_;
  unsigned level_;
};

/// Passes on a batch of any size, a page at a time.
Result<> emit_pages(const RowBatch& batch, const EmitRows& emit, unsigned worker);

}  // namespace shoal
