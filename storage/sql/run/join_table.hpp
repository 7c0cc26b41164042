#pragma once

#include "storage/sql/run/join_order.hpp"
#include "storage/sql/run/stored_rows.hpp"

namespace shoal {

using PartList = std::vector<const RowPart*>;

/// Where a join's rows go. Both are called on any of a query's threads.
struct PairSink {
  EmitRows emit;
  /// Once it is true it stays so, and the join stops wherever it is.
  std::function<bool()> is_satisfied;
};

/// A hash table over some rows of one relation. Once built, it is safe across threads.
class JoinTable {
 public:
  /// What a table takes for each row, beyond the row itself.
  static constexpr std::uint64_t row_overhead_bytes = 32;

  /// There is at least one part. The workspace must outlive the table.
  static Result<JoinTable> build(Workspace& workspace, JoinStep step, std::span<const RowPart* const> parts);

  /// Passes on each pair that meets the step's conditions, in batches of bounded size.
  Result<> probe(const RowBatch& batch, const PairSink& sink, unsigned worker) const;

  const RowBatch& rows() const { return rows_; }

 private:
  struct Bucket {
    std::uint32_t first = 0;  ///< One more than a row's number, or 0.
    std::uint32_t tags = 0;   ///< A bit for each row, by its hash. Most probes that will miss end here.
  };
  struct Entry {
    std::uint64_t hash = 0;
    std::uint32_t next = 0;
    mutable std::uint32_t is_paired = 0;
  };

  JoinTable(Workspace& workspace, JoinStep step) : workspace_(&workspace), step_(std::move(step)) {}

  /// Sets `dense_from_` if it can, and gives the number of buckets.
  std::size_t choose_buckets();
  std::vector<std::uint64_t> hash(const std::vector<Column>& keys, std::size_t rows) const;
  /// Leaves out the rows with a key that can match nothing.
  void drop_null_keys(const std::vector<Column>& keys, RowNumbers& rows) const;
  RowNumbers find_candidates(const std::vector<std::uint64_t>& hashes) const;
  bool same_keys(const std::vector<Column>& keys, std::size_t row, std::size_t own_row) const;
  Result<> emit_pairs(const RowBatch& batch, RowNumbers& probe_rows, RowNumbers& own_rows,
                      const EmitRows& emit, unsigned worker) const;

  Workspace* workspace_;
  JoinStep step_;
  RowBatch rows_;
  std::vector<Column> keys_;
  /// If the keys are integers that lie close together: the least. A key's distance from it then serves as its
  /// hash, so that no two keys share a bucket.
  std::optional<std::uint64_t> dense_from_;
  std::vector<Bucket> buckets_;
  std::vector<Entry> entries_;
  std::uint64_t row_text_bytes_max_ = 0;
};

/// Sends a batch through tables, one after another.
Result<> probe_all(std::span<const JoinTable> tables, const RowBatch& batch, const PairSink& sink,
                   unsigned worker);

}  // namespace shoal
