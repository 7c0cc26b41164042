#pragma once

#include "runtime/client/node_calls.hpp"
#include "storage/ingest/bytes/input_files.hpp"

namespace shoal {

/// One change to a table, from the first object that it writes to the last that it deletes.
///
/// The new part is entered in the catalog before its objects are written, and made live in one step after. So
/// a change that is interrupted leaves the table as it was, and leaves a note of what to delete.
class TableChange {
 public:
  /// `id` is random. A change that is made again with the same one is applied once.
  TableChange(NodeCalls& nodes, std::string table, std::uint64_t id, Notify notify)
      : nodes_(nodes), table_(std::move(table)), notify_(std::move(notify)), part_{id} {}

  /// False if this change has been committed already.
  Result<bool> begin(const Device& device, bool is_borrowed = false);
  const TablePart& part() const { return part_; }

  enum class Mode { replace, append };
  /// The table as an append read it.
  struct Basis {
    /// The checksum_columns() of those that the append may extend, or 0.
    std::uint64_t columns = 0;
    /// Set if the append widens a column, since only these rows are known to fit the new type.
    std::optional<std::uint64_t> rows;
  };
  /// `manifest` is that of `contents`, as it has been stored.
  Result<> commit(const ColdTable& contents, std::string_view manifest, Mode mode,
                  const Basis& basis = {0, {}});
  /// Deletes what was written, unless it was committed after all.
  void abandon();

  /// Retires every part, in place of all the above.
  Result<> drop();

 private:
  /// Applies `change` to the latest entry, until that commits. If a change with that `id` has committed
  /// already, it gives the entry as it is.
  Result<TableEntry> update(const std::function<Result<>(TableEntry&)>& change, std::uint64_t id = 0);
  Result<bool> is_shared_by_another(const Device& device, const TableEntry& entry);
  Result<> share_manifest(const TableEntry& entry);
  Result<> remove_objects(const TableEntry& entry, const TablePart& part);
  /// The change stands even if this fails, so it only tells the user.
  void tidy(const TableEntry& entry);

  NodeCalls& nodes_;
  std::string table_;
  Notify notify_;
  TablePart part_;
};

/// The manifest of a table's live parts.
Result<ColdTable> read_table(NodeCalls& nodes, const TableEntry& entry);

}  // namespace shoal
